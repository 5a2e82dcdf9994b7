"""What the filter learns of levels, from reports of an epidemic that is worked out here."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import sir

from epimpc.estimation.ensemble_kalman import filter_for
from epimpc.estimation.priors import Priors, levels_alike
from epimpc.estimation.tracker import Tracker
from epimpc.model.draws import draw
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.observation.reports import Report, Reports
from epimpc.observation.series import Observable

DAYS, PEOPLE = 180, 1e6


def doubted(mean):
    return {"lognormal": [mean, mean / 6]}


def system_with(**keys):
    model = {"compartments": ["S", "I", "R"], "parameters": {"contact": 1, "mask": 1}}
    model["flows"] = {"S -> I": "0.3 * contact * mask * S * I / N", "I -> R": "0.2 * I"}
    levels = {"open": {}, "light": {"contact": doubted(0.55)}, "shut": {"contact": doubted(0.3)}}
    masks = {"levels": {"none": {}, "worn": {"mask": doubted(0.8)}}}
    keys |= {"model": model, "levels": levels, "measures": {"masks": masks}, "days": DAYS + 1}
    keys |= {"population": PEOPLE, "initial": {"I": 100}, "plant": {"observe": {"new": "new_R"}}}
    system = DriftingSystem(System(sir(**keys)))
    rows = [row for row, slot in enumerate(system.slots) if slot.distribution]
    return system, rows, system.from_plain(draw(system.plain, 1200, 0)[0])


def test_levels_of_one_measure_keep_their_distributions_and_their_order():
    system, rows, p = system_with()
    assert levels_alike(system) == [rows[:2], rows[2:]]
    priors = Priors(p, rows, 0.005, levels_alike(system))
    luck, scores = np.random.default_rng(0), priors.first[:, None]
    assert np.array_equal(np.sort(priors.draws), np.sort(p))
    assert priors.values(scores)[:, 0] == approx(priors.draws[rows], rel=0.005)
    for days in (0, 5000):
        later = priors.drifted(scores, days, luck.standard_normal(scores.shape))
        light, shut, worn = priors.values(later)[:, 0]
        assert np.corrcoef([light, shut, worn])[0, 1:] == approx([0.85, 0], abs=0.06)
        assert (shut < light).all() and not (p[rows[1]] < p[rows[0]]).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_weak_level_casts_doubt_on_a_stricter_one_and_not_on_another_measure(seed):
    # Light, which leaves 0.72 of contact and not 0.55, comes and goes.
    def rates(t, x):
        infections = 0.3 * (0.72 if t % 60 >= 15 else 1) * x[0] * x[1] / PEOPLE
        return [-infections, infections - 0.2 * x[1], 0.2 * x[1]]

    days = np.arange(DAYS + 1)
    path = solve_ivp(rates, (0, DAYS), [PEOPLE - 100, 100, 0], t_eval=days, max_step=0.25).y
    counts = np.random.default_rng(seed).poisson(0.1 * np.diff(path[2]))
    reports = [Report(day, "new", day, 1, count) for day, count in enumerate(counts, 1)]
    schedule = {str(day): "light" if day % 60 else "open" for day in (0, 15, 60, 75, 120, 135)}
    system, rows, p = system_with(schedule=schedule)
    tracker = Tracker(system, [Observable("new", (), "new_R", share="0.1")], p)
    belief = filter_for(tracker, p, [seed], rows, True).update(
        Reports(DAYS, scheduled(system, DAYS + 1), reports)
    )
    light, shut, worn = belief.p[rows]
    assert light.mean() == approx(0.72, abs=0.06)
    assert shut.mean() > 0.34
    assert worn.mean() == approx(0.8, abs=0.03)
    assert worn.std() == approx(0.8 / 6, rel=0.1)
