"""Tables that can be read in two ways, of which the model knows one."""

import numpy as np
import pytest
from forecasts import counts, day, forecast_of, scenario_of

import epimpc
from epimpc.report.advice_wording import findings

LEVELS = {"open": {"contact": 1, "cost": 0}, "shut": {"contact": 0.3, "cost": 1}}
POLICY = {"minimize": "cost", "limits": "H <= 900", "every": 14, "draws": 50}


def advise(values, series="new_H", **keys):
    scenario = scenario_of(values, 7, series, levels=LEVELS, policy=POLICY, **keys)
    return epimpc.advise(scenario, save=False)


def warned(result, words):
    return any(words in each for each in result.warnings)


def test_a_floor_is_warned_of_until_the_model_has_one_and_then_the_wave_is_seen():
    values = counts(70 + 120 * 2.0 ** np.arange(-15, 1))
    floor = {"lognormal": [2e-6, 1e-6]}
    plain, told = (advise(values, parameters={"incidental": x}) for x in (0, floor))
    assert warned(plain, "level for weeks") and not warned(told, "level for weeks")
    assert told.today("R_eff")[1] > plain.today("R_eff")[1] + 0.15
    assert warned(advise(values, parameters={"incidental": 1e-8}), "level for weeks")


@pytest.mark.parametrize("weekly", [1.1, 0.9])
def test_a_slow_trend_is_no_floor(weekly):
    assert not warned(advise(counts(200 * weekly ** np.arange(-11, 1))), "level for weeks")


@pytest.mark.parametrize(
    ("end", "series", "is_warned"),
    [
        ([90] * 6, "new_H", True),
        ([90] * 8, "H", True),
        ([90] * 3, "H", False),
        ([3] * 8, "C", False),
    ],
)
def test_values_that_seem_to_be_carried_forward(end, series, is_warned):
    found = forecast_of([*counts(end[0], 14), end[0] + 1, *end], 1, series)
    assert warned(found, f"last {len(end)} values are all") == is_warned


@pytest.mark.parametrize(("series", "is_said"), [("new_H", True), ("C", True), ("H", False)])
def test_a_limit_that_no_report_counts_is_said_to_rest_on_the_model(series, is_said):
    lines = findings(advise(counts(50, 4), series))
    assert any("no report counts them" in text for _, text in lines) == is_said


@pytest.mark.parametrize(
    ("since", "weekly", "words"), [(76, 1.3, "if shut cuts"), (0, 1, "if transmission")]
)
def test_the_effect_of_a_level_is_doubted_only_until_it_has_been_tried(since, weekly, words):
    levels = LEVELS | {"shut": {"contact": 0.55, "cost": 1}, "curfew": {"contact": 0.2, "cost": 9}}
    keys = {"levels": levels, "policy": POLICY | {"limits": "H <= 800"}}
    values = counts(200 * weekly ** np.arange(-11.0, 1))
    scenario = scenario_of(values, 7, schedule={day(since): "shut"}, **keys)
    advice = epimpc.advise(scenario, save=False)
    assert advice.decision["level"] == "shut"
    assert dict(findings(advice))["Think again"].startswith(words)
