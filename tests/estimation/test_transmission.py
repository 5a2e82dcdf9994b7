"""How a forecast's filter learns that transmission is restless."""

import numpy as np

from epimpc.estimation.transmission import Unrest


def factor_after(weekly):
    unrest = Unrest(1, 1, projected=False)
    for week, surprise in enumerate([*weekly, 0]):
        unrest.note(7 * week, 0, np.array([0]), np.array([surprise]))
    return unrest.factor


def test_surprises_on_one_side_raise_it_and_those_that_alternate_lower_it():
    assert factor_after([1.5] * 6) > 1.5
    assert factor_after([0.9, -0.9] * 3) < 0.9


def test_surprises_of_the_expected_size_leave_it_about_as_it_was():
    luck = np.random.default_rng(0)
    factors = [factor_after(luck.standard_normal(30)) for _ in range(200)]
    assert 0.9 < np.median(factors) < 1.1
    assert np.mean(np.array(factors) > 1.6) < 0.1
