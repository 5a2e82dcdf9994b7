"""A table's columns as one value for each date: read, summed over regions, or split."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.data.combining import Column, Combiner, RowCounter, Rows, groups_of, joined
from epimpc.data.date_columns import is_release_name
from epimpc.data.line_lists import COUNT, miscounted
from epimpc.data.releases import InForce, additions, dropped, in_force
from epimpc.data.repeats import copied, labels_among, repeated, repeats_in
from epimpc.data.request import Request
from epimpc.data.table import Unclear, key
from epimpc.data.timing import Timed
from epimpc.data.totals import Terms
from epimpc.errors import InputError, Place, quote
from epimpc.size_limits import DAYS, SizeLimit
from epimpc.tables import BadCell, Cell, as_text, is_blank, is_numeric, mark_of, read_numbers

SPLIT_VALUES = SizeLimit(20_000_000, "values after split_by (dates times series)")


@dataclass(frozen=True)
class Columns:
    """Each column is read only when asked for, so that one that is not needed cannot object.

    `numeric` lists those that hold mostly numbers. `split` gives the series that each column of
    the table became, if it was split. `totals` read a column that is known to be a running total.
    """

    file: str
    days: Ints
    readers: dict[str, Callable[[], Floats]]
    numeric: Callable[[], list[str]]
    dated: bool = True
    date_column: str = ""
    dated_by: str = ""
    split: dict[str, list[str]] = field(default_factory=dict)
    totals: dict[str, Callable[[], Floats]] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """The rows of one place, in all their releases. `series` gives each its column and part.

    `counted` are the days on which rows are counted, in a line list.
    """

    reader: "_Reader | _Read"
    rows: Rows
    in_force: InForce | None
    counted: Ints | None
    series: dict[str, tuple[str, int]]
    file: str
    dated: bool
    date_column: str
    dated_by: str

    def columns(self, request: Request, day: date = date.max) -> Columns:
        """As they had been released by `day`."""
        rows = self.rows.take(self.in_force.on(day)) if self.in_force else self.rows
        combiner = (
            Combiner(rows, self.reader.numbers, request)
            if self.counted is None
            else RowCounter(rows, self.counted)
        )
        split: dict[str, list[str]] = {}
        for name, (own, _) in self.series.items() if len(rows.parts.labels[0]) else ():
            split.setdefault(own, []).append(name)
        return Columns(
            self.file,
            combiner.days,
            {name: partial(combiner.read, *source) for name, source in self.series.items()},
            lambda: [
                name
                for name, (own, _) in self.series.items()
                if self.counted is not None or self.reader.is_numeric(own)
            ],
            self.dated,
            self.date_column,
            self.dated_by,
            split,
            {name: partial(combiner.read_total, *source) for name, source in self.series.items()}
            if isinstance(combiner, Combiner)
            else {},
        )

    def without_table(self) -> "Source":
        """With only the numbers that were read so far, which are small enough to pickle."""
        at = self.rows.positions
        read = {name: replace(n, values=n.values[at]) for name, n in self.reader.read.items()}
        return replace(
            self, reader=_Read(read), rows=replace(self.rows, positions=np.arange(len(at)))
        )


@dataclass(frozen=True)
class _Read:
    """Stands in for a `_Reader` once its table is gone."""

    read: dict[str, Column]

    def numbers(self, name: str) -> Column:
        if name not in self.read:
            raise InputError(f"the column {quote(name)} was not read")
        return self.read[name]

    def is_numeric(self, name: str) -> bool:
        return name in self.read


def columns_of(
    timed: Timed, request: Request, sum_over: list[str], counts: Collection[str] = ()
) -> Columns:
    return sources_of(timed, request, sum_over, [], [], counts)[""].columns(request)


def sources_of(
    timed: Timed,
    request: Request,
    sum_over: list[str],
    split_by: list[str],
    location: list[str],
    counts: Collection[str] = (),
) -> dict[str, Source]:
    """A source for each value of the column `location`, or one called "" if there is none.

    `counts` are the columns that a layout knows to hold whole numbers.
    """
    table, reader = timed.table, _Reader(timed, request, counts)
    places, parts, regions = (groups_of(table, names) for names in (location, split_by, sum_over))
    lines = np.array(table.grid.lines)[table.origins]
    terms = joined(parts.of_row, regions.of_row)
    rows = Rows(np.arange(len(lines)), lines, timed.days, parts, regions, terms)
    counted, releases = None, None
    if request.spec.count:
        names, counted = [COUNT], np.array(timed.calendar)
        request.warnings.extend(miscounted(table))
        if len(counted) > DAYS.most:
            first, last = map(date.fromordinal, counted[[0, -1]])
            hint = f"If a date stands for an unknown one, list it in {key('missing')}."
            raise table.error(f"runs from {first} to {last}, which is {DAYS.message}", hint)
    else:
        names = [n for n in table.names if n not in {*timed.used, *sum_over, *split_by, *location}]
        rows, releases = _settled(reader, rows, places.of_row, sum_over, names)
        names = [name for name in names if not split_by or reader.is_numeric(name)]
    dates = len(np.unique(timed.days) if counted is None else counted)
    SPLIT_VALUES.check(dates * max(len(parts.labels), len(places.labels)), Place(table.grid.file))
    order = np.argsort(places.of_row, kind="stable")
    sources = {}
    for own in np.split(order, np.flatnonzero(np.diff(places.of_row[order])) + 1):
        series = {
            _series_name(name, parts.labels[part], len(names)): (name, part)
            for name in names
            for part in np.unique(parts.of_row[own]).tolist()
        }
        place = table.take([own[0]]).texts(location[0])[0] if location else ""
        sources[place] = Source(
            reader,
            rows.take(own),
            releases and releases.take(own),
            counted,
            series,
            table.grid.file,
            timed.dated,
            timed.used[0],
            timed.dated_by,
        )
    return sources


def _series_name(column: str, part: str, columns: int) -> str:
    return f"{column}_{part}" if part and columns > 1 else part or column


def _settled(
    reader: "_Reader", rows: Rows, places: Ints, sum_over: list[str], names: list[str]
) -> tuple[Rows, InForce | None]:
    """Refuse repeats with no rule and totals among their parts. Give when each row is in force."""
    timed, spec, table = reader.timed, reader.request.spec, reader.table
    slots = joined(places, rows.slots())
    keys = slots if timed.released is None else joined(slots, timed.released)
    repeats, labels, releases = repeats_in(keys), [], None
    if repeats.size:
        labels = labels_among(timed, keys, [*timed.other_dates, *names], reader.is_numeric)
        if spec.repeats is None:
            raise repeated(timed, repeats[:, 0], labels, names)
    labelled = groups_of(table, labels).of_row
    if spec.repeats == "sum":
        reader.checks.append(partial(copied, table, repeats_in(joined(keys, labelled))))
    current, chosen = rows.positions, [table.find(name) for name in spec.where or ()]
    if timed.released is not None:
        withdraws = np.zeros(len(keys), dtype=bool)
        if values := [n for n in names if n not in (*labels, *chosen) and reader.is_numeric(n)]:
            withdraws = np.logical_and.reduce(
                [list(map(is_blank, reader.cells(n))) for n in values]
            )
        whole_keys = joined(slots, labelled)
        releases = in_force(whole_keys, timed.released, withdraws)
        current = releases.on(date.max)
        reader.checks.append(partial(additions, whole_keys, current))
        dates = joined(places, rows.days)
        reader.checks.append(partial(dropped, table, whole_keys, timed.released, dates, current))
        reader.request.warnings.extend(
            f"rows of one date differ in {quote(name)} between releases, and the newest replaces "
            f"the others. If it names places or groups, use {key('where')} or {key('sum_over')}"
            for name in labels_among(timed, whole_keys, names, reader.is_numeric)
            if not reader.is_numeric(name)
        )
    summed = sum_over + labels * (spec.repeats == "sum")
    if summed and len(current):
        terms = Terms(
            table,
            current,
            joined(places, rows.days, rows.parts.of_row)[current],
            {name: groups_of(table, [name]).take(current) for name in summed},
            chosen,
        )
        terms.refuse_named_totals()
        reader.request.warnings.extend(terms.overlapping_labels())
        reader.checks.append(terms.doubts)
    reader.request.warnings.extend(
        f"the sum is also over {quote(name)}. If that dates each release of the figures, every "
        f"release is counted: set {key('as_of', name)} instead"
        for name in filter(is_release_name, summed)
    )
    return replace(rows, terms=joined(rows.terms, labelled)), releases


class _Reader:
    """The cells of a table's columns as numbers."""

    def __init__(self, timed: Timed, request: Request, counts: Collection[str]) -> None:
        self.table, self.request, self.timed, self.counts = timed.table, request, timed, counts
        self.checks: list[Callable[[str, Floats], list[str]]] = []
        """Each gives warnings of a column's numbers, or raises."""
        self.read: dict[str, Column] = {}
        self._numeric: dict[str, bool] = {}

    def cells(self, name: str) -> list[Cell]:
        cells = self.table.cells(name)
        if missing := {text.casefold() for text in self.request.spec.missing or ()}:
            same = missing | {f"{text}.0" for text in missing}
            return ["" if as_text(cell).casefold() in same else cell for cell in cells]
        return cells

    def is_numeric(self, name: str) -> bool:
        if name not in self._numeric:
            filled = [cell for cell in self.cells(name) if not is_blank(cell)]
            numbers = set(filter(is_numeric, set(filled)))
            count = sum(cell in numbers for cell in filled)
            self._numeric[name] = count > 0 and 2 * count >= len(filled)
        return self._numeric[name]

    @cached_property
    def _mark(self) -> str | None:
        names = [n for n in self.table.names if n not in self.timed.used and self.is_numeric(n)]
        return mark_of(cell for name in names for cell in self.table.cells(name))

    def numbers(self, name: str) -> Column:
        if name not in self.read:
            self.read[name] = self._numbers(name)
        return self.read[name]

    def _numbers(self, name: str) -> Column:
        cells, spec = self.cells(name), self.request.spec
        early = int(np.count_nonzero(~self.request.shown(self.timed.days)))
        junk = {cell for cell in set(cells[:early]) if not is_numeric(cell)}
        cells[:early] = ["" if cell in junk else cell for cell in cells[:early]]
        settle = f"{key('decimal', 'point')} or {key('decimal', 'comma')}"
        try:
            numbers = read_numbers(
                cells,
                spec.decimal,
                self.table.grid.delimiter,
                lambda: self._mark,
                name in self.counts,
            )
        except BadCell as bad:
            hint = f"Correct it, or list it in {key('missing')}."
            error = self.table.error(f"column {quote(name)}: {bad.message}", hint, bad.index)
            if bad.ambiguous:
                raise Unclear(error.message, f"Set {settle}.", error.place) from None
            raise error from None
        doubts = [doubt for check in self.checks for doubt in check(name, numbers.values)]
        if numbers.doubt:
            doubts.append(f"in {quote(name)}, {numbers.doubt}. To be sure, set {settle}")
        return Column(numbers.values, doubts)
