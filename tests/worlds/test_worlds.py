"""Worlds left to chance, and plans over draws."""

import numpy as np
import pytest
from scipy import stats
from support import rows, sir, solve

import epimpc
from epimpc.control.risk import excused, interval
from epimpc.engine.simulator import Simulator
from epimpc.errors import InputError
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.report.run_wording import findings
from epimpc.scenario.load import amend, from_dict
from epimpc.worlds.chain_binomial import ChainBinomialWorld


def lives(scenario, count):
    system = System(scenario)
    simulator, timeline = Simulator(system, {}), scheduled(system, scenario.length)
    plants = [ChainBinomialWorld(simulator, 4, number=number) for number in range(count)]
    for plant in plants:
        plant.advance(timeline, scenario.length)
    return plants


def test_random_recoveries_are_binomial():
    scenario = sir(parameters={"beta": 0}, days=5, plant={"random": True})
    left = np.array([plant.outputs["I"][-1, 0] for plant in lives(scenario, 200)])
    exact = stats.binom(100, np.exp(-0.5))
    assert left.mean() == pytest.approx(exact.mean(), abs=3 * exact.std() / 200**0.5)
    assert left.std() == pytest.approx(exact.std(), rel=0.15)


def test_one_case_dies_out_as_often_as_a_branching_process():
    keys = {"parameters": {"beta": 1.5, "gamma": 0.5}, "initial": {"I": 1}, "days": 4}
    ended = [
        plant.outputs["I"][-1, 0] == 0 for plant in lives(sir(**keys, plant={"random": True}), 200)
    ]
    assert np.mean(ended) == pytest.approx(1 / 3, abs=0.08)


def test_a_large_random_world_has_whole_people_and_follows_the_equations():
    model = {"extends": "seir", "groups": {"a": 0.3, "b": 0.7}, "define": {"seen": "total_I"}}
    scenario = sir(model=model, population=1e9, initial={"I": 100_000.5})
    smooth, rough = (
        solve(scenario).series,
        solve(amend(scenario, {"plant": {"random": True}})).series,
    )
    assert np.array_equal(rough["I[a]"], rough["I[a]"].round())
    assert set(sum(rough[name] for name in "SEIR")) == {1e9}
    assert np.array_equal(rough["seen"], rough["I"] + rough["R"] - rough["I"][0])
    assert rough["I"] == pytest.approx(smooth["I"], rel=0.02)


def test_reports_are_late_partial_and_noisy():
    observe = {
        "weekly": {"formula": "new_I", "reported": 0.5, "delay": 3, "every": 7},
        "stock": {"formula": "I", "dispersion": 25},
    }
    results = epimpc.run(sir(initial={"I": 5000}, days=80, plant={"observe": observe}), "out")
    table, series = rows("out/reports.csv"), results.series
    weekly = {day: float(row["weekly"]) for day, row in enumerate(table) if row["weekly"]}
    assert list(weekly) == list(range(10, 81, 7))
    for day, value in weekly.items():
        mean = 0.5 * (series["S"][day - 10] - series["S"][day - 3])
        assert abs(value - mean) < 4 * mean**0.5
    ratios = np.array([float(row["stock"]) for row in table]) / series["I"]
    assert ratios.std() == pytest.approx(0.2, rel=0.25)


LOOP = {
    "days": 56,
    "initial": {"I": 1000},
    "levels": {"open": {"cost": 0}, "shut": {"beta": "beta / 5", "cost": 1}},
    "policy": {
        "minimize": "cost",
        "limits": "I <= 20000",
        "horizon": 21,
        "risk": 0.05,
        "draws": 60,
    },
    "estimation": {"fresh": 100, "spread": 0.2},
}


def test_the_controller_sees_only_the_reports():
    def levels(beta, delay):
        plant = {"parameters": {"beta": beta}, "observe": {"n": {"formula": "I", "delay": delay}}}
        return solve(sir(**LOOP, plant=plant)).policy["level"]

    assert levels(0.2, delay=99) == levels(0.36, delay=99)
    assert levels(0.2, delay=2).count("shut") < levels(0.36, delay=2).count("shut")


def test_many_worlds_are_summarised_and_each_keeps_its_luck():
    plant = {"parameters": {"beta": {"uniform": [0.24, 0.36]}}, "random": True, "worlds": 5}
    scenario = sir(**LOOP, plant={**plant, "observe": {"n": {"formula": "new_I", "delay": 2}}})
    summary = epimpc.run(scenario, "out").summary
    table = rows("out/worlds.csv")
    assert len({row["drawn.beta"] for row in table}) == summary["worlds"]["count"] == 5
    assert summary["worlds"]["limit_broken"] == sum(float(r["peak"]) > 20000 for r in table) == 0
    assert summary["worlds"]["cost"]["mean"] == np.mean(
        [int(r["days_per_level.shut"]) for r in table]
    )
    alone = solve(amend(scenario, {"plant": {"worlds": 1}}))
    assert alone.series["I"].max() == summary["peak"]["I"] == float(table[0]["peak"])


