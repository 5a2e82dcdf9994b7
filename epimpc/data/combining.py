"""Rows to one value for each date: repeats settled, regions added up, series kept apart."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.data.cleaning import without_codes
from epimpc.data.request import Request, some_dates
from epimpc.data.table import Table, key
from epimpc.errors import quote
from epimpc.text import narrow

BLANK = "blank"
_UNKNOWN = re.compile(r"(?i)^blank$|unknown|unassigned|unallocated|pending|unbekannt|inconnu")


@dataclass(frozen=True)
class Groups:
    """The distinct values of some columns, and the number of each row's among them."""

    labels: list[str]
    of_row: Ints

    def take(self, rows: Ints) -> "Groups":
        return replace(self, of_row=self.of_row[rows])


def groups_of(table: Table, names: Sequence[str]) -> Groups:
    if not names:
        return Groups([""], np.zeros(len(table.rows), dtype=np.int64))
    rows = list(zip(*map(table.texts, names), strict=True))
    found: dict[tuple[str, ...], tuple[int, tuple[str, ...]]] = {}
    number = {
        row: found.setdefault(tuple(map(narrow, row)), (len(found), row))[0]
        for row in dict.fromkeys(rows)
    }
    numbers = np.array([number[row] for row in rows])
    labels = ["_".join(filter(None, row)) or BLANK for _, row in found.values()]
    if len(set(labels)) < len(labels):
        labels = [f"{label}_{number}" for number, label in enumerate(labels, 1)]
    return Groups(labels, numbers)


def joined(*keys: Ints | Floats) -> Ints:
    """Numbers from 0, which are equal where all the keys are."""
    result = np.zeros(len(keys[0]), dtype=np.int64)
    for each in keys:
        own = np.unique(each, return_inverse=True)[1]
        result = np.unique(result * len(own) + own, return_inverse=True)[1] if result.any() else own
    return result


@dataclass(frozen=True)
class Column:
    """The number in each row, and warnings of what was assumed."""

    values: Floats
    doubts: list[str]


@dataclass(frozen=True)
class Rows:
    """What places each row, in order of time: its day, its series and its term of the sum.

    `positions` are those of the rows among the numbers of a column. `terms` are equal for the rows
    of one part and region that have the same labels.
    """

    positions: Ints
    lines: Ints
    days: Ints
    parts: Groups
    regions: Groups
    terms: Ints

    def take(self, rows: Ints) -> "Rows":
        placed = self.positions[rows], self.lines[rows], self.days[rows]
        return Rows(*placed, self.parts.take(rows), self.regions.take(rows), self.terms[rows])

    def slots(self) -> Ints:
        """Equal for rows that repeat each other."""
        series = self.days * len(self.parts.labels) + self.parts.of_row
        return series * len(self.regions.labels) + self.regions.of_row


