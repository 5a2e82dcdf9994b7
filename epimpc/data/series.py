"""Observations in tidy form."""

from dataclasses import dataclass, field
from datetime import date

from epimpc.arrays import Floats, Ints


@dataclass(frozen=True)
class Series:
    """Columns of numbers on ascending, unique dates. NaN is a missing value.

    For a column of counts per period, `spans` holds the days that each value covers, up to and
    including its date. `hashes` has the SHA-256 of each file read, and `notes` says how the files
    were understood. `dated` is false if the table had day numbers and no date was given for day 0.
    `totals` names the running totals, and `date_column` is where the dates were found.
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
