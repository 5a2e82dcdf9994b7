"""The search for the size of transmission's changes, on spreads that are known."""

import numpy as np
import pytest

from epimpc.learning.spread import fading_for


@pytest.mark.parametrize("needed", [0.01, 0.025, 0.06, 0.15, 0.4])
@pytest.mark.parametrize("by_chance", [0, 0.02, 0.05])
def test_it_finds_the_spread_that_the_errors_have(needed, by_chance):
    def narrowness(fading):
        return np.hypot(needed, by_chance) / np.hypot(fading, by_chance)

    assert narrowness(fading_for(narrowness)) == pytest.approx(1, rel=0.075)


def test_a_spread_that_grows_fast_is_not_leapt_over():
    assert fading_for(lambda fading: (0.06 / fading) ** 2) == pytest.approx(0.06, rel=0.04)


@pytest.mark.parametrize(("narrowness", "end"), [(0, 0.005), (1e9, 0.6)])
def test_it_stops_at_an_end_of_its_range(narrowness, end):
    tried = []
    fading_for(lambda fading: tried.append(fading) or narrowness)
    assert tried == [0.025, end]
