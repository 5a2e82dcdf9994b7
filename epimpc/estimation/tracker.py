"""What every filter of one system shares: its kernels, and the part that each row plays."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import casadi as ca
import numpy as np

from epimpc.arrays import Bools, Floats
from epimpc.engine.batch import Segments
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import program_of
from epimpc.engine.simulator import Simulator
from epimpc.model.compartment_kinds import ill_rows, susceptible_rows
from epimpc.model.drift import DriftingSystem
from epimpc.model.quantities import Unlisted
from epimpc.model.timeline import scheduled
from epimpc.observation.series import Observable

_PROBED_DAYS, _PROBED = 28, 64
_FRESH_DAYS = 7


class Inflow(NamedTuple):
    rows: list[int]
    """The compartments that the events enter."""
    stocks: dict[int, list[int]]
    """Each series that counts the people there, with all the compartments that it counts."""


class Tracker:
    def __init__(
        self,
        system: DriftingSystem,
        series: Sequence[Observable],
        p: Floats,
        recorded: Sequence[ca.SX] = (),
    ) -> None:
        """The steps are chosen by the draws `p`. The past of `recorded` is kept too."""
        if not series:
            message = "every output is hidden, so the policy has nothing to see"
            raise system.scenario.error(("plant", "observe"), message)
        self.system, self.series = system, series
        self.quantities = [*(each.mean(system) for each in series), *recorded, system.multiplier]
        pairs = zip(series, self.quantities, strict=False)
        self.is_stock = [not (each.is_rise or system.counts_events(mean)) for each, mean in pairs]
        self.kernel = Kernel(program_of(system, ca.vertcat(*self.quantities)))
        turnover = [ca.SX(0)] * len(system.people)
        for flow in system.flows:
            for row in {flow.source, flow.target}:
                if row is not None:
                    turnover[row] = turnover[row] + ca.fabs(flow.rate) / 2
        named = {Unlisted("turnover", str(row)): value for row, value in enumerate(turnover)}
        self.simulator = Simulator(system, dict(named.items()), strict=False)
        """It gives the people who pass through each compartment in a day, and R_eff."""
        rows = {row for rows in system.rows.values() for row in rows}
        self.others = sorted(rows.difference(system.counts))
        self.people = np.reshape(system.people, (-1, len(system.shares))).astype(int)
        """The rows of the compartments, by group."""
        self.by_chance = self._by_chance()[:, None, None]
        """Marks the compartments whose numbers move by chance."""
        self.inflows = [self._inflow(row) for row in range(len(series))]
        """For each series of events, the stocks that they enter, if those are reported too."""
        self.ill = sorted(ill_rows(system))
        self.stated = [row for name in system.scenario.initial for row in system.rows.get(name, ())]
        """The rows that the scenario itself gives a start."""
        self.cases = self._cases()
        """The rows that grow and shrink with the size of the epidemic."""
        self.lead = min(range(len(series)), key=self._lateness, default=0)
        """The series that follows infection most closely."""
        inputs = scheduled(system, _PROBED_DAYS).inputs
        some = p[:, :_PROBED]
        start = system.start(some, inputs[:, :1])
        whole = Segments.of_days(inputs)
        self.steps = self.simulator.chooser.choose(start, some, whole, tolerance=0.05).steps

    def _by_chance(self) -> Bools:
        """Those by which people enter or leave the infected, or what the series count.

        Chance in each stage between them would count the same people again, and that of
        a flow into a series is in its reports' noise already.
        """
        system = self.system
        found = np.zeros(len(system.people), dtype=bool)
        if (system.population or 0) < 1000:
            return found
        stocks = compress(self.quantities, self.is_stock)
        for inside in (set(system.infected), system.read_by(ca.vertcat(0, *stocks))):
            for flow in system.flows:
                if len(ends := {flow.source, flow.target} & inside) == 1:
                    found[ends.pop()] = True
        return found

    def _inflow(self, events: int) -> Inflow | None:
        """None unless they are reported no later than the stock, and before people move on."""
        system, own, counted = self.system, self.series[events], self._read(events)
        entered = {
            first
            for name, counter in system.counters.items()
            for row, first in zip(system.rows[name], counter.counted, strict=False)
            if counter.is_daily and row in counted and self.by_chance[first]
        }
        if not entered or own.reach > _FRESH_DAYS:
            return None
        stocks = {
            series: sorted(read.intersection(system.people))
            for series, other in enumerate(self.series)
            if other.delay >= own.delay and entered <= (read := self._read(series))
        }
        return Inflow(sorted(entered), stocks) if stocks else None

    def _lateness(self, series: int) -> tuple[int, bool]:
        """The flows between infection and what it counts. Events come before their stock."""
        system, read = self.system, self.system.people_in(self.quantities[series])
        seen: set[int | None] = {None}
        newest, steps = {flow.target for flow in system.infections}, 0
        while (newest := newest - seen) and not read & newest:
            seen, steps = seen | newest, steps + 1
            newest = {flow.target for flow in system.flows if flow.source in newest}
        return steps if newest else len(system.people), self.is_stock[series]

    def _read(self, series: int) -> set[int]:
        return self.system.read_by(self.quantities[series])

    def _cases(self) -> list[int]:
        """The ill, and the rows that the series count."""
        system = self.system
        read = system.read_by(ca.vertcat(0, *self.quantities[: len(self.series)]))
        return sorted({*self.ill} | read.intersection(system.counts) - susceptible_rows(system))
