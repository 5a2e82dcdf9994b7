"""Which rows were in force on a date, in a table that keeps each release of its figures."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from epimpc.arrays import Bools, Floats, Ints
from epimpc.data.table import Table, key
from epimpc.errors import quote

DAY_SECONDS = 86_400
_FOR_GOOD = date.max.toordinal() + 1


@dataclass(frozen=True)
class InForce:
    """For each row, the day of its release, and the day on which another took its place."""

    since: Ints
    until: Ints

    def take(self, rows: Ints) -> "InForce":
        return InForce(self.since[rows], self.until[rows])

    def on(self, day: date) -> Ints:
        return np.flatnonzero((self.since <= day.toordinal()) & (day.toordinal() < self.until))


def in_force(keys: Ints, released: Ints, withdraws: Bools) -> InForce:
    """A row holds until the next release with its key. `released` is in seconds.

    A row that `withdraws` ends the one before it, and never holds itself.
    """
    times, release = np.unique(released, return_inverse=True)
    pairs, pair = np.unique(keys * len(times) + release, return_inverse=True)
    own, when = np.divmod(pairs, len(times))
    ends = np.full(len(pairs), _FOR_GOOD)
    ends[:-1] = np.where(own[1:] == own[:-1], times[when[1:]] // DAY_SECONDS, _FOR_GOOD)
    since = released // DAY_SECONDS
    return InForce(since, np.where(withdraws, since, ends[pair]))


def dropped(
    table: Table, keys: Ints, released: Ints, dates: Ints, current: Ints, name: str, values: Floats
) -> list[str]:
    """A warning of `current` rows that the newest release leaves out, though it repeats most.

    `dates` are equal for the rows of one place and date.
    """
    is_newest = released == released.max()
    left, newest = (current[is_newest[current] == flag] for flag in (False, True))
    earlier = np.flatnonzero(~is_newest)
    earlier = earlier[np.argsort(released[earlier], kind="stable")]
    before = np.full(keys.max() + 1, np.nan)
    before[keys[earlier]] = values[earlier]
    # A release of changes repeats nothing, and one of recent weeks says nothing of older ones.
    unchanged = np.count_nonzero(values[newest] == before[keys[newest]])
    left = left[np.isin(dates[left], dates[newest]) & (values[left] != 0)]
    if not 0 < len(left) <= unchanged:
        return []
    more = f" and {len(left) - 1:,} more" * (len(left) > 1)
    return [
        f"the newest release repeats other rows of the same date, but not line "
        f"{table.line(left[0])}{more}. A row that a release leaves out is still used: to withdraw "
        "it, add it to that release with a blank value"
    ]


def additions(keys: Ints, newest: Ints, name: str, values: Floats) -> list[str]:
    """A warning if the `newest` rows are mostly far below earlier ones, as late reports are."""
    highest = np.zeros(keys.max() + 1)
    np.fmax.at(highest, keys, values)
    revised = newest[(np.bincount(keys)[keys[newest]] > 1) & (highest[keys[newest]] >= 5)]
    fallen = np.count_nonzero(values[revised] < highest[keys[revised]] / 2)
    message = (
        f"in {quote(name)}, most values are far lower in their newest release, which replaces the "
        "others. If a row holds only what its release added, use "
        f"{key('repeats', 'sum')} in place of as_of"
    )
    return [message] * bool(fallen > max(len(revised) / 2, 1))
