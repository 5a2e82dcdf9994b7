"""From a data source to tidy series."""

import csv
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from epimpc.data import jhu, line_lists
from epimpc.data.columns import Source, columns_of, sources_of
from epimpc.data.layouts import recognise
from epimpc.data.naming import Offer
from epimpc.data.releases import DAY_SECONDS
from epimpc.data.repeats import Repeated
from epimpc.data.request import Request
from epimpc.data.selection import country_columns, filtered, for_country
from epimpc.data.series import Series
from epimpc.data.table import Table, key, table_of
from epimpc.data.timing import timed
from epimpc.data_frames import is_there
from epimpc.errors import InputError, Place, quote, suggest
from epimpc.resources import CONFIGS
from epimpc.scenario.countries import find_country
from epimpc.scenario.data_spec import DataSpec
from epimpc.tables import Grid, is_numeric, read_grid
from epimpc.tables.packed import TABLE_SUFFIXES
from epimpc.text import is_code_page

SHIPPED = CONFIGS / "figures" / "study_windows.csv"
_OF_A_FILE = (
    *("date", "day_first", "decimal", "missing", "repeats"),
    *("split_by", "sheet", "header", "encoding", "cumulative"),
    *("as_of", "weeks", "dated_by", "count"),
)


def load_series(
    spec: DataSpec | None,
    *,
    country: str | None,
    first: date | None = None,
    last: date | None = None,
    origin: date | None = None,
    wanted: Collection[str] = (),
    released_by: date | None = None,
    is_no_total: Callable[[str], bool] | None = None,
) -> Series:
    """The observations from `first` to `last`. No value after `last` is looked at.

    With no path, they are the country's JHU CSSE figures: shipped, cached or downloaded.
    `origin` is the date of day 0 in a table of day numbers. The result has the `wanted` columns
    under the caller's spelling, and the others are not read; with none, it has all that are clear.
    No release after `released_by` is used, which by default is `last`.
    """
    spec = spec or DataSpec()
    chosen = find_country(country) if country else None
    request = Request(spec, chosen, first, last, origin, released_by or last, is_no_total)
    if spec.path is None:
        return _public(request, wanted)
    path = Path(spec.path)
    if path.is_dir():
        tables = {series: open_table(file, request) for series, file in jhu.files_in(path).items()}
        return _from_jhu(tables, request, wanted, str(path))
    table = open_table(path, request)
    if not jhu.is_jhu(table):
        with _advising(table, request):
            return _from_table(table, request, wanted)[""]
    series = jhu.series_in(path)
    if series is None and not spec.columns:
        request.warnings.append(
            'the name of the file does not say what it counts, so its series is called "value". '
            'Name it with "columns: {deaths: value}" (--name deaths=value)'
        )
    return _from_jhu({series or "value": table}, request, wanted, str(path))


def load_by_location(
    spec: DataSpec | None,
    column: str,
    *,
    first: date | None = None,
    last: date | None = None,
    origin: date | None = None,
    wanted: Collection[str] = (),
    released_by: date | None = None,
    is_no_total: Callable[[str], bool] | None = None,
) -> dict[str, Series]:
    """As `load_series`, for each value of `column` that has rows in those dates, in sorted order.

    The table is read once, and the values stay text. All places share the table's `releases`.
    """
    if spec is None or spec.path is None or Path(spec.path).is_dir():
        hint = f"Give the path of one table, with a column {quote(column)}."
        raise InputError("locations need a table that has them all", hint)
    request = Request(spec, None, first, last, origin, released_by or last, is_no_total)
    table = open_table(Path(spec.path), request)
    with _advising(table, request):
        return _from_table(table, request, wanted, table.find(column))


@cache
def shipped_windows() -> dict[str, tuple[date, date]]:
    """The first and last date of the shipped figures, by alpha-2 code."""
    days: dict[str, list[date]] = {}
    with SHIPPED.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            days.setdefault(row["country"], []).append(date.fromisoformat(row["date"]))
    return {code: (min(dates), max(dates)) for code, dates in days.items()}


def open_table(path: Path, request: Request) -> Table:
    if not is_there(path):
        beside = [p.name for p in path.parent.glob("*") if p.suffix in TABLE_SUFFIXES]
        raise InputError(
            "no such file", suggest(path.name, beside, "Tables there"), Place(str(path))
        )
    grid = read_grid(path, request.spec.sheet, request.spec.encoding)
    request.notes.extend(grid.notes)
    if guess := _guess(grid, request.spec):
        request.notes.append(guess)
    return table_of(grid, request.spec)


def _guess(grid: Grid, spec: DataSpec) -> str:
    """What to say of a code page, which a file does not declare."""
    if spec.encoding or not is_code_page(grid.encoding):
        return ""
    return f"The file was read as {grid.encoding}. If names look wrong, set {key('encoding')}."


@contextmanager
def _advising(table: Table, request: Request) -> Iterator[None]:
    """Add to an error what the table as a whole suggests."""
    spec, advice = request.spec, []
    if not spec.count and line_lists.looks_like_one(table, spec.date):
        request.warnings.append(f"{Path(table.grid.file).name}: it {line_lists.ADVICE}")
        advice.append(f"It {line_lists.ADVICE}.")
    try:
        yield
    except InputError as error:
        guess = _guess(table.grid, spec) * (not str(error).isascii())
        # Adding up the rows of a line list would give the sum of its ages.
        own = "" if advice and isinstance(error, Repeated) else error.hint
        error.hint = "\n".join(filter(None, [own, *advice, guess]))
        raise


