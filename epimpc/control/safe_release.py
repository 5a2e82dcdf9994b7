"""Safe release: what would happen if all measures ended, found by simulating years on.

A state is terminal if the watched quantity then only falls, and quasi-terminal if it stays within
its capacity (Epres 2024). Without measures means at the first level, with each control at its
parameter's own value. Any other value that the schedule sets stays as it is on the day of release.
"""

from functools import cached_property

import casadi as ca
import numpy as np

from epimpc.arrays import Bools, Floats
from epimpc.control.limits import ROUNDING
from epimpc.engine.accuracy import StepChooser
from epimpc.engine.batch import Segments, Trace
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import Program, program_of
from epimpc.model.quantities import role
from epimpc.model.system import System
from epimpc.model.timeline import lift, scheduled
from epimpc.scenario.document import Key

DAYS_ON = 1_750
KINDS = ("terminal", "quasi_terminal")

_GONE = 1e-100
_LOW_PREVALENCE, _FADED = 1e-4, 1e-2
_SHARES_TRIED, _BALANCING_DAYS = 64, 182


class Release:
    def __init__(self, system: System, key: Key, kinds: tuple[str, ...] = ()) -> None:
        """`key` is where the scenario asks for it, and `kinds` are those that it must have."""
        self.system = system
        watch, capacity = role(system, "watch"), role(system, "capacity")
        if watch is None or (capacity is None and "quasi_terminal" in kinds):
            missing = "capacity" if watch else "watch"
            hint = 'Give both, as in "watch: H" and "capacity: 20000".'
            raise system.scenario.error(key, f'safe release needs a "{missing}"', hint)
        self._watch, self._capacity = watch.value, capacity.value if capacity else ca.SX(np.inf)
        self.kinds = KINDS if capacity else KINDS[:1]

    def excess(self, kind: str, x: Floats, p: Floats, u: Floats, day: Floats | int) -> Floats:
        """For each column of `x`: above zero if it is not of this kind.

        That is the steepest daily rise, or the highest excess over capacity, as a share.
        """
        added = np.broadcast_arrays(0, -np.inf, -np.inf, x[0])[:-1]
        segments = self._without_measures(u).staggered(day)
        end = self._kernel.run(np.vstack([x, *added]), p, segments, self._steps).end
        return np.where(np.isfinite(end[: len(x)]).all(axis=0), end[KINDS.index(kind) - 2], np.inf)

    def first_day(self, kind: str, states: Floats, p: Floats, inputs: Floats) -> int | None:
        """The first day of a run, given as each day's state and inputs, that is of this kind."""
        days = np.arange(len(states), dtype=float)
        excess = self.excess(kind, states.T, p, inputs, days)
        safe = np.flatnonzero(excess <= ROUNDING)
        return int(safe[0]) if len(safe) else None

    def share(self, kind: str) -> float | None:
        """The largest share of people in the first compartment that is safe at low prevalence.

        The states tried are the tail of an epidemic without measures, with a part of all who are
        not ill put back into the first. None if even that tail is not safe.
        """
        system, (tail, day) = self.system, self._tail
        if not system.model.compartments:
            return None
        first = system.rows[system.model.compartments[0]]
        others = system.people[len(first) :]
        is_ill = tail < _FADED * self._unchecked[0].max(axis=0)
        is_ill &= np.isin(range(len(tail)), system.counts) & ~np.isin(range(len(tail)), first)
        movable = np.where(is_ill, 0, tail)[others]
        low, high = 0.0, 0.999
        for _ in range(3):
            parts = np.linspace(low, high, _SHARES_TRIED)
            x = np.repeat(tail[:, None], len(parts), axis=1)
            x[first] += movable.reshape(-1, len(first)).sum(axis=0)[:, None] * parts
            x[others] -= movable[:, None] * parts
            x = self._balanced(x, is_ill, day)
            is_safe = self.excess(kind, x, system.slots.nominal, self._inputs, day) <= ROUNDING
            if not is_safe[0]:
                return None
            if is_safe.all():
                return 1.0
            last = int(is_safe.argmin()) - 1
            low, high = parts[last : last + 2]
        return float(x[first, last].sum() / x[system.people, last].sum())

    def _balanced(self, x: Floats, is_ill: Bools, day: int) -> Floats:
        """With as many ill people, spread over their compartments as they would be by then.

        Otherwise the first stages would fill, and so rise, however safe the state is.
        """
        system, x, kernel = self.system, x.copy(), self._chooser.kernel
        one = Segments(self._without_measures(self._inputs).inputs, np.array([1]), day)
        for _ in range(_BALANCING_DAYS):
            after = kernel.run(x, system.slots.nominal, one, self._steps).end[is_ill]
            x[is_ill] = after * x[is_ill].sum(axis=0) / (after.sum(axis=0) + _GONE)
        return x

    @cached_property
    def _inputs(self) -> Floats:
        """With all that the schedule has `set` by the end of the run."""
        return scheduled(self.system, self.system.scenario.length).inputs[:, -1:]

    def _without_measures(self, u: Floats) -> Segments:
        u = u.copy()
        lift(self.system.measures, u)
        return Segments(u[None], np.array([DAYS_ON]))

    @cached_property
    def _chooser(self) -> StepChooser:
        return StepChooser(self.system)

    @cached_property
    def _unchecked(self) -> tuple[Floats, int]:
        """The states of an epidemic without measures, and the steps per day that it needs."""
        system, chooser = self.system, self._chooser
        p, segments = system.slots.nominal, self._without_measures(self._inputs)
        x = system.start(p, self._inputs)
        steps = chooser.choose(x, p, segments).steps
        return chooser.kernel.run(x, p, segments, steps, Trace.DAILY).reports[:, :, 0], steps

    @property
    def _steps(self) -> int:
        return self._unchecked[1]

    @cached_property
    def _tail(self) -> tuple[Floats, int]:
        """Its state once the first wave has passed, and that day."""
        states, u = self._unchecked[0], self._without_measures(self._inputs).inputs[0]
        arguments = (states.T, self.system.slots.nominal, u, np.arange(len(states))[None])
        watched = self.system.function(self._watch)(*arguments).full().ravel()
        peak = int(np.nan_to_num(watched).argmax())
        day = peak + int(np.maximum(watched[peak:], _LOW_PREVALENCE * watched[peak]).argmin())
        # Those who are ill for longer may take some months more to be few.
        soon, low = states[day : day + _BALANCING_DAYS], _LOW_PREVALENCE * states.max(axis=0)
        day += int((soon <= low).argmax(axis=0).max())
        return states[day], day

    @cached_property
    def _kernel(self) -> Kernel:
        """The state is extended by yesterday's value and both excesses."""
        system, plain = self.system, program_of(self.system)
        added = ca.SX.sym("release", 3)
        yesterday, rise, over = ca.vertsplit(added)
        watch, capacity = self._watch, self._capacity
        now_over = ca.fmax(
            over, (watch - capacity) / ca.if_else(capacity == 0, 1, ca.fabs(capacity))
        )
        size = ca.fmax(ca.fabs(watch), ca.fabs(yesterday))
        now_rise = ca.fmax(rise, ca.if_else(size > _GONE, (watch - yesterday) / size, -1))
        at_close = ca.substitute(ca.vertcat(watch, now_rise, now_over), system.x, plain.close)
        stages = (
            ca.vertcat(system.x, watch, rise, now_over),
            ca.vertcat(plain.step, added),
            ca.vertcat(plain.close, at_close),
        )
        x = ca.vertcat(system.x, added)
        return Kernel(Program(x, system.p, system.u, system.t, plain.h, *stages, over).staggered())
