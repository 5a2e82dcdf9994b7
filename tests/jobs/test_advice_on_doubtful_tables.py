"""Tables that can be read in two ways, of which the model knows one."""

from pathlib import Path

import numpy as np
import pytest
from forecasts import counts, day, forecast_of, scenario_of

import epimpc
from epimpc.report.advice_options import options_table
from epimpc.report.advice_wording import findings, headline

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


@pytest.mark.parametrize("end", [[0, 0], [0, 0, 0, 0], [5, 1]])
def test_rows_that_are_not_filled_in_yet_do_not_empty_the_hospital(end):
    whole, cut = (
        advise_daily(counts(14, 60) + each, population=5e5) for each in (counts(14, len(end)), end)
    )
    assert cut.today("H")[1] == pytest.approx(whole.today("H")[1], rel=0.2)
    assert warned(cut, "missing report") == (not end[0]) != warned(cut, "not complete yet")
    assert not warned(whole, "missing report") and not warned(whole, "not complete yet")


def advise_daily(values, **keys):
    return epimpc.advise(scenario_of(values, levels=LEVELS, policy=POLICY, **keys), save=False)


def test_a_fall_that_lasts_is_believed():
    found = forecast_of(counts(200, 60) + counts(20, 14))
    assert 10 < found.frame().set_index("quantile")["value"][0.5] < 30


@pytest.mark.parametrize(
    ("means", "every", "is_warned"),
    [
        ([60] * 40 + [54, 45, 30, 12], 1, True),
        ([400] * 10 + [150], 7, True),
        (2000 * 0.92 ** np.arange(44), 1, False),
        ([80, 80, 80, 80, 80, 20, 20] * 7, 1, False),
        ([1000, 2000, 4000, 8000, 13_000, 17_000, 11_000], 7, False),
        ([3] * 42 + [0, 0], 1, False),
    ],
)
def test_a_drop_in_the_newest_events_is_told_from_a_trend_a_weekend_and_chance(
    means, every, is_warned
):
    assert warned(forecast_of(counts(means), every), "not complete yet") == is_warned


