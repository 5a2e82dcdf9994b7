"""A total among its parts, which a sum would count twice."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from epimpc.arrays import Bools, Floats, Ints
from epimpc.data.cleaning import is_rate
from epimpc.data.combining import Groups, joined
from epimpc.data.overlaps import (
    breakdown,
    by_sum_and_level,
    is_said_to_repeat,
    nested_bands,
    sexes_beside_ages,
    subtotal,
)
from epimpc.data.table import Table, Unclear, key
from epimpc.errors import quote
from epimpc.scenario.countries import lookup
from epimpc.text import fold, words
from epimpc.wording import listing

_TOTAL = re.compile(
    r"(grand|sub)?tota(l|ls|le|al)|(ins)?gesamt|sum(me)?|overall|national|world"
    r"|(all|alle|both|tous|todos)(ages?|agegroups|sexes|genders|regions|areas|states|groups)?"
)
# These are a total only if their numbers say so too.
_SAYS_TOTAL = re.compile(r".*(total|gesamt).*|(alle?|both|tous|toutes|tod[oa]s) (?!other).*")
_PERHAPS_TOTAL = re.compile(r"|0+|9{2,}|t|tot|.*(nation|bundes|country|ensemble).*")
_NOT_ADDITIVE = re.compile(
    r"\b(per|pro|pour|por) (?!day|week|month|tag|woche|dia|semana)|\bmedian\b"
)
_EXACT = 0.004
# A published total also counts those whose region, age or sex is unknown.
_UNKNOWN_SHARE = 0.05
_MOST_DATES = 0.9
_FEW, _MANY = 10, 30
"""Sums of a term over all dates: below the first any match is chance, and below the second many."""


class Match(IntEnum):
    """How a term compares with the others together, on most dates."""

    NO_LESS = 1
    NEAR = 2
    EXACT = 3
    PROVED = 4


@dataclass(frozen=True)
class Terms:
    """The rows of `table` that are added up. Those with one value of `sums` make one sum.

    `columns` tell the terms of a sum apart. The user listed the values of those in `vouched`.
    """

    table: Table
    rows: Ints
    sums: Ints
    columns: dict[str, Groups]
    vouched: Collection[str]

    def refuse_named_totals(self) -> None:
        for name, groups in self.columns.items():
            for level, label in enumerate(groups.labels):
                if _TOTAL.fullmatch(fold(label)) and self._meet(groups.of_row == level):
                    raise self._counted_twice(name, level)

    def overlapping_labels(self) -> Iterator[str]:
        """Warnings of terms whose names say that they repeat others of the same sum."""
        advice = f"so the sum may count some twice: leave rows out with {key('exclude')}"
        for name, groups in self.columns.items():
            for level, label in enumerate(groups.labels):
                if is_said_to_repeat(label) and self._meet(groups.of_row == level):
                    yield f"{self._named(name, level)} seems to repeat other rows, {advice}"
            for level in sexes_beside_ages(groups.labels)[:1]:
                if self._meet(groups.of_row == level):
                    yield f"{self._named(name, level)} is a sex among age bands, {advice}"
            for outer, inner in nested_bands(groups.labels):
                if self._meet(groups.of_row == outer, groups.of_row == inner):
                    held = quote(groups.labels[inner])
                    yield f"{self._named(name, outer)} includes {held}, {advice}"
                    break

    def doubts(self, column: str, numbers: Floats) -> list[str]:
        """Raise if the numbers prove that a term is the total of others, and warn if it may be."""
        values, found = numbers[self.rows], {}
        if len(np.unique(self.sums)) == len(self.sums):
            return []
        if is_rate(column) or _NOT_ADDITIVE.search(words(column)):
            found[column, -1] = (
                f"{quote(column)} seems to be a rate or a share, and the sum of those is not that "
                f"of the whole. Add up counts instead, or keep one row with {key('where')}"
            )
        # A code for missing or suppressed, unlike corrections, is always the same number.
        if len(low := np.unique(values[(values < 0) & (values > -99)])) == 1 and low[0] in (-1, -9):
            line = self.table.line(self.rows[values == low[0]][0])
            found[column, -2] = (
                f"{quote(column)} is {low[0]:g} on line {line}, and the sum takes that as a "
                f"number. If it is a code, set {key('missing', f'{low[0]:g}')}"
            )
        for name, groups in self.columns.items():
            for sums in self._contexts(name) if len(groups.labels) > 2 else ():
                for level, match in _matches(sums, groups.of_row, values):
                    if match >= _convincing(self._text(name, level)) and name not in self.vouched:
                        raise self._counted_twice(name, level)
                    if match > Match.NO_LESS:
                        found[name, level] = (
                            f"{self._named(name, level)} {'nearly ' * (match == Match.NEAR)}equals "
                            "the others together. If it is their total, the sum counts it twice: "
                            f"leave it out with {key('exclude')}"
                        )
            if len(groups.labels) <= 3:
                continue
            table = by_sum_and_level(self.sums, groups.of_row, values)
            if among := subtotal(table):
                level, parts = among[0], listing(quote(groups.labels[i]) for i in among[1])
                if name not in self.vouched:
                    raise self._counted_twice(name, level, parts)
                said = f"{self._named(name, level)} equals {parts} together"
                found.setdefault((name, level), f"{said}, so the sum counts it twice")
            elif whole := breakdown(table, groups.labels):
                parts = listing(quote(groups.labels[i]) for i in whole)
                said = f"{parts} in {quote(name)} make up the whole, and so do the other rows"
                found[name, -1] = f"{said}, which the sum would count again"
                if name not in self.vouched:
                    hint = f"Keep one breakdown, by listing its values in {key('where')}."
                    raise Unclear(found[name, -1], hint, self.table.error("").place)
        return list(found.values())

    def _meet(self, own: Bools, others: Bools | None = None) -> bool:
        """Whether some sum has both one of these rows and one of the others."""
        return bool(np.isin(self.sums[own], self.sums[~own if others is None else others]).any())

    def _contexts(self, name: str) -> Iterator[Ints]:
        """A total over ages may be there for the whole, for each region, or for each stratum."""
        others = [groups.of_row for other, groups in self.columns.items() if other != name]
        yield self.sums
        for other in others:
            yield joined(self.sums, other)
        if len(others) > 1:
            own = self.columns[name].of_row
            # A code and its name say the same, so one cannot be held while the other varies.
            free = [other for other in others if joined(own, other).max() >= len(np.unique(own))]
            yield joined(self.sums, *free)

    def _row(self, name: str, level: int) -> int:
        rows = self.rows[self.columns[name].of_row == level].tolist()
        return int(min(rows, key=self.table.line))

    def _named(self, name: str, level: int) -> str:
        line = self.table.line(self._row(name, level))
        return f"{quote(self._text(name, level))} in {quote(name)} (line {line})"

    def _text(self, name: str, level: int) -> str:
        return self.table.take([self._row(name, level)]).texts(name)[0]

    def _counted_twice(self, name: str, level: int, parts: str = "") -> Unclear:
        label, total = self._text(name, level), f"the total of {parts}" if parts else "a total"
        message = (
            f"the rows with {quote(label)} in {quote(name)} are already {total}, which the sum "
            "would count twice"
        )
        hint = (
            f'Keep only them with "where: {{{name}: {label!r}}}" (--where "{name}={label}"), or '
            f"leave them out with {key('exclude')}."
        )
        if parts:
            hint = f"Leave out either them or those parts, with {key('exclude')}."
        if not _TOTAL.fullmatch(fold(label)):
            hint += ' If they are no total, list all the values to add up in "where".'
        error = self.table.error(message, hint, self._row(name, level))
        return Unclear(error.message, error.hint, error.place)


def _convincing(label: str) -> Match:
    """The more a label sounds like a total, the less its numbers have to show."""
    if _SAYS_TOTAL.fullmatch(words(label)):
        return Match.NO_LESS
    return Match.NEAR if _PERHAPS_TOTAL.fullmatch(words(label)) or lookup(label) else Match.PROVED


def _matches(sums: Ints, levels: Ints, values: Floats) -> Iterator[tuple[int, Match]]:
    """The levels that come up to the others together, within each of `sums`."""
    known = np.abs(values) < 1e100
    if not known.any():
        return
    sums, levels, values = sums[known], levels[known], values[known]
    _, firsts, term = np.unique(joined(sums, levels), return_index=True, return_inverse=True)
    cell, level, own = sums[firsts], levels[firsts], np.bincount(term, values)
    others = np.bincount(cell, own)[cell] - own
    telling = (np.bincount(cell, own != 0)[cell] - (own != 0) > 1) & (others > 0)
    seen, mass = np.bincount(level, telling), np.bincount(level, np.where(telling, own, 0))

    def mostly(is_so: Bools) -> Bools:
        return np.bincount(level, telling & is_so) >= _MOST_DATES * np.maximum(seen, 1)

    def times(tiers: int) -> Bools:
        return np.abs(tiers * own - others) <= _EXACT * others

    covers = own >= (1 - _EXACT) * others
    no_less, exact = mostly(covers), mostly(times(1))
    near = mostly(covers & (own <= (1 + _UNKNOWN_SHARE) * others)) & (seen > 2) & (mass >= _MANY)
    # Beside both regions and their districts, the nation is half of the others. So is each of
    # three regions that are alike, but the nation stands well above every other.
    largest = np.zeros(cell.max() + 1)
    np.maximum.at(largest, cell, own)
    is_top = own > 0.9 * largest[cell]
    is_top &= np.bincount(cell, is_top)[cell] == 1
    tiered = exact | mostly(times(2) & is_top) | mostly(times(3) & is_top)
    for each in np.flatnonzero((no_less | tiered) & (mass >= _FEW)).tolist():
        wholes = np.zeros(len(largest))
        wholes[cell[telling & (level == each)]] = own[telling & (level == each)]
        parts = (wholes[cell] > 0) & (level != each)
        # Parts that keep their shares, as 1 : 2 : 3, can match on every date by one accident.
        shares = joined(level[parts], np.round(own[parts] / wholes[cell[parts]], 2))
        do_vary = shares.max() + 1 >= 2 * len(np.unique(level[parts]))
        if tiered[each] and do_vary and seen[each] > 2 and mass[each] >= _MANY:
            yield each, Match.PROVED
        elif no_less[each]:
            yield each, Match.EXACT if exact[each] else Match.NEAR if near[each] else Match.NO_LESS
