"""The assumptions of a report, in words."""

import re

import numpy as np
import pytest
from scipy import stats

from epimpc import resources
from epimpc.model.draws import draw
from epimpc.model.system import System
from epimpc.report.assumptions import assumptions_of
from epimpc.report.policy_wording import policy_rows
from epimpc.report.value_wording import in_words
from epimpc.scenario.load import from_dict, load
from epimpc.scenario.policy_spec import PolicySpec

BASE = {"population": 50_000, "start": "2021-01-01", "days": 99, "model": "covid_hospital"}


@pytest.mark.parametrize(
    "value",
    [
        {"lognormal": [0.5, 0.1]},
        {"lognormal": [2, 3], "min": 1, "max": 5},
        {"normal": [1, 1]},
        {"normal": [100, 0.1]},
        {"gamma": [5, 2], "max": 7},
        {"erlang": [5, 3]},
        {"beta": [2, 8]},
        {"triangular": [1, 2, 6], "min": 1.5},
        {"triangular": [1, 1, 6]},
    ],
)
def test_an_interval_holds_nine_in_ten_of_the_draws(value):
    scenario = from_dict(BASE | {"model": "sir", "parameters": {"gamma": value}})
    [text] = (v for k, v in assumptions_of(scenario)["Parameters"] if "gamma" in k)
    low, high = map(float, re.search(r"90 % between ([\d.]+) and ([\d.]+)", text).groups())
    system = System(scenario)
    draws = draw(system, 20_000, 0)[0][system.slots.rows(("parameters", "gamma"))]
    # The ends are rounded to two digits, or more where they are close.
    assert np.quantile(draws, [0.05, 0.95]) == pytest.approx([low, high], abs=0.07 * (high - low))


def test_levels_policy_and_calibration_are_sentences():
    levels = {"open": {}, "strong": {"contact": {"lognormal": [0.5, 0.1]}, "cost": 3}}
    policy = {"from": 21, "every": 14, "horizon": 56, "minimize": "cost", "limits": "H <= 200"}
    policy |= {"risk": 0.05, "rules": {"min_days": 14}}
    fit = {"observe": {"n": {"formula": "new_H", "delay": 2}}, "fit": {"r0": [1, 4]}}
    scenario = from_dict(BASE | {"levels": levels, "policy": policy, "calibration": fit})
    said = [f"{k} {v}" for rows in assumptions_of(scenario).values() for k, v in rows]
    assert set(said) >= {
        "open changes nothing; costs nothing",
        "strong sets Contact, as a share of normal (contact) to "
        "about 0.5 (90 % between 0.35 and 0.68); costs 3 a day",
        "Minimises the cost of the measures, summed over the days",
        "Limit Patients in hospital (H) stays at or below 200",
        "Risk at most a 5 % chance of breaking a hard limit, within each plan's horizon",
        "Decisions every 14 days, from day 21",
        "The plan is made anew at each decision, looking 56 days ahead",
        "Rules a level is kept for at least 14 days",
        "The column n is Admissions (new_H), dated 2 days later",
    }
    assert scenario.model.parameters.keys() <= scenario.model.labels.keys()


def test_a_key_with_no_words_is_left_to_show():
    keys = PolicySpec().model_dump(mode="json", by_alias=True, exclude_none=True)
    keys |= {"novel": 3, "risk": 0.1, "risk_covers": "season", "switch_cost": 2.0}
    rows = dict(policy_rows(keys, {}))
    assert keys == {"novel": 3}
    assert rows["Risk"].endswith("whole season") and rows["Switching"].endswith("costs 2")


def test_every_built_in_scenario_has_its_levels_and_parameters_told():
    for name in resources.built_in(resources.SCENARIOS):
        scenario = load(name)
        names = " ".join(k for rows in assumptions_of(scenario).values() for k, _ in rows)
        assert all(each in names for each in (*scenario.levels, *scenario.model.parameters)), name


@pytest.mark.parametrize(
    ("written", "law"),
    [
        ({"normal": [1000, 3]}, stats.norm(1000, 3)),
        ({"normal": [1, 2]}, stats.truncnorm(-0.5, np.inf, 1, 2)),
        ({"normal": [0, 1], "max": 0.5}, stats.truncnorm(-np.inf, 0.5)),
        ({"lognormal": [1, 5]}, stats.lognorm(np.log(26) ** 0.5, scale=26**-0.5)),
        ({"gamma": [2, 6]}, stats.gamma(1 / 9, scale=18)),
        ({"gamma": [50, 0.5]}, stats.gamma(1e4, scale=0.005)),
        ({"erlang": [6, 3]}, stats.gamma(3, scale=2)),
        ({"beta": [0.3, 0.5]}, stats.beta(0.3, 0.5)),
        ({"beta": [2, 3000]}, stats.beta(2, 3000)),
        ({"triangular": [1, 1, 5]}, stats.triang(0, 1, 4)),
        ({"triangular": [-1, 4, 4]}, stats.triang(1, -1, 5)),
    ],
)
def test_the_range_of_a_distribution_is_right_to_the_digits_shown(written, law):
    ends = re.search(r"between (\S+) and ([^ )]+?)[,)]? ", in_words(written) + " ").groups()
    shown = [float(each.replace(",", "")) for each in ends]
    right = law.ppf([0.05, 0.95])
    assert shown == pytest.approx(right, rel=0.05)
    assert shown == pytest.approx(right, abs=0.05 * np.ptp(right))
