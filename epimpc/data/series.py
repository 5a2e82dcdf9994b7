"""Observations in tidy form."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import compress

import numpy as np

from epimpc.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Series:
    """Columns of numbers on ascending, unique dates. NaN is a missing value.

    For a column of counts per period, `spans` holds the days that each value covers, up to and
    including its date. `hashes` has the SHA-256 of each file read, and `notes` says how the files
    were understood. `dated` is false if the table had day numbers and no date was given for day 0.
    `totals` names the running totals, and `date_column` is where the dates were found.
    `dated_by` is "first_day" if a date opens the period that its counts cover, "last_day" if it
    closes it, and "" if nothing says, in which case it is taken to close it.
    `releases` are the dates of the table's releases, if it keeps them, and `history` reads one.
    `rates` names the columns whose header says that they are a rate or a share.
    `before` is the date of the row before the first, if earlier rows were not asked for.
    """

    dates: list[date]
    columns: dict[str, Floats]
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    credit: str = ""
    spans: dict[str, Ints] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    dated: bool = True
    totals: frozenset[str] = frozenset()
    date_column: str = ""
    dated_by: str = ""
    releases: list[date] = field(default_factory=list)
    history: "Callable[[date], Series] | None" = field(default=None, repr=False, compare=False)
    rates: frozenset[str] = frozenset()
    before: date | None = None

    def as_released(self, day: date) -> "Series":
        """What was known on `day`: no later release, no later date, and no date without a value."""
        if self.history is None:
            return self.with_values(day)
        releases = self.releases[: bisect_right(self.releases, day)]
        known = self.history(releases[-1] if releases else date.min).with_values(day)
        return replace(known, releases=releases, history=self.history)

    def with_values(self, last: date = date.max) -> "Series":
        """Only the dates up to `last` on which some column has a value."""
        kept: Bools = np.zeros(len(self.dates), dtype=bool)
        for values in self.columns.values():
            kept |= ~np.isnan(values)
        kept[bisect_right(self.dates, last) :] = False
        return replace(
            self,
            dates=list(compress(self.dates, kept.tolist())),
            columns={name: values[kept] for name, values in self.columns.items()},
            spans={name: days[kept] for name, days in self.spans.items()},
        )
