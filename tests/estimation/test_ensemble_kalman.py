"""The filter against a plain Kalman filter, on a linear model with normal noise."""

import numpy as np
import pytest
from scipy.linalg import expm
from support import sir

from epimpc.estimation.ensemble_kalman import filter_for
from epimpc.estimation.tracker import Tracker
from epimpc.model.draws import draw
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.observation.likelihood import Noise
from epimpc.observation.reports import Report, Reports
from epimpc.observation.series import Observable

RATES, SD = np.array([[-0.05, 0], [0.05, -0.2]]), 25.0
MEAN, SPREAD = np.array([20_000.0, 5_000.0]), np.array([400.0, 100.0])


def kalman(seen, today):
    """On the initial state, from which the model gives each later one."""
    moves = [expm(RATES * day) for day in range(today + 1)]
    mean, covariance = MEAN, np.diag(SPREAD**2)
    for day, value in seen:
        row = moves[day][1]
        gain = covariance @ row / (row @ covariance @ row + SD**2)
        mean, covariance = (
            mean + gain * (value - row @ mean),
            covariance - np.outer(gain, row @ covariance),
        )
    return moves[-1] @ mean, moves[-1] @ covariance @ moves[-1].T


@pytest.mark.parametrize(("delay", "every"), [(0, 1), (3, 1), (0, 5)])
def test_it_has_the_mean_and_covariance_of_the_exact_filter(delay, every):
    model = {"compartments": ["S", "A", "B"], "flows": {"A -> B": "0.05 * A", "B -> S": "0.2 * B"}}
    initial = {name: {"normal": [m, s]} for name, m, s in zip("AB", MEAN, SPREAD, strict=True)}
    system, random = (
        DriftingSystem(System(sir(model=model, initial=initial, estimation={"drift": 0}))),
        np.random.default_rng(1),
    )
    truth, today = MEAN + SPREAD * [1.2, -0.8], 15
    days = range(1, today - delay + 1, every)
    seen = [(day, (expm(RATES * day) @ truth)[1] + random.normal(0, SD)) for day in days]

    series = Observable("b", (), "B", delay=delay, noise=Noise(None, SD, counts=False))
    p, measures = draw(system, 20_000, 0)[0], scheduled(system, today + 1)
    found = filter_for(Tracker(system, [series], p), p, [0], [], projected=True)
    values = [Report(day + delay, "b", day, 1, value) for day, value in seen]
    members = found.update(Reports(today, measures, values)).x[1:3]

    mean, covariance = kalman(seen, today)
    sd = np.sqrt(np.diag(covariance))
    assert (abs(members.mean(axis=1) - mean) < 0.1 * sd).all()
    assert np.cov(members) == pytest.approx(covariance, rel=0.08)
    assert (sd < 0.4 * np.sqrt(np.diag(kalman([], today)[1]))).all()


def test_more_stages_do_not_make_more_chance():
    model = {"compartments": ["S", "I", "R"], "stages": {"I": 4}}
    model["flows"] = {"S -> I": "0.3 * S * I / N", "I -> R": "0.2 * I"}
    system = DriftingSystem(System(sir(model=model)))
    tracker = Tracker(system, [Observable("ill", (), "I")], draw(system, 8, 0)[0])
    # People are infected once and recover once, however many stages lie between.
    assert tracker.by_chance.sum() == 2


@pytest.mark.parametrize(("share", "every"), [(1, 1), (1, 7), (0.5, 1)])
def test_a_stock_does_not_show_the_luck_of_its_reported_inflow_again(share, every):
    # Nobody leaves, so the stock is the sum of the arrivals, and their rate has a gamma posterior.
    model = {"compartments": ["S", "H"], "parameters": {"rate": {"gamma": [5, 2.5]}}}
    model["flows"] = {"S -> H": "rate"}
    keys = {"model": model, "initial": {"H": 20}, "estimation": {"drift": 1e-9, "spread": 0}}
    keys["plant"] = {"observe": {"new": "new_H"}}
    system, days = DriftingSystem(System(sir(**keys, days=43))), 42
    series = [
        Observable("beds", (), "H", share=str(share)),
        Observable("new", (), "new_H", period=every),
    ]
    p, measures = draw(system, 1000, 0)[0], scheduled(system, days + 1)
    [row] = system.slots.rows(("parameters", "rate"))
    tracker, luck, errors = Tracker(system, series, p), np.random.default_rng(0), []
    for _ in range(2):
        new, values = luck.poisson(6, days), []
        for day in range(every, days + 1, every):
            values.append(Report(day, "beds", day, 1, share * (20.0 + new[:day].sum())))
            values.append(Report(day, "new", day, every, new[day - every : day].sum()))
        found = filter_for(tracker, p, [0], [row], True).update(Reports(days, measures, values))
        shape, scale = 4 + new.sum(), 1 / (4 / 5 + days)
        exact = shape * scale, shape**0.5 * scale
        errors.append([(found.p[row].mean() - exact[0]) / exact[1], found.p[row].std() / exact[1]])
    off, spread = np.transpose(errors)
    assert abs(off).max() < 0.25
    assert spread == pytest.approx(1, abs=0.13)


def test_late_events_are_not_added_to_a_stock_that_has_shown_them():
    stock = Observable("ill", (), "I", delay=1)
    system = DriftingSystem(System(sir(plant={"observe": {"new": "new_I"}})))
    p = draw(system, 8, 0)[0]
    for delay, is_added in ((0, True), (1, True), (2, False)):
        tracker = Tracker(system, [stock, Observable("new", (), "new_I", delay=delay)], p)
        assert [bool(each) for each in tracker.inflows] == [False, is_added]


def test_being_asked_before_the_first_report_changes_no_later_belief():
    system = DriftingSystem(System(sir(model="covid_hospital", initial=None, parameters=None)))
    p, measures = draw(system, 50, 0)[0], scheduled(system, 20)
    tracker = Tracker(system, [Observable("beds", (), "H")], p)
    values = [Report(day, "beds", day, 1, 40.0 + day) for day in range(1, 15)]
    early, late = (filter_for(tracker, p, [0], [], projected=True) for _ in range(2))
    early.update(Reports(0, measures, []))
    one, other = (each.update(Reports(14, measures, values)).x for each in (early, late))
    assert one == pytest.approx(other)