def _public(request: Request, wanted: Collection[str]) -> Series:
    spec, country = request.spec, request.country
    if country is None:
        raise InputError("no data", "Give the path of a table, or a country (--country ZA).")
    if of_a_file := [name for name in _OF_A_FILE if getattr(spec, name) is not None]:
        message = f'"{of_a_file[0]}" says how to read a file, but the data have no "path"'
        raise InputError(message, "Give the path of the file with it.")
    jhu.check_dates(request)
    window = shipped_windows().get(country.alpha2)
    asked = [day for day in (request.first, request.last) if day]
    by_region = spec.where or spec.exclude or spec.sum_over
    if window and not by_region and all(window[0] <= day <= window[1] for day in asked):
        request.notes.append(
            f"Figures shipped with epimpc, which run from {window[0]} to {window[1]}."
        )
        table = table_of(read_grid(SHIPPED), DataSpec())
        rows = timed(for_country(table, ["country"], request), request, "date", None)
        offer = Offer(columns_of(rows, request, []), {name: name for name in jhu.FILES}, request)
        return offer.series(wanted, _hashes(table), f"{jhu.CREDIT}; cut to date windows")
    from epimpc.data.download import cache_folder, published_tables

    try:
        tables = published_tables(request.warnings)
    except InputError as error:
        if window is None:
            raise
        offline = f"With no download, {country.name} has figures from {window[0]} to {window[1]}."
        raise InputError(error.message, f"{error.hint}\n{offline}") from None
    return _from_jhu(tables, request, wanted, str(cache_folder()))


def _from_jhu(
    tables: dict[str, Table], request: Request, wanted: Collection[str], file: str
) -> Series:
    request.notes.append("Layout: JHU CSSE.")
    for name in ("split_by", "as_of", "count", "weeks"):
        if getattr(request.spec, name):
            hint = f"To choose among its rows, use {key('where')}."
            raise InputError(f"{name} does not apply to JHU CSSE's files", hint)
    if request.spec.path:
        jhu.check_dates(request, tables.values())
    columns = jhu.jhu_columns(tables, request, file)
    offer = Offer(columns, {name: name for name in columns.readers if name in jhu.FILES}, request)
    return offer.series(wanted, _hashes(*tables.values()), jhu.CREDIT)


def _from_table(
    whole: Table, request: Request, wanted: Collection[str], by: str | None = None
) -> dict[str, Series]:
    """A series for each value of the column `by`, or one called "" without it."""
    spec, location = request.spec, [by] if by else []
    table = filtered(whole, request)
    if not by:
        table = for_country(table, country_columns(whole), request)
    elif blank := [i for i, text in enumerate(table.texts(by)) if not text]:
        if len(blank) == len(table.rows):
            raise table.error(f"the column {quote(by)} is blank")
        request.warnings.append(
            f"rows with no {quote(by)} are left out, the first on line {table.line(blank[0])}"
        )
        table = table.take([i for i, text in enumerate(table.texts(by)) if text])
    sum_over = [table.find(name) for name in spec.sum_over or ()]
    split_by = [table.find(name) for name in spec.split_by or ()]
    layout, standard = (not spec.count and recognise(table)) or (None, {})
    column = table.find(layout.date) if layout else None
    if layout:
        request.notes.append(f"Layout: {layout.name}.")
    elif dated := set(table.dated_names()):
        if spec.count:
            raise table.error("has its dates along the header, so it has no rows to count")
        request.warnings.extend(table.lost_in_melting(sum_over))
        filled = [i for i, row in enumerate(table.rows) if any(map(is_numeric, row))]
        table = table.take(filled) if filled else table
        labels = [name for name in table.names if name not in dated]
        texts = [name for name in labels if not all(map(is_numeric, table.cells(name)))]
        as_of = [table.find(spec.as_of)] if spec.as_of else []
        if not split_by and not by:
            rest = [name for name in texts or labels if name not in (*sum_over, *as_of)]
            varying = [name for name in rest if len(set(table.cells(name))) > 1]
            split_by = varying if sum_over or as_of else varying or rest[:1]
        table = table.melted(keep=[*sum_over, *split_by, *location, *as_of])
        column = table.names[0]
    rows = timed(table, request, column, layout.day_first if layout else None)
    if spec.count and len(table.rows) < len(whole.rows):
        # A group's count is also zero after its last case, for as long as the list goes on.
        with suppress(InputError):
            rows = replace(rows, calendar=timed(whole, request.apart(), None, None).calendar)
    sources = sources_of(rows, request, sum_over, split_by, location, standard.values())
    days = [] if rows.released is None else np.unique(rows.released // DAY_SECONDS).tolist()
    releases = list(map(date.fromordinal, days))
    if releases:
        request.notes.append("Each value is from the newest release that has it.")
    credit = layout.credit if layout else ""
    found = {}
    for place, source in sorted(sources.items()):
        if not spec.count and not request.shown(source.rows.days).any():
            continue
        read = _Reading(
            source, request, {} if split_by else standard, wanted, _hashes(whole), credit
        )
        found[place] = series = read(date.max)
        if releases:
            history = replace(read, source=source.without_table(), wanted=list(series.columns))
            found[place] = replace(series.with_values(), releases=releases, history=history)
    return found


@dataclass(frozen=True)
class _Reading:
    """A place's series as released by any day. A class, so that a `Series` can be pickled."""

    source: Source
    request: Request
    standard: dict[str, str]
    wanted: Collection[str]
    hashes: dict[str, str]
    credit: str

    def __call__(self, day: date) -> Series:
        request = self.request.apart()
        offer = Offer(self.source.columns(request, day), self.standard, request)
        return offer.series(self.wanted, self.hashes, self.credit)


def _hashes(*tables: Table) -> dict[str, str]:
    return {Path(table.grid.file).name: table.grid.sha256 for table in tables}
