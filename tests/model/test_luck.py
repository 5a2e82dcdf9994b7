"""The chance that is still to come in a count, against patients who come and go one by one."""

import numpy as np
import pytest
from forecasts import counts, scenario_of
from pytest import approx
from scipy.stats import poisson

import epimpc
from epimpc.model.drift import DriftingSystem
from epimpc.model.luck import luck_of
from epimpc.model.system import System
from epimpc.observation.series import Observable

WARD = {"compartments": ["X", "H", "C", "D"], "parameters": {"m": 3, "u": 1}}
WARD["flows"] = {"-> H": "u * m", "H -> D": "H / 10", "-> C": "m", "C -> D": "C / 10"}


def lucks(*formulas, days=range(10, 90), seeds=4000, people=100):
    """Formula, day, draw: with so many `people` in every state."""
    system = DriftingSystem(System(scenario_of([3, 3], model=WARD, start="2021-01-01", days=99)))
    p = np.repeat(system.slots.nominal, seeds, axis=1)
    p = system.with_path(p, 0, np.zeros((4, seeds)), np.random.default_rng(0).random(seeds))
    values = (luck_of(system, Observable("n", (), f).mean(system)) for f in formulas)
    return [
        np.vstack([system.function(v)(people, p, 1, day).full() for day in days]) for v in values
    ]


def test_it_has_the_spread_of_a_count_in_any_unit_and_a_total_has_none():
    found = lucks("H", "H + C", "1e5 * H / N", "new_H", "D", "H / C", days=[20])
    assert [each.std() for each in found] == approx([10, 200**0.5, 0.2, 10, 0, 0], rel=0.04)


def test_a_sum_that_is_a_total_has_none():
    assert not np.any(lucks("H + D", "X + H + C", days=[20]))


def test_it_takes_no_count_below_zero_and_free_beds_have_the_opposite():
    taken, free = lucks("H", "30 - H", days=[20], people=0.5)
    assert taken.min() == -0.5 and taken.max() > 1.5
    assert free == approx(-taken)


def test_it_begins_at_nothing_and_other_days_and_quantities_have_their_own():
    wards, intensive, new = lucks("H", "C", "new_H", days=[0, 20, 21, 40])
    assert abs(wards[0]).max() < 1e-9
    others = np.corrcoef([wards[1], wards[3], intensive[1], new[1], new[2]]) - np.eye(5)
    assert abs(others).max() < 0.06


def one_by_one(mean, days, worlds=2000):
    """Day, world: the patients of a ward where stays are 10 days on average."""
    random, patients, found = np.random.default_rng(1), np.full(worlds, mean), []
    for _ in range(days):
        staying = random.binomial(patients, np.exp(-0.1))
        found.append(patients := staying + random.poisson(mean * -np.expm1(-0.1), worlds))
    return np.array(found)


@pytest.mark.parametrize("days", [14, 84])
def test_its_peaks_are_those_of_a_real_ward(days):
    [own] = lucks("H", days=range(1, days + 1))
    real = one_by_one(100, days) - 100
    points = (np.quantile(each.max(axis=0), [0.5, 0.9]) for each in (own, real))
    assert next(points) == approx(next(points), abs=3.5)


def test_advice_counts_a_breach_by_chance_alone():
    levels = {"open": {"cost": 0}, "shut": {"u": 0.2, "cost": 1}}
    policy = {"minimize": "cost", "limits": "H <= 44.5", "every": 14, "horizon": 84}
    keys = {"model": WARD, "initial": {"H": 30}, "levels": levels, "policy": policy}
    found = epimpc.advise(scenario_of(counts(30, 40), 1, "H", **keys), save=False)
    real = (one_by_one(30, 84).max(axis=0) > 44.5).mean()
    held = found.options[0].held
    assert real / 2 < held.breach == approx(held.over) and held.breach < 1.5 * real
    band = [found.bands.quantile(share, "H")[7] for share in (0.05, 0.95)]
    assert band == approx(poisson(30).ppf([0.05, 0.95]), abs=2.5)
