"""What a world makes known. It is all that an estimator or a policy may see of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import InputError, quote, suggest
from epimpc.model.timeline import Timeline
from epimpc.observation.lapses import lapses_and_days_off
from epimpc.observation.series import Observed
from epimpc.scenario.measure_spec import by_name

UNSETTLED_DAYS = 21
"""Older values are taken as final."""


class Report(NamedTuple):
    """One number that was made known."""

    known: int
    """The day on which it arrives."""
    series: str
    day: int
    """The last day that it counts."""
    span: int
    """The days that it sums: 1, unless it is of events in a longer time."""
    value: float
    location: int = 0
    share: float = 1.0
    """How much of its final value a report of this age usually has."""
    doubt: float = 0.0
    """How far it may yet be revised, as a relative standard deviation."""
    is_lapse: bool = False
    """Whether it is a zero for a report that was not made, or the backlog of those."""
    is_day_off: bool = False
    """Whether it is the zero of a weekday on which nothing is reported."""


@dataclass(frozen=True)
class Reports:
    """All that is known at the start of a day."""

    day: int
    measures: Timeline
    """As they have been decided."""
    values: Sequence[Report] = ()
    """In order of arrival."""
    state: Floats | None = None
    """The true state, from a world that does not hide it."""
    unsettled: int = 0
    """Reports that arrived within so many days of the newest may be other ones next time."""

    @property
    def levels(self) -> dict[str, str]:
        """The level last enacted, by the name of its measure; plain `levels` are under "level"."""
        enacted = self.measures.enacted[:, max(self.day - 1, 0)].tolist()
        return by_name(self.measures.system.measures.ladders, enacted)

    def of(self, series: str) -> Floats:
        """The values so far of a series of `plant.observe`, oldest first."""
        plant = self.measures.system.scenario.plant
        known = [name for name, each in plant.observe.items() if not each.hidden] if plant else []
        if series not in known:
            hint = suggest(series, known, 'Reported under "plant.observe"')
            raise InputError(f"{quote(series)} is not reported", hint)
        values = {each.day: each.value for each in self.values if each.series == series}
        return np.array([values[day] for day in sorted(values)])

    def true(self, name: str) -> float:
        """A compartment or another state, summed over any groups, if the world does not hide it."""
        if self.state is None:
            raise InputError("this world hides its state", "Read its reports, with `of`.")
        return float(self.state[self.rows(name)].sum())

    def rows(self, name: str) -> list[int]:
        """Where a compartment or another state stands in `state`, and in a belief's `x`."""
        rows = self.measures.system.rows
        if name not in rows:
            raise InputError(f"the model has no state {quote(name)}", suggest(name, rows, "States"))
        return list(rows[name])


def reports_of(known: Sequence[Sequence[Observed]]) -> list[Report]:
    """Those of each location's series, in order of arrival."""
    found = (r for at, place in enumerate(known) for each in place for r in _reports(each, at))
    return sorted(found, key=lambda report: report.known)


def _reports(series: Observed, location: int) -> Iterator[Report]:
    known, *rest = (
        a.tolist() for a in (series.known, series.model_days, series.spans, series.values)
    )
    final = ([1.0] * len(known), [0.0] * len(known))
    revised = [a.tolist() for a in series.revisions.of(series.days)] if series.revisions else final
    marks = (each.tolist() for each in lapses_and_days_off(series))
    return map(Report, known, repeat(series.name), *rest, repeat(location), *revised, *marks)
