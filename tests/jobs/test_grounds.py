"""What advice says that it rests on."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import epimpc
from epimpc.report.advice_options import options_table
from epimpc.report.advice_wording import chance, findings
from epimpc.scenario.load import from_dict

START = date(2021, 1, 1)


def town(admitted, fall, last=100):
    """Admissions in a town where transmission falls on day 45, and the share that is immune."""

    def rates(t, x):
        infections = (0.3 if t < 45 else 0.3 * fall) * x[0] * x[1] / 50_000
        return [-infections, infections - x[1] / 6, x[1] / 6]

    path = solve_ivp(rates, (0, last), [49_990, 10, 0], t_eval=range(last + 1), max_step=0.5).y
    counts = np.random.default_rng(1).poisson(admitted * np.diff(path[2]))
    rows = (f"{START + timedelta(day)},{count}\n" for day, count in enumerate(counts, 1))
    Path("town.csv").write_text("date,admissions\n" + "".join(rows))
    return path[2, -1] / 50_000


def advice_for(share, fit, cap=1500, schedule=None, **policy):
    values = {"model": "sir", "population": 50_000, "start": START, "days": 200, "capacity": cap}
    parameters = {"gamma": 1 / 6, "beta": 0.3, "admitted": share, "contact": 1}
    flows = {"S -> I": "contact * beta * S * I / N"}
    values["model"] = {"extends": "sir", "parameters": parameters, "flows": flows}
    values["levels"] = {"open": {}, "mild": {"contact": {"lognormal": [0.75, 0.15]}, "cost": 1}}
    values["levels"]["shut"] = {"contact": 0.2, "cost": 9}
    values["schedule"] = schedule or {}
    values["calibration"] = {"data": "town.csv", "observe": {"admissions": "admitted * new_R"}}
    values["calibration"] |= {"fit": {"I": [1, 200], **fit}, "loss": "poisson"}
    values["estimation"] = {"fresh": 400, "steps": 200, "walkers": 24}
    values["policy"] = {"minimize": "cost", "limits": f"I <= {cap}", "every": 14, "draws": 50}
    values["policy"] |= {"horizon": 42} | policy
    return epimpc.advise(from_dict(values), save=False)


def test_a_fall_is_not_put_down_to_immunity_with_certainty():
    immune = town(0.1, fall=0.5)
    advice = advice_for(0.1, {"admitted": [0.01, 0.3], "beta": [0.1, 0.8]}, schedule={"45": "mild"})
    # The fit, which holds the level's effect fixed, is sure that few are admitted and most immune.
    assert advice.now.posterior.samples[1].max() < 0.06
    assert advice.summary["filter"]["values"]["admitted"]["high"] > 0.085
    assert advice.grounds.immune[0] < immune + 0.05


def test_a_decision_that_leans_on_immunity_says_so():
    immune = town(0.1, fall=1, last=66)
    advice = advice_for(0.1, {}, cap=7000)
    assert advice.grounds.immune[1] == approx(immune, abs=0.06)
    assert advice.decision["level"] == "open"
    assert any("being immune" in warning for warning in advice.warnings)
    assert any("are immune" in text and "choose mild" in text for _, text in findings(advice))


def test_it_says_what_would_change_the_decision_and_small_counts_are_no_poor_fit():
    town(0.1, fall=1, last=20)
    advice = advice_for(0.1, {}, cap=3000)
    grounds = advice.grounds
    assert (advice.decision["level"], grounds.stricter, advice.warnings) == ("mild", "shut", [])
    assert grounds.cut == approx(0.25, abs=0.04)
    assert 1 < grounds.transmission < 1 / (1 - grounds.cut)
    assert (grounds.signal.series, grounds.signal.is_total) == ("admissions", True)
    assert advice.prospect.breach <= min(0.05, grounds.season_risk - 0.02)
    said = " ".join(text for _, text in findings(advice))
    assert "if mild cuts transmission by less than" in said


def test_a_season_needs_an_end():
    town(0.1, fall=1, last=30)
    values = {"model": "covid_hospital", "population": 50_000, "capacity": 200}
    values["levels"] = {"open": {}, "shut": {"contact": 0.2, "cost": 1}}
    values["calibration"] = {"data": "town.csv", "observe": {"admissions": "new_H"}}
    values["policy"] = {"minimize": "cost", "limits": "H <= 200", "risk_covers": "season"}
    with pytest.raises(epimpc.InputError, match='give "end"'):
        epimpc.advise(from_dict(values), save=False)
    values["policy"] |= {"risk_covers": "horizon", "draws": 30, "horizon": 21}
    advice = epimpc.advise(from_dict(values | {"estimation": {"fresh": 100}}), save=False)
    assert advice.grounds.counts_on_replanning
    assert advice.summary["risk"]["season"] is None


def test_a_window_that_opens_before_the_data_is_no_error():
    town(0.1, fall=1, last=30)
    data = {"data": "town.csv", "observe": {"admissions": "new_H"}}
    values = {"model": "covid_hospital", "population": 50_000, "estimation": {"fresh": 50}}
    whole, early = (
        epimpc.forecast(from_dict(values | {"calibration": data | window}), save=False)
        for window in ({}, {"from": "2020-06-01"})
    )
    assert np.array_equal(whole.series[0].point(0.5), early.series[0].point(0.5))


def test_the_options_give_the_risk_that_the_decision_goes_by():
    town(0.1, fall=1, last=40)
    advice = advice_for(0.1, {}, cap=1500, limits="I <= 9000")
    table = options_table(advice)
    assert table["Over capacity"][0] != table["Breaks a limit"][0]
    assert table["Breaks a limit"] == [chance(each.replanned.breach) for each in advice.options]


def test_the_next_level_is_in_doubt_near_the_cap_and_sure_far_below_it():
    town(0.1, fall=1, last=20)
    near, far = (advice_for(0.1, {}, cap=cap) for cap in (3000, 40_000))
    assert far.summary["next_levels"] == {"open": 1}
    assert dict(findings(far))["Next decision"] == "on 4 February 2021, very likely open"
    chances = near.summary["next_levels"]
    assert sum(chances.values()) == approx(1)
    assert list(chances.values()) == sorted(chances.values(), reverse=True)
    assert chances["shut"] == approx(near.grounds.signal.chance, abs=1e-3)
    assert f"{round(10 * chances['shut'])} in 10 for shut" in dict(findings(near))["Next decision"]


def test_there_is_a_reading_to_watch_when_the_strictest_level_is_likely_next():
    town(0.1, fall=1, last=20)
    advice = advice_for(0.1, {}, cap=3500)
    assert advice.grounds.signal.chance == approx(advice.summary["next_levels"]["shut"])
    assert advice.grounds.signal.chance > 0.5
    assert any(text.endswith("expect to need shut") for _, text in findings(advice))


@pytest.mark.parametrize("policy", [{"moves": [2, 1]}, {"moves": 1}, {"limits": []}])
def test_no_chances_are_given_for_a_next_decision_that_the_draws_do_not_make(policy):
    town(0.1, fall=1, last=20)
    advice = advice_for(0.1, {}, cap=3000, **policy)
    assert advice.summary["next_levels"] == {}
    assert "Next decision" not in dict(findings(advice))
