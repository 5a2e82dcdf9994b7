"""What the filter learns of uncertain values, from epidemics that are worked out here."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import sir

from epimpc.estimation.ensemble_kalman import filter_for
from epimpc.estimation.priors import Priors, drifts_of, levels_alike
from epimpc.estimation.tracker import Tracker
from epimpc.model.draws import draw
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.observation.reports import Report, Reports
from epimpc.observation.series import Observable
from epimpc.scenario.estimation_spec import Estimation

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
    priors = Priors(p, rows, np.full(len(p), 0.005), levels_alike(system))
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


def with_beds(*formulas):
    values = {"beta": 0.22, "gamma": 0.2, "admitted": 0.04, "stay": 8, "later": 1}
    values |= {"traced": 0.1, "beds": 500, "vaccinated": 1e-9}
    model = {"compartments": ["S", "I", "H", "R"]}
    model["parameters"] = {name: {"lognormal": [v, v / 3]} for name, v in values.items()}
    model["parameters"]["tracing"] = 0
    model["flows"] = {
        "S -> I": "beta * where(t > 500, later, 1) * S * I / N",
        "I -> H": "admitted * gamma * I",
        "I -> R": "(1 - admitted) * gamma * I + tracing * traced * I",
        "S -> R": "vaccinated * S",
        "H -> R": "H / stay",
    }
    keys = {"model": model, "population": 100 * PEOPLE, "initial": {"I": 50_000}, "days": DAYS + 1}
    system = DriftingSystem(System(sir(**keys, plant={"observe": {"new": "new_I"}})))
    p = system.from_plain(draw(system.plain, 600, 0)[0])
    rows = {slot.name: row for row, slot in enumerate(system.slots) if slot.distribution}
    series = [Observable(each, (), each, noise_is_known=False) for each in formulas]
    return Tracker(system, series, p), p, rows


@pytest.mark.parametrize(
    ("formulas", "settings", "usual", "faster"),
    [
        (["new_I", "H"], {}, 0.005, {"admitted", "stay"}),
        (["H"], {}, 0.005, set()),
        (["new_I", "H"], {"parameter_drift": 0.001}, 0.001, set()),
        (["new_I", "H"], {"drift": 0.03}, 0, set()),
    ],
)
def test_only_values_that_link_series_and_leave_r_alone_drift_faster(
    formulas, settings, usual, faster
):
    tracker, p, rows = with_beds(*formulas)
    drifts = drifts_of(tracker, p, Estimation(**settings))
    assert {name: drifts[row] for name, row in rows.items()} == {
        name: 0.02 if name in faster else usual for name in rows
    }


@pytest.mark.parametrize("seed", range(2))
def test_beds_are_followed_when_a_milder_variant_halves_the_share_admitted(seed):
    def rates(t, x):
        infections, share = 0.21 * x[0] * x[1] / (100 * PEOPLE), np.interp(t, (140, 170), (4, 2))
        return [-infections, infections - 0.2 * x[1], share / 100 * 0.2 * x[1] - x[2] / 8]

    days, luck = np.arange(DAYS + 1), np.random.default_rng(seed)
    path = solve_ivp(rates, (0, DAYS), [100 * PEOPLE, 50_000, 0], t_eval=days, max_step=0.25).y
    cases, beds = luck.poisson([-np.diff(path[0]), path[2, 1:]] * luck.gamma(100, 0.01, (2, DAYS)))
    reports = [
        Report(day, name, day, 1, values[day - 1])
        for day in range(1, DAYS + 1)
        for name, values in (("new_I", cases), ("H", beds))
    ]
    tracker, p, rows = with_beds("new_I", "H")
    belief = filter_for(tracker, p, [seed], list(rows.values()), True).update(
        Reports(DAYS, scheduled(tracker.system, DAYS + 1), reports)
    )
    assert np.median(belief.x[2]) == approx(path[2, -1], rel=0.1)
