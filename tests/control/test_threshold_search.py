"""The search for thresholds, on a cost whose least value is known."""

import numpy as np

from epimpc.control.threshold_search import best_thresholds
from epimpc.scenario.policy_spec import Search


def test_it_does_not_settle_where_one_trigger_hides_another():
    """Only in a fiftieth of the ranges does the lower threshold help."""

    def scores(thresholds):
        high, low = thresholds
        basin = 0.9 + ((high - 6) / 8) ** 2 + ((low - 2) / 2) ** 2
        cost = np.minimum(1 + ((high - 3.6) / 20) ** 2, basin)[:, None]
        return 0 * cost, cost

    for seed in range(20):
        found = best_thresholds(scores, [(0, 20), (0, 10)], 0.05, Search(), seed, is_cheap=True)
        assert found.cost < 0.91
