"""How the filter learns that transmission is restless."""

import numpy as np

from epimpc.estimation.transmission import NewWave, Unrest


def factor_after(weekly, projected=True):
    unrest = Unrest(1, 1, projected)
    for week, surprise in enumerate([*weekly, 0]):
        unrest.note(7 * week, 0, np.array([0]), np.array([surprise]))
    return unrest.factor


def test_a_projection_heeds_two_clear_weeks_at_once_but_not_its_first():
    calm, turn = [0.9, -0.9] * 4, [2.5, 2.5]
    assert factor_after(calm + turn) > 3
    assert factor_after(calm + turn, projected=False) < 1.6
    assert factor_after(turn + calm) == factor_after([0.9, -0.9, *calm]) < 1


def test_surprises_of_the_expected_size_mostly_raise_no_alarm():
    luck = np.random.default_rng(0)
    factors = [factor_after(luck.standard_normal(30)) for _ in range(200)]
    assert 0.9 < np.median(factors) < 1.2
    assert np.mean(np.array(factors) > 2) < 0.2


def test_only_a_quick_and_large_rise_is_a_new_wave():
    def kept(rises, first=100):
        wave = NewWave(1)
        return np.prod([wave.kept(day, np.array([rise])) for day, rise in enumerate(rises, first)])

    assert 0.05 < kept([0.3] * 10) < 0.3
    assert kept([0.3] * 10, first=0) == kept([0.02] * 150) == kept([-0.3] * 10) == 1
    assert kept([0.7, -0.7] * 20) == 1
