"""Rows that share a date: what tells them apart, and what to advise."""

import re
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.data.combining import groups_of, joined
from epimpc.data.date_columns import is_release_name
from epimpc.data.table import Table, key
from epimpc.data.timing import Timed
from epimpc.errors import InputError, quote
from epimpc.text import words
from epimpc.wording import listing

_PADDED = re.compile(r"0\d+$")
_CODED = re.compile(r"sex[eo]?|gender|geschlecht|age ?group|region|location|.*\b(code|fips)")


class Repeated(InputError):
    """Two rows have one date, and no key says what to make of them."""


def repeats_in(keys: Ints) -> Ints:
    """A column for each row with an earlier one's key: that row, and its own."""
    _, firsts, slot = np.unique(keys, return_index=True, return_inverse=True)
    later = np.flatnonzero(firsts[slot] != np.arange(len(keys)))
    return np.array([firsts[slot[later]], later])


def labels_among(
    timed: Timed, keys: Ints, names: Sequence[str], is_numeric: Callable[[str], bool]
) -> list[str]:
    """The columns of labels that tell apart rows with the same key.

    Numbers are labels, as 1 and 2 for the sexes, if text is not enough and they come back on
    most dates, or if their name or a leading zero says so.
    """
    found, rest = [], keys
    dates = len(np.unique(timed.days))
    columns = {name: groups_of(timed.table, [name]) for name in names}
    amounts = [n for n in names if is_numeric(n) and not _CODED.fullmatch(words(n))]
    amounts = [n for n in amounts if not any(map(_PADDED.match, columns[n].labels))]
    for name in sorted(names, key=amounts.__contains__):
        groups = columns[name]
        if name in amounts:
            returns = (joined(timed.days, groups.of_row).max() + 1) / len(groups.labels)
            if returns < max(1.5, 0.7 * dates) or not all(map(str.isalnum, groups.labels)):
                continue
        before = rest if name in amounts else keys
        if joined(before, groups.of_row).max() > before.max():
            found.append(name)
            rest = joined(rest, groups.of_row)
    return [name for name in names if name in found]


def copied(table: Table, pairs: Ints, name: str, values: Floats) -> list[str]:
    """A warning if rows that no label tells apart are all copies. Rows of one case may well be."""
    counted = pairs[:, values[pairs[1]] > 1]
    if not counted.size or any(table.rows[a] != table.rows[b] for a, b in pairs.T.tolist()):
        return []
    first, second = sorted(map(table.line, counted[:, 0].tolist()))
    more = f", and {counted.shape[1] - 1:,} more rows are copies" * (counted.shape[1] > 1)
    return [f"line {second} is the same as line {first}{more}. The sum counts both: check them"]


def repeated(timed: Timed, pair: Ints, labels: list[str], numbers: Sequence[str]) -> InputError:
    """The error for two rows of one date. `labels` are the columns in which such rows differ."""
    table, (first, second) = timed.table, pair.tolist()
    both, hints = table.take([first, second]), []
    releases = [name for name in labels if name in timed.used or is_release_name(name)]
    if labels:
        hints.append(f"Rows with the same date differ in {listing(map(quote, labels))}.")
    elif differing := [name for name in numbers if len(set(both.texts(name))) > 1]:
        hints.append(f"The two rows differ in {listing(map(quote, differing))}.")
    else:
        hints.append("The two rows are alike. If one is a copy, delete it.")
    if releases:
        hints.append(f"If that dates each release of the figures, set {key('as_of', releases[0])}.")
    if regions := [name for name in labels if name not in releases]:
        name = next((each for each in regions if len(set(both.texts(each))) > 1), regions[0])
        value = both.texts(name)[0]
        hints.append(
            f'Keep one with "where: {{{name}: {value!r}}}" (--where "{name}={value}"), add them up '
            f"with {key('sum_over', name)}, or make a series of each with {key('split_by', name)}."
        )
    elif not releases:
        hints.append(f"For regions or groups, use {key('where')} or {key('sum_over')}.")
    rule = f"Otherwise give a rule with {key('repeats')}: sum, mean, max, first or last."
    when = f"the date {date.fromordinal(timed.days[first])}" if timed.dated else "this day"
    message = f"{when} is repeated: it is also on line {table.line(first)}"
    return Repeated(message, f"{' '.join(hints)}\n{rule}", table.grid.place(table.origins[second]))
