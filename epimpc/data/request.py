"""What is asked of a table, and what there is to tell the user about it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from epimpc.arrays import Bools, Ints
from epimpc.errors import InputError
from epimpc.scenario.countries import Country
from epimpc.scenario.data_spec import DataSpec

UNDATED_ORIGIN = date(2000, 1, 1)


@dataclass(frozen=True)
class Request:
    spec: DataSpec
    country: Country | None
    first: date | None
    last: date | None
    origin: date | None
    released_by: date | None = None
    is_no_total: Callable[[str], bool] | None = None
    """Whether a column is not to be guessed to be a running total, however it rises."""
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise InputError(f"the first date, {self.first}, is after the last, {self.last}")

    def apart(self) -> "Request":
        """A copy that collects further warnings and notes for itself."""
        return replace(self, warnings=list(self.warnings), notes=list(self.notes))

    def shown(self, days: Ints) -> Bools:
        """Earlier days are read only so that differences and totals are right."""
        return days >= (self.first.toordinal() if self.first else 0)


def some_dates(days: Ints) -> str:
    """A few dates in full, or else their count and range."""
    dates = [str(date.fromordinal(day)) for day in np.unique(days)]
    if len(dates) > 4:
        return f"{len(dates)} dates from {dates[0]} to {dates[-1]}"
    return ", ".join(dates)
