"""A table as a filter reads it, with running totals as their rises, and its reports to come."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, product

import numpy as np

from epimpc.arrays import Floats
from epimpc.data.cleaning import looks_cumulative
from epimpc.estimation.forecast import STALE_DAYS, Target
from epimpc.jobs.surveillance import Surveillance
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.observation.series import Observed
from epimpc.observation.totals import as_rises, counted, only_rises, tallied_rows
from epimpc.wording import in_place, number
from epimpc.worlds.table import Known

_FIRST_DAYS = 14


class FollowedTable:
    def __init__(self, table: Surveillance, today: int, system: System, needs_totals: bool) -> None:
        """The running totals are those that the model has, and that seem so by `today`.

        A plan `needs_totals` in the state, so for it only tallies are followed by their rises.
        """
        self.table, known = table, (each for place in table.known_on(today) for each in place)
        seeming = {each.name: each.observable for each in known if self._seems_a_total(each)}
        self._totals = {name for name, e in seeming.items() if only_rises(system, e.mean(system))}
        self._rises = {
            name
            for name in (() if system.network else self._totals)
            if not needs_totals or tallied_rows(system, seeming[name].mean(system))
        }

    def _seems_a_total(self, series: Observed) -> bool:
        if len(series.days) < 2 or series.is_summed:
            return False
        spec = self.table.scenario.calibration
        if spec and spec.data and spec.data.cumulative is not None:
            return series.name in self.table.data.totals
        # The newest value may be a slip, and the model has the last word over the header.
        tries = product((series.name, ""), (None, -1))
        return any(looks_cumulative(name, series.values[:end]) for name, end in tries)

    def known_on(self, day: int) -> Known:
        return [
            [as_rises(each) if each.name in self._rises else each for each in place]
            for place in self.table.known_on(day)
        ]

    def targets(self, today: int, ahead: Sequence[int], from_today: bool = False) -> list[Target]:
        """As `targets_of_forecast`, with each running total going on from what it has counted.

        One value of a total tells nothing of its rise, and gets no forecast.
        """
        known = self.table.known_on(today)
        found: list[Target] = []
        plain = targets_of_forecast(self.table, today, ahead, from_today)
        for (at, row), targets in groupby(plain, lambda each: (each.location, each.series)):
            own = known[at][row]
            if own.name not in self._totals:
                found += targets
            elif len(own.days) > 1:
                since, value = counted(own)
                for target in targets:
                    span = target.day - since if own.name in self._rises else target.span
                    found.append(replace(target, span=span, counted=value))
        return found

    def head_starts(self, today: int, system: System, p: Floats) -> Iterator[str]:
        """Warnings of totals that are followed by their level, and begin where no draw does."""
        u, by_level = scheduled(system, 0).inputs, self._totals - self._rises
        for each in (each for each in self.table.known_on(today)[0] if each.name in by_level):
            if len(each.days) < 2 or each.days[0] > _FIRST_DAYS:
                continue
            own = system.function(each.observable.mean(system))(system.start(p, u), p, u, 0).full()
            most, pace = np.quantile(own, 0.99), np.diff(each.values) / np.diff(each.days)
            if each.values[0] > 2 * most + 4 * _FIRST_DAYS * max(pace[:4].max(), each.floor):
                yield (
                    f"{each.name}: it begins at {number(each.values[0])}, but in the model at "
                    f"{number(most)} at most, so today's state may be far off. Put those who were "
                    'counted before the start under "initial", or observe new counts.'
                )

    def lone_totals(self, today: int, system: System) -> Iterator[str]:
        """Warnings of totals with one report, to which the state cannot be set."""
        for each in self.table.known_on(today)[0]:
            if len(each.days) == 1 and only_rises(system, each.observable.mean(system)):
                yield (
                    f"{each.name}: one report of a running total does not tell how much came "
                    "before the start, so the model's own total may be far from it."
                )

    def slips(self, today: int) -> Iterator[str]:
        """Warnings of running totals whose newest value is passed over."""
        date_of = self.table.scenario.date_of
        for place, series in zip(self.table.locations, self.table.known_on(today), strict=True):
            for each in (e for e in series if e.name in self._totals and len(e.days)):
                if each.values[each.days == (since := counted(each)[0])] != each.values[-1]:
                    yield (
                        f"{each.name}{in_place(place.code)}: the value of "
                        f"{date_of(each.days[-1])} is far out of line for a running total, so the "
                        f"forecast goes on from that of {date_of(since)}. Is it a slip?"
                    )


def targets_of_forecast(
    table: Surveillance, today: int, ahead: Sequence[int], from_today: bool = False
) -> list[Target]:
    """The reports so many days after the last of each series, unless that is long past.

    Those of a daily series may be counted `from_today` instead.
    """
    found: list[Target] = []
    for location, place in enumerate(table.known_on(today)):
        for row, each in enumerate(place):
            if len(each.days) and today - each.days[-1] <= STALE_DAYS + table.rhythm:
                first = today if from_today and each.rhythm == 1 else int(each.days[-1])
                found += [Target(location, row, first + days, each.next_span) for days in ahead]
    return found
