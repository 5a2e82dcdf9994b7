"""The level of a running total, which a filter that follows its rises does not know."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.estimation.filter import Filter
from epimpc.model.timeline import Timeline
from epimpc.observation.series import Observed
from epimpc.observation.totals import counted, tallied_rows


def with_totals(
    now: Filter, totals: Mapping[int, Observed], measures: Timeline
) -> tuple[Floats, Floats]:
    """The members' state and history, with the total of each of those series as last reported.

    Each member adds what it has counted since. Of totals that overlap, the narrowest go first.
    """
    system, quantities = now.tracker.system, now.tracker.quantities
    (x, p), history = now.members, now.history[:, :, 0]
    if not totals:
        return x, history
    tracked, u = system.function(ca.vertcat(*quantities)), measures.between(now.day, now.day)

    def values(states: Floats) -> Floats:
        return tracked(states, p, u, now.day).full()

    before, x, done = values(x), x.copy(), set[int]()
    own = {row: set(tallied_rows(system, quantities[row])) for row in totals}
    for row in sorted(totals, key=lambda row: len(own[row])):
        series, (since, value) = totals[row].observable, counted(totals[row])
        history[:, row] = history[:, row].cumsum(axis=0)
        reported = series.delayed(history[:, row])[max(since - series.delay, 0)]
        before[row] = history[-1, row]
        if rows := sorted(own[row] - done):
            # The total is linear in them, and they keep their proportions.
            step, level = np.zeros_like(x), values(x)[row]
            step[rows] = x[rows] + 1e-6 * (1 + level)
            gap = value + before[row] - reported - level
            x[rows] = (x + step * gap / (values(x + step)[row] - level))[rows].clip(0)
            done.update(rows)
    shift = values(x) - before
    return x, np.where(shift, (history + shift).clip(0), history)
