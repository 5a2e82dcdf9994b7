"""Forecasts: some quantities of many members, each going on from a state of its own."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.engine.batch import Segments, Trace
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import program_of
from epimpc.engine.simulator import Bands
from epimpc.model.reproduction import next_generation, spectral_radius
from epimpc.model.system import System
from epimpc.model.timeline import Timeline

_VALUES_AT_ONCE = 6_000_000


class Forecaster:
    def __init__(self, system: System, quantities: dict[str, ca.SX], steps: int) -> None:
        self.names, self._system, self._steps = list(quantities), system, steps
        self._kernel = Kernel(program_of(system, ca.vertcat(*quantities.values())))

    def states(self, x: Floats, p: Floats, timeline: Timeline, first: int, last: int) -> Floats:
        """On the day `last`, from `x` on the day `first`."""
        segments = Segments.of_days(timeline.between(first, last), first)
        return self._kernel.run(x, p, segments, self._steps).end

    def values(
        self,
        x: Floats,
        p: Floats,
        timeline: Timeline,
        first: int,
        last: int,
        names: Sequence[str] | None = None,
    ) -> Floats:
        """Day, quantity, member: all quantities or the named ones, a few days at a time."""
        rows = [self.names.index(name) for name in names or self.names]
        at_once, parts = max(_VALUES_AT_ONCE // (len(self.names) * p.shape[1]), 1), []
        for day in range(first, last + 1, at_once):
            segments = Segments.of_days(timeline.between(day, min(day + at_once, last)), day)
            run = self._kernel.run(x, p, segments, self._steps, Trace.DAILY)
            x = run.end
            parts.append(run.reports[:at_once, rows])
        return np.concatenate(parts)

    def bands(
        self,
        x: Floats,
        p: Floats,
        timeline: Timeline,
        first: int,
        last: int,
        shares: tuple[float, ...],
    ) -> Bands:
        """Of each quantity and R_eff. Their day 0 is `first`."""
        matrix = next_generation(self._system)
        generations = Kernel(program_of(self._system, ca.vertcat(ca.vec(matrix), 0)))
        means, quantiles = [], []
        for day in range(first, last + 1):
            segments = Segments.of_days(timeline.between(day, day + 1), day)
            run = self._kernel.run(x, p, segments, self._steps, Trace.DAILY)
            now = Segments(segments.inputs[:1], np.zeros(1, dtype=int), day)
            entries = generations.run(x, p, now, trace=Trace.AT_END).reports[0, :-1]
            radius = spectral_radius(entries.T.reshape(x.shape[1], *matrix.shape))
            x, values = run.end, np.vstack([run.reports[0], radius])
            means.append(values.mean(axis=1))
            quantiles.append(np.quantile(values, shares, axis=1))
        stacked = np.stack(quantiles, axis=1)
        return Bands([*self.names, "R_eff"], shares, np.array(means), stacked, x.shape[1])
