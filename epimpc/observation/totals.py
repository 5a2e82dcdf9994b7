"""Running totals. Each report repeats the errors of the last, so its news is in its rise."""

from dataclasses import replace

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.model.quantities import role
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.observation.lapses import lapses
from epimpc.observation.series import Observed

_CORRECTION, _LEAP = 0.1, 20
"""A total may be corrected by that share of it, or rise so many times as much as it ever has."""
_LONGEST_STAY = 90
_FEW = 10
"""A change by so few people is never a slip."""


def only_rises(system: System, value: ca.SX) -> bool:
    """Whether no flow can lower it, under any measures and on any day."""
    if ca.depends_on(value, system.u) or system.is_timed(value):
        return False
    slopes = system.slopes(value)
    rising = [row for n, e in system.counters.items() if not e.is_daily for row in system.rows[n]]
    rising += system.network.rising if system.network else []
    gains = [
        (0 if e.target is None else slopes[e.target])
        - (0 if e.source is None else slopes[e.source])
        for e in system.flows
    ]
    changes, rest = np.append(gains, slopes[rising]), np.delete(slopes, [*system.people, *rising])
    return bool((changes > 0).any() and (changes >= -1e-9 * changes.max()).all() and not rest.any())


def counts_those_present(system: System, value: ca.SX) -> bool:
    """Whether it grows with people who leave again within weeks, as patients do."""
    if system.network:
        return not only_rises(system, value)
    slopes, u = system.slopes(value), scheduled(system, 0).inputs
    x = np.where(slopes > 0, 1, 1e-9)
    change = slopes @ system.function(system.rate)(x, system.slots.nominal, u, 0).full()[:, 0]
    return bool((slopes >= 0).all() and -change * _LONGEST_STAY > slopes.sum() > 0)


def tallied_rows(system: System, total: ca.SX) -> list[int]:
    """The states that it reads, if they only keep count, and so can be set to what was reported.

    Those are counters and the dead. The level of any other total, such as all who have been
    infected, tells how many are left to infect.
    """
    dead, own = role(system, "deaths"), system.read_by(total)
    living = set(system.people) - (system.read_by(dead.value) if dead else set())
    is_tally = ca.is_linear(total, system.x) and not own & (living | system.read_by(system.rate))
    return sorted(own) if is_tally else []


def as_rises(total: Observed) -> Observed:
    """As counts of the days since each report before. The first report has none."""
    spans = np.diff(total.days)
    kind = replace(total.observable, period=int(spans.max(initial=1)), is_rise=True)
    return Observed(kind, total.days[1:], spans, np.diff(_complete(total)), total.weight)


def counted(total: Observed) -> tuple[int, float]:
    """The date and value to go on from: the newest, unless that seems to be a slip.

    If the reports have lapsed, the date is that of their last rise, since a backlog is to come.
    """
    values, at = _complete(total), -1
    if len(steps := np.diff(values)) > 1:
        last, margin = steps[-1], max(_CORRECTION * abs(values[-2]), _FEW * total.floor)
        gaps = np.diff(total.days)
        if last < -margin or last > max(margin, _LEAP * abs(steps / gaps)[:-1].max() * gaps[-1]):
            at = -2
        is_stalled = lapses(as_rises(total)) & (steps == 0)
        at -= int(is_stalled[::-1].argmin())
    return int(total.days[at]), float(values[at])


def _complete(total: Observed) -> Floats:
    return total.values / (total.revisions.of(total.days)[0] if total.revisions else 1)
