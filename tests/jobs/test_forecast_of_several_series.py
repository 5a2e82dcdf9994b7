"""Admissions, intensive care and deaths together, in weeks that are all alike."""

from pathlib import Path

import numpy as np
import pytest
from forecasts import day

import epimpc
from epimpc.report.forecast import past_finding
from epimpc.scenario.load import from_dict


def forecast_of(deaths, **more):
    luck = np.random.default_rng(0)
    rows = (
        f"{day(7 * i)},{luck.poisson(2000)},{luck.poisson(500)},{n}" for i, n in enumerate(deaths)
    )
    Path("t.csv").write_text("\n".join(["date,admissions,icu,deaths", *rows]))
    observe = {"admissions": "new_H", "icu": "C", "deaths": "new_D"}
    keys = {"model": "covid_hospital", "population": 5e7, "estimation": {"fresh": 400}}
    scenario = from_dict(keys | {"calibration": {"data": "t.csv", "observe": observe}} | more)
    return epimpc.forecast(scenario, ahead=(7,), save=False)


def weekly(mean):
    return np.random.default_rng(1).poisson(mean, 20)


@pytest.mark.parametrize("mean", [30, 200, 700])
def test_deaths_are_followed_whether_few_or_many_of_the_admitted_die(mean):
    found = forecast_of(weekly(mean))
    assert found.series[2].point(0.5)[-1] == pytest.approx(mean, rel=0.25)
    assert found.warnings == []


def test_a_series_that_plain_numbers_put_twice_too_high_is_named():
    found = forecast_of(weekly(40), parameters={"icu_mortality": 0.35, "icu_days": 13})
    [warning] = found.warnings
    assert warning.startswith("deaths: even with drift, the model gives")


def test_the_track_record_names_a_later_series_whose_intervals_mostly_missed():
    plain = {"icu_mortality": 0.01, "ward_mortality": 0.001}
    _, text = past_finding(forecast_of(weekly(700), parameters=plain).past, False)
    assert "admissions: " in text and "deaths: " in text and "icu: " not in text


def test_deaths_so_far_are_not_taken_for_new_ones_in_silence():
    assert any("it never falls" in each for each in forecast_of(weekly(30).cumsum()).warnings)


@pytest.mark.parametrize(("lost", "is_warned"), [(3, False), (26, True)])
def test_a_lost_row_is_told_of_only_while_it_is_recent(lost, is_warned):
    rows = (f"{day(7 * i)},{300 + 9 * (i % 3)}" for i in range(30) if i != lost)
    Path("t.csv").write_text("\n".join(["date,admissions", *rows]))
    keys = {"model": "covid_hospital", "population": 5e7, "estimation": {"fresh": 100}}
    keys["calibration"] = {"data": "t.csv", "observe": {"admissions": "new_H"}}
    warnings = epimpc.forecast(from_dict(keys), save=False).warnings
    assert any("some dates are absent" in each for each in warnings) == is_warned


@pytest.mark.parametrize("seed", range(3))
def test_a_series_that_the_model_cannot_give_does_not_drag_the_others_along(seed):
    plain = {"icu_mortality": 0.01, "ward_mortality": 0.001}
    found = forecast_of(weekly(700), parameters=plain, seed=seed)
    assert [each.point(0.5)[-1] for each in found.series[:2]] == pytest.approx(
        [2000, 500], rel=0.15
    )
    assert [each.partition(":")[0] for each in found.warnings] == ["deaths"]
