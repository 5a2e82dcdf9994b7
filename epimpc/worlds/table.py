"""The real world, as far as a table has recorded it. No decision changes what it reports."""

from collections.abc import Callable, Sequence

from epimpc.arrays import Floats
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Reports, reports_of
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
        return Reports(day, measures, reports_of(self._known_on(day)), unsettled=self._unsettled)
