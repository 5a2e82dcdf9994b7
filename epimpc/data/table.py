"""A grid with its header found: named columns over rows."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, takewhile, zip_longest

from epimpc.data.dates import spelling
from epimpc.errors import InputError, Place, quote, suggest
from epimpc.scenario.data_spec import DataSpec
from epimpc.tables import Cell, Grid, as_text, is_blank, is_numeric
from epimpc.text import fold, tidy

DATE_NAMES = ("date", "datum", "data", "fecha", "daterep", "datereported", "datetime", "timestamp")
DAY_NAMES = (
    "day",
    "days",
    "daynumber",
    "dayno",
    "t",
    "time",
    "dia",
    "jour",
    "tag",
    "dag",
    "giorno",
)
_HEAD = 200
_UNIT = re.compile(r"[(\[].*[)\]]|[%#]|units?|[dmy]{2,4}\W[dmy]{2,4}\W[dmy]{2,4}")
_COUNTED = re.compile("n|no|number|counts?|people|persons")
_NEARLY_A_DATE = re.compile(r"\d+\W+\w{1,9}\W+\d\d|\w{3,9}\W+\d\d?\W+\d{4}|\d{4}-?W\d|\d{6}")
_NOTE = re.compile(r"^\W|:|\.$|( \S+){5}")


class Unclear(InputError):
    """A column that a key would make readable."""


def key(name: str, value: str = "") -> str:
    """A key of `calibration.data` and its flag, for a hint."""
    flag = "--as-of-column" if name == "as_of" else f"--{name.replace('_', '-')}"
    typed = f'"{value}"' if re.search(r"[^\w.-]", value) else value
    return f'"{name}: {value}" ({flag} {typed})' if value else f"the key {name} ({flag})"


@lru_cache(maxsize=4096)
def _loose(name: str) -> tuple[str, list[str]]:
    """Signs are part of the meaning: "<65" is not ">65", nor "beds %" "beds"."""
    return fold(name), re.findall(r"[<>≤≥+%]|^-|(?<=\d)[.,](?=\d)", name)


def match(name: str, names: Iterable[str]) -> str | None:
    """The exact name, or else the only one that differs in case, or else in punctuation."""
    names = list(names)
    for form in (str, str.casefold, _loose):
        found = [each for each in names if form(each) == form(name)]
        if len(found) == 1 and (form is str or fold(name)):
            return found[0]
    return None


@dataclass(frozen=True)
class Table:
    """Rows as wide as `names`. `origins` has the row of the grid that each came from."""

    grid: Grid
    header: int
    names: list[str]
    rows: list[list[Cell]]
    origins: list[int]

    def find(self, name: str) -> str:
        if found := match(name, self.names):
            return found
        raise self.error(f"has no column {quote(name)}", suggest(name, self.names, "Its columns"))

    def cells(self, name: str) -> list[Cell]:
        index = self.names.index(name)
        return [row[index] for row in self.rows]

    def texts(self, name: str) -> list[str]:
        cells = self.cells(name)
        texts = {cell: tidy(as_text(cell)) for cell in set(cells)}
        return [texts[cell] for cell in cells]

    def take(self, rows: Sequence[int]) -> "Table":
        kept = [self.rows[i] for i in rows]
        return replace(self, rows=kept, origins=[self.origins[i] for i in rows])

    def line(self, row: int) -> int:
        return self.grid.lines[self.origins[row]]

    def error(self, message: str, hint: str = "", row: int | None = None) -> InputError:
        place = Place(self.grid.file) if row is None else self.grid.place(self.origins[row])
        return InputError(message, hint, place)

    def dated_names(self) -> list[str]:
        """The columns of a table that has its dates along the header."""
        found = [name for name in self.names if spelling(name)]
        return found if len(found) > 1 or fold(self.names[0]) == "provincestate" else []

    def lost_in_melting(self, regions: Sequence[str]) -> Iterator[str]:
        """Warnings of columns that are nearly dated, and of `regions` that have no numbers."""
        dated = [self.names.index(name) for name in self.dated_names()]
        for i in sorted(set(range(len(self.names))) - set(dated)):
            name = self.names[i]
            is_among = dated[0] < i < dated[-1] and re.fullmatch(r"(?i)(?!.*total).*\d.*", name)
            is_near = "%" not in name and (is_among or _NEARLY_A_DATE.match(name))
            if is_near and any(map(is_numeric, self.cells(name))):
                yield f"the column {quote(name)} is left out, as its name is not a date: correct it"
        empty = []
        for i, row in enumerate(self.rows) if regions else ():
            if not any(map(is_numeric, row)):
                label = " ".join(as_text(row[self.names.index(name)]) for name in regions).strip()
                if label and (any(row[j] for j in dated) or not _NOTE.search(label)):
                    empty.append(f"{quote(label)} (line {self.line(i)})")
        if empty:
            named = ", ".join(empty[:3]) + f" and {len(empty) - 3} more" * (len(empty) > 3)
            yield (
                f"there are no numbers for {named}, so the sum is of the other rows only. To "
                f"confirm that, use {key('exclude')}"
            )

    def melted(self, keep: Sequence[str]) -> "Table":
        """A table with dates along its header, as a row for each date and `keep` label."""
        dated = set(self.dated_names())
        labels = [i for i, name in enumerate(self.names) if name in keep]
        days = [(i, name) for i, name in enumerate(self.names) if name in dated]
        rows: list[list[Cell]] = []
        for row in self.rows:
            label = [row[i] for i in labels]
            rows.extend([name, row[i], *label] for i, name in days)
        names = ["date", "value", *(self.names[i] for i in labels)]
        names[:2] = (f"{name}_" if name in keep else name for name in names[:2])
        origins = [origin for origin in self.origins for _ in days]
        return replace(self, names=names, rows=rows, origins=origins)


def table_of(grid: Grid, spec: DataSpec) -> Table:
    if spec.count and grid.delimiter == " ":
        # A single column of dates such as 1 May 2031 has been cut at its spaces.
        lines: list[list[Cell]] = [[" ".join(map(as_text, row))] for row in grid.rows]
        if spelling(lines[-1][0]) and not any(map(spelling, grid.rows[-1])):
            grid = replace(grid, rows=lines)
    top = _header(grid, spec)
    header, below = grid.rows[top], top + 1
    while not spec.count and _goes_on(header, grid.rows[below : below + _HEAD]):
        header, below = _joined(header, grid.rows[below]), below + 1
    heads = grid.rows[top:below]
    body = [i for i in range(below, len(grid.rows)) if grid.rows[i] not in heads]
    if not body:
        raise InputError("has a header but no rows", place=Place(grid.file))
    width = len(header)
    usual = Counter(len(grid.rows[i]) for i in body).most_common(1)[0][0]
    rows = []
    for i in body:
        row = grid.rows[i]
        # A bare 1,234 pushes the cells after it to the right, perhaps only a blank one.
        spills = len(row) > width and any(row[width - (len(row) > usual) :])
        if spills and any(map(is_numeric, row)):
            hint = f'A number or a text with "{grid.delimiter}" in it needs quotation marks.'
            message = f"this row has {len(row)} cells, and the header has {width}"
            raise InputError(message, hint, grid.place(i))
        rows.append(row if len(row) == width else [*row, *[""] * width][:width])
    names = [tidy(as_text(cell)) for cell in header]
    names[0] = names[0].lstrip("# ")
    table = Table(grid, top, _unique(names), rows, body)
    if twice := [name for name, n in Counter(names).items() if n > 1 and spelling(name)]:
        raise InputError(f"the date {twice[0]} heads two columns", place=grid.place(top))
    return table


def _goes_on(header: list[Cell], rows: list[list[Cell]]) -> bool:
    """Whether the first of `rows` names columns of numbers that the header leaves unnamed."""
    if len(rows) < 2 or any(map(spelling, rows[0])):
        return False
    if any(spelling(one) and spelling(other) for one, other in pairwise(header)):
        return False
    pairs = enumerate(zip_longest(header, rows[0], fillvalue=""))
    unnamed = {i for i, (name, cell) in pairs if i and name == "" and not is_blank(cell)}
    # Groups may be numbered, but then only the groups are, and the row has no label.
    numbers = {i for i, cell in enumerate(rows[0]) if is_numeric(cell)}
    if numbers and (rows[0][0] != "" or numbers - unnamed - {i - 1 for i in unnamed}):
        return False
    return any(is_numeric(row[i]) for row in rows[1:] for i in unnamed if i < len(row))


def _joined(header: list[Cell], row: list[Cell]) -> list[Cell]:
    """A name that is written once, or merged, above several others belongs to each of them.

    One above a single column, or above a unit such as "n", says enough as it is.
    """
    names: list[Cell] = []
    group, pairs = "", list(zip_longest(map(as_text, header), map(as_text, row), fillvalue=""))
    for i, (above, cell) in enumerate(pairs):
        group = above or group
        rest = takewhile(lambda pair: not pair[0], pairs[i + 1 :] if above else ())
        is_whole = all(is_blank(other) for _, other in rest) or _COUNTED.fullmatch(fold(cell))
        if is_blank(cell) or cell == above:
            names.append(above)
            group = group * (not above)
        elif above and is_whole and header.count(above) == 1:
            names.append(above)
        else:
            names.append(f"{group} {cell}".strip())
    return names


def _unique(names: list[str]) -> list[str]:
    """A column with no name is called by its position; a repeated name gets its position too."""
    counts = Counter(names)
    found: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        if not name or counts[name] > 1:
            name = f"{name or 'column'}_{number}"
            while name in counts or name in found:
                name += "_"
        found[name] = None
    return list(found)


def _header(grid: Grid, spec: DataSpec) -> int:
    """The row of names, below any title and notes."""
    if spec.header is not None:
        if spec.header not in grid.lines:
            raise InputError(f"header: line {spec.header} is blank", place=Place(grid.file))
        return grid.lines.index(spec.header)
    if grid.starts_with_names:
        return 0
    head = [[cell for cell in row if cell != ""] for row in grid.rows[:_HEAD]]
    dates = [sum(spelling(cell) is not None for cell in row[:40]) for row in head]
    numbers = [sum(map(is_numeric, row[:40])) for row in head]
    known = {*DATE_NAMES, *DAY_NAMES, fold(spec.date or "date")}
    found: list[tuple[int, bool, int]] = []
    least = 1 if spec.count and max(map(len, head)) == 1 else 2
    valued = [row for row, d, n in zip(grid.rows, dates, numbers, strict=False) if d + n]
    for i, row in enumerate(head):
        if len(row) < least and not (row and len(grid.rows[i]) == 2 and grid.rows[i][0] == ""):
            continue
        below = range(i + 1, min(i + 6, len(head)))
        if dates[i] > 1 and numbers[i] in (0, dates[i]) and not any(dates[j] for j in below):
            if any(numbers[j] >= dates[i] / 2 for j in below):
                return i
        elif not dates[i] and not is_numeric(row[0]):
            named = any(fold(as_text(cell)) in known for cell in row)
            above = [grid.rows[j] for j, _, width in found if width >= len(row) and not numbers[j]]
            is_text = 2 * numbers[i] < len(row) and not (found and _is_units(row))
            if named or (is_text and not (above and _is_among(grid.rows[i], above[-1], valued))):
                found.append((i, named, len(row)))
        if found and found[-1][0] < i and _is_data(dates[i : i + 2], numbers[i : i + 2]):
            break
    if len(grid.rows) == 1 and found:
        return 0
    # Of the rows of text just above the data, a line of units or a note is not the header.
    started = next((i for i in range(len(head)) if all(dates[i : i + 3]) and numbers[i]), _HEAD)
    found = [each for each in found if each[0] < started]
    if not found:
        hint = (
            f"Add a first line of names, such as date,cases, or point at it with {key('header')}."
        )
        raise InputError("has no header above two or more columns", hint, Place(grid.file))
    widest = max(width for _, _, width in found)
    named_rows = [i for i, named, width in found if named and 2 * width > widest]
    return (named_rows or [i for i, _, width in found if width >= widest - 1])[-1]


def _is_among(row: list[Cell], header: list[Cell], data: list[list[Cell]]) -> bool:
    """Whether a row of mostly text is one of the data below `header`, and not a better header."""
    if any(map(is_numeric, row)):
        return True
    alike = [other for other in data if len(other) == len(row) > 2]
    return any(
        (cell == theirs != "") or (cell == "" != name and spelling(theirs) is not None)
        for other in alike
        for cell, theirs, name in zip(row, other, header, strict=False)
    )


def _is_units(row: list[Cell]) -> bool:
    return any(is_blank(cell) or _UNIT.fullmatch(as_text(cell).lower()) for cell in row)


def _is_data(dates: list[int], numbers: list[int]) -> bool:
    """Whether these rows are observations: a note has a date or a number, seldom two in a row."""
    return all(d + n > 1 for d, n in zip(dates, numbers, strict=True))
