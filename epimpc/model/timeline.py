"""The measures in force on each day: the graph's inputs `u`, a column per day."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.model.measures import FROM_CONTROL, LEVEL, Measures
from epimpc.model.system import System
from epimpc.scenario.schedule_changes import Entries, changes_of


@dataclass(frozen=True)
class Timeline:
    """The measures of each day, as they were enacted and as they are in effect."""

    system: System = field(repr=False)
    inputs: Floats
    """The measures in effect. Days past the last column repeat it."""
    enacted: Ints
    """By ladder and day, the level enacted, from 0. It takes effect after the latency."""
    since: tuple[int, ...] = (0,)
    """For each ladder, the day on which the level of day 0 was enacted, if that was earlier."""
    until: int | None = None
    """The day on which decisions end, and all measures are lifted."""

    @property
    def in_effect(self) -> Ints:
        """By ladder and day, the level in effect, counted from 0."""
        return self.inputs[self.system.measures.level_rows].astype(int) - 1

    @property
    def levels(self) -> Ints:
        """That of the first ladder."""
        return self.in_effect[0]

    def between(self, first: int, last: int) -> Floats:
        """The inputs of the days from `first` to `last`, both included."""
        return self.inputs[:, np.minimum(np.arange(first, last + 1), self.inputs.shape[1] - 1)]

    def controls(self, first: int, end: int) -> Floats:
        """By control and day before `end`, its central value; NaN where that needs the state."""
        system, inputs = self.system, self.between(first, end - 1)
        found = np.empty((len(system.measures.controls), inputs.shape[1]))
        for row, control in zip(found, system.measures.controls, strict=True):
            if len(row):
                given = (0, system.slots.nominal, inputs, np.arange(first, end)[None])
                row[:] = system.function(control.value)(*given).full()
            for day, u in enumerate(inputs.T if ca.depends_on(control.value, system.x) else ()):
                if ca.depends_on(ca.substitute(control.value, system.u, ca.SX(u)), system.x):
                    row[day] = np.nan
        return found

    def with_move(self, day: int, levels: Sequence[int], controls: Floats) -> "Timeline":
        """With a decision that starts on `day` and holds from then on.

        A control that is NaN is left as it was. Those of one parameter are so all, or none.
        """
        inputs, enacted = self.inputs.copy(), self.enacted.copy()
        measures, latency = self.system.measures, self.system.scenario.latency
        effect = slice(day + latency, None)
        if len(levels):
            enacted[:, day:] = chosen = np.array(levels)[:, None]
            inputs[measures.level_rows, effect] = chosen + 1
            for name in measures.source_row.keys() & set(measures.set_by_levels):
                inputs[measures.source_row[name], effect] = 0
        for control, value in zip(measures.controls, controls, strict=True):
            if not np.isnan(value):
                inputs[measures.source_row[control.parameter], effect] = FROM_CONTROL
                inputs[control.row, effect] = value
        if self.until is not None:
            enacted[:, self.until :] = 0
            lift(measures, inputs[:, self.until + latency :])
        return replace(self, inputs=inputs, enacted=enacted)

    def stay_before(self, day: int, ladder: int = 0) -> tuple[int, int]:
        """The level enacted on the eve of `day`, and the days already spent at it."""
        level = int(self.enacted[ladder, max(day - 1, 0)])
        others = np.flatnonzero(self.enacted[ladder, :day] != level)
        return level, day - (int(others[-1]) + 1 if len(others) else self.since[ladder])


def lift(measures: Measures, inputs: Floats) -> None:
    """Turn inputs into those of no measures: the first level, and no control in force."""
    inputs[measures.level_rows] = 1
    inputs[[row for name, row in measures.source_row.items() if name in measures.governed]] = 0


def scheduled(system: System, days: int, entries: Entries | None = None) -> Timeline:
    """The timeline of days 0 to `days` under a schedule, by default the scenario's."""
    scenario, measures = system.scenario, system.measures
    entries = scenario.entries() if entries is None else entries
    latency = scenario.latency
    inputs = np.zeros((len(measures.rows), days + 1))
    inputs[[LEVEL, *measures.level_rows]] = 1
    if measures.compliance_row is not None:
        inputs[measures.compliance_row] = 1
    enacted = np.zeros((len(measures.level_rows), days + 1), dtype=int)
    since, current = [0] * len(enacted), [-1] * len(enacted)
    for day, when, change in changes_of(measures.ladders, entries, days):
        if isinstance(change, tuple):
            ladder, level = change
            if day <= 0 and level != current[ladder]:
                since[ladder], current[ladder] = day, level
            enacted[ladder, max(day, 0) :] = level
            inputs[measures.level_rows[ladder], max(day + latency, 0) :] = level + 1
            inputs[measures.ended_by(measures.ladders[ladder]), max(day + latency, 0) :] = 0
            continue
        for name in change.set:
            # More beds or a new variant are not measures, and take effect on their date.
            delay = latency if name in measures.governed or not measures.governed else 0
            inputs[measures.source_row[name], max(day + delay, 0) :] = measures.source_of(
                name, when
            )
    return Timeline(system, inputs, enacted, tuple(since))
