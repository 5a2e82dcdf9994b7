"""The bank against exact Kalman filters, on counts that show the multiplier and nothing else."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm
from support import sir

from epimpc.estimation.choice import filter_for
from epimpc.estimation.filter_bank import PRIOR, SIZES
from epimpc.estimation.tracker import Tracker
from epimpc.model.draws import draw
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.observation.likelihood import Noise
from epimpc.observation.reports import Report, Reports
from epimpc.observation.series import Observable

DAILY, NOISE, KEPT = 10_000, 0.2, np.exp(-1 / 7)
MOVE, SHOCKS = np.diag([1, KEPT]), np.array([0.01, 0.12 * np.sqrt(1 - KEPT**2)])


def counts(size, days, seed):
    random, parts, means = np.random.default_rng(seed), np.zeros(2), []
    for _ in range(days):
        means.append(DAILY * np.exp(parts.sum()))
        parts = MOVE @ parts + size * SHOCKS * random.standard_normal(2)
    return (np.array(means) * random.gamma(NOISE**-2, NOISE**2, days)).round()


def exact_weights(values):
    """A gamma's logarithm is close to normal. Turns from one kind to another are left out."""
    weights, means = PRIOR.copy(), np.zeros((3, 2))
    covariances = [np.diag([0.1, 0.12 * size]) ** 2 for size in SIZES]
    for value in np.log(values / DAILY) + NOISE**2 / 2:
        for k, (size, covariance) in enumerate(zip(SIZES, covariances, strict=True)):
            variance, gap = covariance.sum() + NOISE**2, value - means[k].sum()
            weights[k] *= norm.pdf(gap, scale=variance**0.5)
            gain = covariance.sum(axis=1) / variance
            means[k] = MOVE @ (means[k] + gain * gap)
            covariance = covariance - np.outer(gain, gain) * variance
            covariances[k] = MOVE @ covariance @ MOVE + np.diag(size * SHOCKS) ** 2
        weights /= weights.sum()
    return weights


def bank_and_reports(values, members=3000):
    model = {"compartments": ["S", "I"], "flows": {"S -> I": f"{DAILY} * S / N"}}
    keys = {"model": model | {"infections": ["S -> I"]}, "plant": {"observe": {"n": "new_I"}}}
    system = DriftingSystem(System(sir(**keys, population=9e9, days=len(values) + 1)))
    series = Observable("n", (), "new_I", noise=Noise(NOISE**-2), noise_is_known=True)
    p = system.from_plain(draw(system.plain, members, 0)[0])
    reports = [Report(day, "n", day, 1, value) for day, value in enumerate(values, 1)]
    measures = scheduled(system, len(values) + 1)
    bank = filter_for(Tracker(system, [series], p), p, [0], [], projected=True)
    return bank, lambda day: Reports(day, measures, reports[:day])


@pytest.mark.parametrize(("size", "seed"), [(0.15, 0), (1, 1), (1.6, 4), (3.3, 3)])
def test_it_weighs_its_filters_as_exact_ones_do(size, seed):
    values = counts(size, 50, seed)
    bank, reports = bank_and_reports(values)
    bank.update(reports(50))
    exact = exact_weights(values)
    assert bank.weights == approx(exact, abs=0.15)
    assert abs(exact - PRIOR).max() > 0.15


def test_a_calm_past_narrows_a_projection_but_leaves_it_a_tail():
    def changes(size):
        bank, reports = bank_and_reports(counts(size, 150, 0), members=1200)
        belief = bank.update(reports(150))
        assert belief.x.shape[1] == 1200
        return 7 * np.log(belief.p[-4])

    calm, restless = changes(0.15), changes(1.6)
    assert np.median(abs(calm)) < 0.25 * np.median(abs(restless))
    # Both the draws that are planned on and the others have restless members.
    for part in (calm[:200], calm[200:]):
        assert 0.02 < np.mean(abs(part) > 0.15) < 0.1


def test_a_turn_after_a_calm_spell_is_heeded_within_two_weeks():
    values = counts(0.15, 164, 0)
    values[150:] *= np.exp(np.linspace(0, 0.7, 14))
    bank, reports = bank_and_reports(values.round(), members=300)
    bank.update(reports(150))
    assert bank.weights[-1] > 0.95
    bank.update(reports(164))
    assert bank.weights[-1] < 0.05


def test_a_filter_that_has_lost_the_state_is_not_believed_again_at_once():
    values = counts(0.15, 107, 0)
    values[100:] *= 6
    bank, reports = bank_and_reports(values, members=300)
    bank.update(reports(107))
    assert bank.restarts == [(102, 0, "n")]
    assert bank.weights[-1] < 0.05


@pytest.mark.parametrize("members", [2, 100, 1000])
def test_the_belief_is_the_same_however_the_reports_were_split(members):
    (whole, reports), (stepwise, _) = (bank_and_reports(counts(1, 20, 0), members) for _ in "ab")
    for day in (3, 4, 11):
        stepwise.update(reports(day))
    first, second = (each.update(reports(20)) for each in (whole, stepwise))
    assert first.x.shape[1] == members
    assert np.array_equal(first.x, second.x)
    assert np.array_equal(first.p, second.p)
