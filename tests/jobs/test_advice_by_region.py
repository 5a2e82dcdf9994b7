"""Advice on a measure that each region has for itself."""

from pathlib import Path

import numpy as np
import pytest
from forecasts import day

import epimpc
from epimpc.report.advice_options import options_table
from epimpc.scenario.load import from_dict

FLOWS = {"S -> I": "contact * beta * S * force", "I -> H": "0.03 * I / 6"}
FLOWS |= {"I -> R": "0.97 * I / 6", "H -> R": "H / 10"}
LEVELS = {"open": {}, "light": {"contact": 0.7, "cost": 1}, "strict": {"contact": 0.35, "cost": 4}}


def advise(regions, beds, mixing):
    """The first region has so many beds, and the others more than they could fill."""
    names = [f"r{i}" for i in range(regions)]
    counts = np.random.default_rng(1).poisson(20 * np.exp(0.055 * np.arange(50)))
    Path("t.csv").write_text("date,n\n" + "".join(f"{day(d)},{n}\n" for d, n in enumerate(counts)))
    model = {
        "dimensions": {"region": dict.fromkeys(names, 1 / regions)},
        "compartments": [*"SIHR"],
        "parameters": {
            "contact": 1,
            "beta": {"lognormal": [0.23, 0.02]},
            "beds": dict.fromkeys(names, 1e6) | {"r0": beds},
        },
        "define": {"force": f"({1 - mixing} * I + {mixing / regions} * sum(I)) / 1e6"},
        "flows": FLOWS,
        "initial": {"I": 600 * regions},
        "watch": "H",
        "capacity": "beds",
    }
    scenario = {
        "model": model,
        "population": 1e6 * regions,
        "measures": {"lockdown": {"by": "region", "levels": LEVELS}},
        "calibration": {"data": "t.csv", "observe": {"n": "H[r0]"}},
        "policy": {"minimize": "cost", "limits": "H <= beds", "every": 14, "draws": 60},
        "estimation": {"fresh": 300},
    }
    return epimpc.advise(from_dict(scenario), save=False)


@pytest.mark.parametrize("regions", [2, 5])
@pytest.mark.parametrize("beds", [550, 800])
def test_regions_that_need_nothing_are_left_open_now_and_later(regions, beds):
    advice = advise(regions, beds, mixing=0)
    levels = np.array([each.levels for each in advice.decisions])
    assert levels[0, 0] > 0 and not levels[:, 1:].any()
    assert advice.prospect.breach <= 0.05
    assert "Total over capacity" in options_table(advice)


def test_regions_that_hardly_matter_to_the_one_in_need_are_not_shut_with_it():
    advice = advise(5, 550, mixing=0.03)
    first, *others = advice.decisions[0].levels
    assert first > 0 and not any(others)
    assert advice.prospect.breach <= 0.05
