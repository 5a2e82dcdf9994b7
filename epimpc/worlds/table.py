"""The real world, as far as a table has recorded it. No decision changes what it reports."""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat

from epimpc.arrays import Floats
from epimpc.model.timeline import Timeline
from epimpc.observation.lapses import lapses_and_days_off
from epimpc.observation.reports import Report, Reports
from epimpc.observation.series import Observed

Known = Sequence[Sequence[Observed]]
"""For each location, its series as they were known on some day."""


class TableWorld:
    def __init__(self, known_on: Callable[[int], Known], today: int, unsettled: int = 0) -> None:
        self._known_on, self._today, self._unsettled = known_on, today, unsettled

    @property
    def outputs(self) -> dict[str, Floats]:
        """None: the truth behind a table is not known."""
        return {}

    def advance(self, measures: Timeline, day: int) -> Reports:
        day = min(day, self._today)
        reports = [
            report
            for location, series in enumerate(self._known_on(day))
            for each in series
            for report in _reports(each, location)
        ]
        reports.sort(key=lambda report: report.known)
        return Reports(day, measures, reports, unsettled=self._unsettled)


def _reports(series: Observed, location: int) -> Iterator[Report]:
    known, *rest = (
        a.tolist() for a in (series.known, series.model_days, series.spans, series.values)
    )
    final = ([1.0] * len(known), [0.0] * len(known))
    revised = [a.tolist() for a in series.revisions.of(series.days)] if series.revisions else final
    marks = (each.tolist() for each in lapses_and_days_off(series))
    return map(Report, known, repeat(series.name), *rest, repeat(location), *revised, *marks)