def test_a_hospital_that_is_over_its_limit_and_emptying_is_told_when_it_will_be_back():
    """The reports fall by 4 % a day, and so pass 900 six days after the last."""
    values = counts(900 * np.exp(-0.04 * np.arange(-46, -5)))
    advice = advise_daily(values, series="H", schedule={day(0): "shut"})
    assert advice.exit_code == 3 and abs((advice.relief - day(46)).days) <= 2
    said = " ".join(text for _, text in findings(advice))
    assert "back within the limit by about" in said and "no new advice" in said
    assert "passed already" in headline(advice) and "chance" not in headline(advice)
    assert advise_daily([x // 2 for x in values], series="H").relief is None


def test_an_option_that_the_rules_will_not_let_last_says_so():
    policy = POLICY | {"rules": {"total_days": {"shut": 28}}}
    scenario = scenario_of(counts(50 * 1.5 ** np.arange(6)), 7, levels=LEVELS, policy=policy)
    first, second = options_table(epimpc.advise(scenario, save=False))["First move"]
    assert "cannot be held" in second and "cannot be held" not in first


@pytest.mark.parametrize(
    ("series", "every", "end", "named"),
    [
        ("new_H", 1, [1000], 60),
        ("new_H", 1, [33, 33, 33, 33, 368], 64),
        ("new_H", 7, [1000, 100], 420),
        ("H", 1, [55], 60),
    ],
)
def test_a_slip_or_a_backlog_is_named_by_its_date_and_no_sound_row_is(series, every, end, named):
    found = forecast_of(counts(100, 60) + end, every, series)
    assert warned(found, f"the report of {day(named)} is {max(end):,}, where about")
    assert not warned(found, "not complete yet")
    assert not forecast_of(counts(100, 60 + len(end)), every, series).warnings


def test_rows_of_zeros_for_dates_to_come_are_warned_of_and_a_long_weekend_is_not():
    assert warned(forecast_of(counts(100, 40) + [0] * 60), f"zero since {day(40)}")
    weeks = counts([100, 100, 100, 100, 100, 0, 0] * 6 + [100, 100, 100, 100, 0, 0, 0])
    assert not warned(forecast_of(weeks), "zero since")


def test_a_series_that_has_stopped_is_named():
    rows = (f"{day(d)},{n},{1300 if d < 40 else ''}\n" for d, n in enumerate(counts(100, 70)))
    Path("t.csv").write_text("date,n,beds\n" + "".join(rows))
    scenario = scenario_of(None).changed({"calibration.observe.beds": "H"})
    found = epimpc.forecast(scenario, save=False)
    assert warned(found, f"beds: its last report is of {day(39)}, 30 days before")


def test_a_limit_on_admissions_is_said_to_be_for_one_day_where_reports_are_weekly():
    policy = POLICY | {"limits": "new_H <= 300"}
    for every in (1, 7):
        scenario = scenario_of(counts(180, 10), every, levels=LEVELS, policy=policy)
        said = [text for _, text in findings(epimpc.advise(scenario, save=False))]
        assert any("300 is 2,100 in the 7 days" in text for text in said) == (every == 7)


def test_advice_is_not_said_to_keep_a_risk_that_only_its_own_few_draws_keep():
    values, statuses = counts(30 * 1.4 ** np.arange(8)), set()
    for cap in range(500, 1100, 50):
        policy = POLICY | {"limits": f"H <= {cap}", "draws": 20}
        advice = epimpc.advise(scenario_of(values, 7, levels=LEVELS, policy=policy), save=False)
        assert (advice.exit_code == 3) == (advice.prospect.breach > 0.05)
        statuses.add(advice.exit_code)
    assert statuses == {0, 3}


def daily(last, policy):
    """Admissions that grow by 5 % a day to about 50, with the newest so many times as high."""
    values = np.array(counts(50 * 1.05 ** np.arange(-49.0, 1)), dtype=float)
    values[-len(last) :] *= last
    values = [int(each) for each in values.round()]
    return epimpc.advise(scenario_of(values, 1, levels=LEVELS, policy=POLICY | policy), save=False)


TRIGGERS = [{"when": "mean(new_H, 7) > 30", "level": "shut"}, {"level": "open"}]


@pytest.mark.parametrize(
    ("last", "policy", "level", "words"),
    [
        ([0.9, 0.75, 0.5, 0.2], {"limits": "H <= 1700"}, "shut", "are not complete yet"),
        ([0.6, 0.4, 0.2, 0.1], {"triggers": TRIGGERS}, "shut", "are not complete yet"),
        ([10], {"triggers": [TRIGGERS[0] | {"when": "new_H > 99"}, TRIGGERS[1]]}, "open", "wrong"),
    ],
)
def test_the_advice_without_doubtful_reports_is_that_of_the_sound_table(last, policy, level, words):
    sound, spoilt = daily([1], policy), daily(last, policy)
    assert sound.decision["level"] == level != spoilt.decision["level"]
    assert sound.summary["would_change"]["doubtful_reports"] is None
    assert dict(findings(spoilt))["Think again"].endswith(f"{words}, choose {level}")
    other = spoilt.summary["would_change"]["doubtful_reports"]
    assert [len(each) for each in other["dates"].values()] == [len(last)]


def test_doubtful_reports_that_change_nothing_get_no_line():
    found = daily([0.9, 0.75, 0.5, 0.2], {"limits": "H <= 1e6"})
    assert found.now.suspects and not found.grounds.without_suspects


def test_a_forecast_knows_of_no_move_that_advice_would_take_as_announced():
    keys = {"levels": LEVELS, "policy": POLICY | {"notice": 5}}
    plain, later = (
        forecast_of(counts(300, 8), 7, schedule=s, **keys) for s in ({}, {day(51): "shut"})
    )
    assert later.series[0].point(0.5) == pytest.approx(plain.series[0].point(0.5))


def test_free_beds_and_rates_are_named():
    assert warned(forecast_of(counts(300, 8), 7, "900 - H"), "left free")
    assert not warned(forecast_of(counts(300, 8), 7, "H"), "left free")
    rates = [each / 10 for each in counts(73, 8)]
    assert warned(forecast_of(rates, 7, population=1e5), "base of a rate")
    assert not warned(forecast_of(rates, 7, population=123_456), "base of a rate")


def own_model(flows=(), compartments=(), **keys):
    flows = {"S -> I": "contact * b * S * I / N", "I -> H": "I / 250", "I -> R": "I / 5"} | dict(
        flows
    )
    model = {"compartments": ["S", "I", "H", "R", *compartments], "watch": "H"}
    model |= {"parameters": {"contact": 1, "b": {"lognormal": [0.5, 0.1]}}}
    return model | {"flows": flows | {"H -> R": "H / 8"}, "initial": {"I": 1e4, "R": 2e6}} | keys


def test_immunity_that_was_there_from_the_start_is_no_reason_to_think_again():
    found = advise(counts(150 * 1.15 ** np.arange(6)), model=own_model())
    assert found.grounds.immune[1] > 0.4 and found.grounds.stricter
    hinge = found.grounds.immunity
    assert hinge is None or hinge.threshold >= 0.4


def test_who_is_immune_in_a_model_of_ones_own():
    values, waning = counts(150, 6), {"R -> Q": "R / 50", "Q -> S": "Q / 50"}
    plain = advise(values, model=own_model()).grounds.immune[1]
    counter = own_model({"-> seen": "I / 5"}, ["seen"])
    assert advise(values, model=counter).grounds.immune[1] == pytest.approx(plain, abs=0.01)
    by_hand = own_model(waning, ["Q"], immune="R + Q")
    staged = own_model({"R -> S": "R / 100"}, stages={"R": 2})
    one, other = (advise(values, model=e).grounds.immune[1] for e in (by_hand, staged))
    assert one == pytest.approx(other, abs=0.06)
    with pytest.raises(epimpc.InputError, match="is no share"):
        advise(values, model=own_model(immune="R / N"))


def test_one_patient_more_in_the_first_report_changes_little():
    icu = counts(np.interp(range(70), [0, 40, 69], [3, 30, 6]))
    keys = {"levels": LEVELS, "policy": POLICY, "population": 1e5, "schedule": {day(28): "shut"}}
    few, more = (
        epimpc.advise(scenario_of([first, *icu[1:]], 1, "C", **keys), save=False).grounds.immune[1]
        for first in (4, 5)
    )
    assert few == pytest.approx(more, abs=0.05)
