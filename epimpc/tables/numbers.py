"""Cells as numbers, with either decimal mark and any thousands separator."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import InputError, quote
from epimpc.tables.cells import Cell

_BLANKS = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "none", "nd", "n.d.", "\\n")
) | {"-", "--", "\u2013", "\u2014", ".", "..", "...", "\u2026", "?", "missing"}
_MARKS = ("point", "comma")
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u02bc": "'"})


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of two are India's: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{thousands} '_])(?:(?:\d{{3}}(?P=by))*|(?:\d\d,)+)\d{{3}}"
    number = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+]?{number}(?:[eE][-+]?\d+)?")


_PATTERNS = (_pattern(".", ","), _pattern(",", "."))
_SURELY_POINT = re.compile(r"-?\d{1,99}\.(?:\d\d?|\d{4,})")
_PLAIN = (str.maketrans("", "", ", '_"), str.maketrans(",", ".", ". '_"))


class BadCell(InputError):
    """The cell at `index` is not a number or, if `ambiguous`, is one of two."""

    def __init__(self, index: int, message: str, ambiguous: bool = False) -> None:
        super().__init__(message)
        self.index, self.ambiguous = index, ambiguous


@dataclass(frozen=True)
class Numbers:
    """NaN for a blank. `doubt` says what was assumed, where another reading is just possible."""

    values: Floats
    doubt: str = ""


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _BLANKS


def is_numeric(cell: Cell) -> bool:
    return not is_blank(cell) and _readings(cell) != (None, None)


def _readings(cell: Cell) -> tuple[float | None, float | None]:
    """The value with a decimal point and with a decimal comma; None where it cannot be that."""
    if not isinstance(cell, str):
        return (cell, cell) if math.isfinite(cell) else (None, None)
    if cell.isdecimal() and len(cell) < 300:
        return float(cell), float(cell)
    if _SURELY_POINT.fullmatch(cell):
        return float(cell), None
    if is_blank(cell):
        return math.nan, math.nan
    # Only spaces and wide forms are normalised: a raised footnote mark must not become a digit.
    text = "".join(
        c if c < "\x80" or unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c)
        for c in cell
    )
    text = text.translate(_SPELLINGS).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    text, scale = (text[:-1].rstrip(), 100) if text.endswith("%") else (text, 1)
    point, comma = (
        float(text.translate(plain)) / scale if pattern.fullmatch(text) else math.inf
        for pattern, plain in zip(_PATTERNS, _PLAIN, strict=True)
    )
    return (point if math.isfinite(point) else None, comma if math.isfinite(comma) else None)


def mark_of(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that these cells prove, if they prove exactly one. Text is ignored."""
    pairs = map(_readings, set(cells))
    proved = {_MARKS[point is None] for point, comma in pairs if (point is None) != (comma is None)}
    return proved.pop() if len(proved) == 1 else None


def read_numbers(
    cells: Sequence[Cell],
    decimal: str | None = None,
    delimiter: str | None = None,
    elsewhere: Callable[[], str | None] = lambda: None,
    whole: bool = False,
) -> Numbers:
    """Read cells that share a decimal mark: "point", "comma", or None to find out.

    Where only cells such as 1,234 have a mark, the file's `delimiter` and the mark proved
    `elsewhere` in it are asked, unless the numbers are known to be `whole`. Raises `BadCell`.
    """
    readings = {cell: _readings(cell) for cell in dict.fromkeys(cells)}
    refuting: dict[int, Cell] = {}
    for cell, pair in readings.items():
        if pair == (None, None):
            raise BadCell(cells.index(cell), f"{quote(cell)} is not a number")
        if None in pair:
            refuting.setdefault(pair.index(None), cell)
    doubt = ""
    if decimal:
        side = _MARKS.index(decimal)
        if side in refuting:
            message = f"{quote(refuting[side])} is not a number with a decimal {decimal}"
            raise BadCell(cells.index(refuting[side]), message)
    elif len(refuting) == 2:
        first, second = refuting.values()
        message = f"{quote(second)} and {quote(first)} do not have the same decimal mark"
        raise BadCell(cells.index(second), message)
    elif refuting:
        side = 1 - next(iter(refuting))
    elif whole and len(sides := _whole_sides(readings.values())) == 1:
        side = sides[0]
    else:
        side, doubt = _settle(cells, readings, delimiter, elsewhere)  # type: ignore[arg-type]
    return Numbers(np.array([readings[cell][side] for cell in cells], dtype=float), doubt)


def _whole_sides(pairs: Iterable[tuple[float | None, float | None]]) -> list[int]:
    fractions = np.array(list(pairs), dtype=float).reshape(-1, 2) % 1 > 0
    return np.flatnonzero(~fractions.any(axis=0)).tolist()


def _settle(
    cells: Sequence[Cell],
    readings: dict[Cell, tuple[float, float]],
    delimiter: str | None,
    elsewhere: Callable[[], str | None],
) -> tuple[int, str]:
    """Choose between two readings that both fit every cell."""
    torn = {cell: pair for cell, pair in readings.items() if abs(pair[0] - pair[1]) > 0}
    if not torn:
        return 0, ""
    cell, pair = next(iter(torn.items()))
    grouped = int(abs(pair[1]) > abs(pair[0]))
    one_mark = len({"," in str(each) for each in torn}) == 1
    # 870, 995, 1.120 runs on smoothly as thousands, and falls off a cliff as decimals.
    largest = max((abs(a) for a, b in readings.values() if a == b), default=0)
    sizes = [abs(each[grouped]) for each in torn.values()]
    # So does 35, 1.120, 1450: as decimals, all that have a mark would be far below a whole number.
    runs_on = (largest < 1000 and min(sizes) < 30 * largest) or max(sizes) < 100 * largest
    smooth = one_mark and runs_on
    if mark := elsewhere():
        if _MARKS.index(mark) == grouped or not smooth:
            return _MARKS.index(mark), ""
    elif one_mark and delimiter == "," and (largest >= 1000 and not smooth if grouped else smooth):
        return 0, ""
    elif smooth and delimiter != ",":
        return grouped, f"{quote(cell)} was read as {pair[grouped]:g}"
    elif one_mark and delimiter == "," and not smooth:
        return 0, f"{quote(cell)} was read as {pair[0]:g}"
    message = f"{quote(cell)} is ambiguous: it may be {pair[0]:g} or {pair[1]:g}"
    raise BadCell(cells.index(cell), message, ambiguous=True)