class Combiner:
    """A column's value for each part on each of `days`, from the rows that have one."""

    def __init__(self, rows: Rows, numbers: Callable[[str], Column], request: Request) -> None:
        self.rows, self.numbers, self.request = rows, numbers, request
        self.days, self.day = np.unique(rows.days, return_inverse=True)
        _, self.firsts, self.slot = np.unique(rows.slots(), return_index=True, return_inverse=True)
        self.term = joined(rows.terms)
        self._read: dict[str, Floats] = {}
        self._terms: dict[str, Floats] = {}

    def read(self, name: str, part: int) -> Floats:
        if name not in self._read:
            column = self.numbers(name)
            self.request.warnings.extend(column.doubts)
            values = column.values[self.rows.positions]
            values = without_codes(name, self.rows.days, values, self.term, self.request)
            self._terms[name] = values
            self._read[name] = self._summed(name, self._one_per_slot(name, values))
        return self._read[name][part]

    def read_total(self, name: str, part: int) -> Floats:
        """As `read`, for a running total: missing where one of its terms has dropped to zero."""
        sums = self.read(name, part).copy()
        own = np.flatnonzero(self.rows.parts.of_row == part)
        values, day, term = self._terms[name][own], self.day[own], self.term[own]
        if len(np.unique(joined(term, day))) < len(own):
            return sums
        lost = np.zeros(len(own))
        for each in np.intersect1d(term[values == 0], term[values >= 10]).tolist():
            at = term == each
            lost[at] = np.where(values[at] == 0, np.fmax.accumulate(values[at]), 0)
        # Cases of unknown region are handed on to the others, and a sum of zero is cleaned as such.
        labels = [bool(_UNKNOWN.search(label)) for label in self.rows.regions.labels]
        is_named = ~np.array(labels)[self.rows.regions.of_row[own]]
        is_lost = is_named & (sums[day] > 0) & (lost >= np.maximum(10, 0.01 * sums[day]))
        if len(told := own[is_lost & self.request.shown(self.rows.days[own])]):
            self.request.warnings.append(
                f"the cumulative {quote(name)} drops to zero in a row (line "
                f"{self.rows.lines[told[0]]}) on {some_dates(self.rows.days[told])}, so the sum is "
                f"missing there. If it is no running total, list those in {key('cumulative')}"
            )
        sums[day[is_lost]] = np.nan
        return sums

    def _one_per_slot(self, name: str, values: Floats) -> Floats:
        rule, count = self.request.spec.repeats, len(self.firsts)
        if count == len(values):
            return values[self.firsts]
        if rule == "sum":
            blank = np.isnan(values) & (np.bincount(self.slot, ~np.isnan(values))[self.slot] > 0)
            if len(rows := np.flatnonzero(blank & self.request.shown(self.rows.days))):
                self.request.warnings.append(
                    f"{quote(name)} is blank in a row (line {self.rows.lines[rows[0]]}) on "
                    f"{some_dates(self.rows.days[rows])}, so the sum is missing there"
                )
            self._warn_of_short_sums()
            return np.bincount(self.slot, values, count).astype(float)
        known = np.flatnonzero(~np.isnan(values))
        result = np.full(count, np.nan)
        if rule == "max":
            np.fmax.at(result, self.slot, values)
        elif rule == "mean":
            sums = np.bincount(self.slot[known], values[known], count)
            sizes = np.bincount(self.slot[known], minlength=count)
            np.divide(sums, sizes, out=result, where=sizes > 0)
        else:
            known = known if rule == "first" else known[::-1]
            slots, chosen = np.unique(self.slot[known], return_index=True)
            result[slots] = values[known[chosen]]
        return result

    def _warn_of_short_sums(self) -> None:
        """Where most dates have the same number of rows, one with fewer looks like a fall."""
        rows, sizes = self.rows.take(self.firsts), np.bincount(self.slot)
        series = joined(rows.parts.of_row, rows.regions.of_row)
        alike = joined(series, sizes)
        is_usual = 2 * np.bincount(alike)[alike] > np.bincount(series)[series]
        usual = np.zeros_like(sizes)
        usual[series[is_usual]] = sizes[is_usual]
        short = (sizes < usual[series]) & self.request.shown(rows.days)
        if short.any() and self.request.spec.absent != "zero":
            self.request.warnings.append(
                f"there are fewer rows than usual on {some_dates(rows.days[short])} (line "
                f"{rows.lines[short][0]}), so the sum may be too low there. With {key('sum_over')} "
                f"it is missing instead; if no row means none, set {key('absent', 'zero')}"
            )

    def _summed(self, name: str, values: Floats) -> Floats:
        """By part and day. A sum is missing if any of its terms is."""
        shape, regions = (len(self.rows.parts.labels), len(self.days)), self.rows.regions.labels
        if shape[0] == len(regions) == 1:
            return values[None]
        part, region = (each.of_row[self.firsts] for each in (self.rows.parts, self.rows.regions))
        cell = part * shape[1] + self.day[self.firsts]
        sums = np.bincount(cell, values, shape[0] * shape[1]).astype(float)
        terms = np.bincount(cell, minlength=len(sums))
        shown = self.request.shown(self.days)[self.day[self.firsts]]
        filled = np.bincount(cell, ~np.isnan(values), len(sums))
        if (blank := np.isnan(values) & (filled[cell] > 0) & shown).any():
            rows = self.firsts[blank]
            self.request.warnings.append(
                f"{quote(name)} is blank for {self._named(rows)} on "
                f"{some_dates(self.rows.days[rows])}, so the sum is missing there"
            )
        if self.request.spec.absent != "zero":
            members, member = np.unique(part * len(regions) + region, return_inverse=True)
            sizes = np.bincount(members // len(regions), minlength=shape[0])
            short = terms < np.repeat(np.maximum(sizes, 1), shape[1])
            if (told := short[cell] & shown).any():
                needed = np.bincount(np.unique(cell[told]) // shape[1], minlength=shape[0])
                lacking = np.bincount(member, told)[member] < needed[part]
                self.request.warnings.append(
                    f"there is no row for {self._named(self.firsts[lacking])} on "
                    f"{some_dates(self.rows.days[self.firsts[told]])}, so the sum is missing "
                    f"there. If no row means none, set {key('absent', 'zero')}; to leave a region "
                    f"out, use {key('exclude')}"
                )
            sums[short] = np.nan
        return sums.reshape(shape)

    def _named(self, rows: Ints) -> str:
        """The regions of those rows, each with a line that has it."""
        regions, firsts = np.unique(self.rows.regions.of_row[rows], return_index=True)
        labels = [self.rows.regions.labels[region] for region in regions[:3]]
        named = [
            f"{'the region with no name' if label == BLANK else quote(label)} (line {line})"
            for label, line in zip(labels, self.rows.lines[rows[firsts[:3]]], strict=True)
        ]
        return " or ".join(named + [f"{len(regions) - 3} more"] * (len(regions) > 3))


class RowCounter:
    """The rows of each part on each of `days`, which is zero where there are none."""

    def __init__(self, rows: Rows, days: Ints) -> None:
        self.rows, self.days = rows, days

    def read(self, name: str, part: int) -> Floats:
        own = self.rows.days[self.rows.parts.of_row == part]
        return np.bincount(np.searchsorted(self.days, own), minlength=len(self.days)).astype(float)