def test_a_plan_at_risk_against_the_closed_form():
    """With no recovery to speak of, I = 100 exp(u beta t), so the true risk of any u is known."""
    model = {"extends": "sir", "parameters": {"u": 1}, "flows": {"S -> I": "u * beta * I"}}
    policy = {"minimize": "-u", "limits": "I <= 1000", "loop": "open", "every": 20, "risk": 0.1}
    keys = {"parameters": {"beta": {"uniform": [0.1, 0.3]}, "gamma": 0}, "controls": {"u": [0, 1]}}
    results = solve(sir(model=model, days=20, policy=policy, estimation={"fresh": 4000}, **keys))
    true_risk = (0.3 - np.log(10) / 20 / results.policy["u"][0]) / 0.2
    assert 0.03 < true_risk < 0.12
    assert results.summary["risk"]["limit_broken"] == pytest.approx(true_risk, abs=0.012)


@pytest.mark.parametrize(
    ("true_beta", "verdict"),
    [([0.1, 0.3], "confidence)"), ([0.2, 0.32], "too low"), ([0.1, 0.2], "too high")],
)
def test_stated_risks_are_set_beside_the_breaches_that_followed(true_beta, verdict):
    model = {"extends": "sir", "parameters": {"u": 1}, "flows": {"S -> I": "u * beta * I"}}
    policy = {"minimize": "-u", "limits": "I <= 1000", "loop": "open", "every": 20, "risk": 0.3}
    keys = {"parameters": {"beta": {"uniform": [0.1, 0.3]}, "gamma": 0}, "controls": {"u": [0, 1]}}
    keys["plant"] = {"parameters": {"beta": {"uniform": true_beta}}, "worlds": 24}
    results = solve(sir(model=model, days=20, policy=policy | {"draws": 40}, **keys))
    found, edge = results.summary["worlds"], np.log(10) / 20 / results.policy["u"][0]
    assert found["stated_risk"] == pytest.approx((0.3 - edge) / 0.2, abs=0.03)
    over = [row["drawn.beta"] > edge for row in results.worlds.rows]
    assert [row["breach_followed"] for row in results.worlds.rows] == over
    assert found["breach_followed"] == pytest.approx(np.mean(over))
    assert dict(findings(results))["Stated risks"].endswith(verdict)


def test_a_risk_is_judged_by_its_own_days_and_only_if_the_run_has_them_all():
    def judged(horizon):
        """A cap that is broken on day 35 alone, whatever is done, by decisions every ten days."""
        policy = {"minimize": "cost", "limits": "I <= 1e9 * (t != 35)", "every": 10}
        policy |= {"horizon": horizon, "risk": 0.05, "draws": 4}
        keys = {"parameters": {"beta": {"uniform": [0.2, 0.3]}}, "plant": {"worlds": 1}}
        scenario = sir(levels=LOOP["levels"], days=60, policy=policy, **keys)
        return solve(scenario).summary["worlds"]

    # Of the decisions on days 0 to 40, those on days 20 and 30 cover it.
    found = judged(20)
    assert (found["stated_risk"], found["breach_followed"]) == pytest.approx((0.4, 0.4))
    assert "stated_risk" not in judged(70)


def test_the_margin_and_the_interval_against_scipy():
    assert excused(200, 0.05) == stats.binom(200, 0.05).ppf(0.25) - 1
    assert excused(5, 0.05) == excused(200, 0) == 0
    exact = stats.binomtest(30, 1000).proportion_ci(method="wilson")
    assert interval(0.03, 1000) == pytest.approx(tuple(exact), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plant": {"observe": {"n": "new_Q"}}}, "new_Q"),
        ({"population": 1, "initial": {"I": 0.01}, "plant": {"random": True}}, "whole people"),
        ({"plant": {"worlds": 1e9}}, "10,000 worlds"),
    ],
)
def test_clear_errors(keys, message):
    with pytest.raises(InputError, match=message):
        solve(sir(**keys))


def test_the_worlds_peak_is_of_the_quantity_that_the_results_name():
    flows = {"S -> E": "0.5 * S * I / N", "E -> I": "E / 2", "I -> R": "I / 8"}
    model = {"compartments": ["S", "E", "I", "R"], "flows": flows}
    keys = {"population": 1e6, "start": "2020-03-01", "days": 90, "initial": {"I": 100}}
    results = solve(from_dict({"model": model, **keys, "plant": {"worlds": 2}}, "own"))
    assert results.summary["watched"][0]["label"] == "I"
    assert results.summary["worlds"]["peak"]["mean"] == pytest.approx(results.series["I"].max())
