"""The level of a running total, which a filter that follows its rises does not know."""

from collections.abc import Iterator, Mapping

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.estimation.filter import Filter
from epimpc.model.system import System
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
            x[rows] = (x + step * gap / (values(x + step)[row] - level))[rows].clip(0).round(9)
            done.update(rows)
    for one, other in _twins(system):
        if one in done and other not in done:
            x[other] = (x[other] + x[one] - now.members[0][one]).clip(0)
    shift = values(x) - before
    moved = history + shift
    for row, observed in totals.items():
        moved[:, row] += _back_to_reports(observed, moved[:, row])
    return x, np.where(shift, moved.clip(0), history)


def _back_to_reports(observed: Observed, past: Floats) -> Floats:
    """What to add on each day, since errors in the rises add up the further back one goes."""
    own = observed.only((observed.model_days >= 0) & (observed.days <= counted(observed)[0]))
    if not len(own.days):
        return np.zeros_like(past)
    gaps, days = own.values[:, None] - own.expected(past), np.arange(len(past))
    return np.column_stack([np.interp(days, own.model_days, each) for each in (gaps - gaps[-1]).T])


def _twins(system: System) -> Iterator[tuple[int, int]]:
    """The rows of the dead and of their `total_`, each way round."""
    for name, counter in system.counters.items():
        for own, counted_row in zip(system.rows[name], counter.counted, strict=False):
            if not counter.is_daily and tallied_rows(system, system.x[counted_row]):
                yield from ((own, counted_row), (counted_row, own))
