"""The date of each row of a table."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date

import numpy as np

from epimpc.arrays import Ints
from epimpc.data.date_columns import date_like, find_dates, is_release_name, mostly_dates
from epimpc.data.dates import read_dates, spelling
from epimpc.data.releases import DAY_SECONDS
from epimpc.data.request import UNDATED_ORIGIN, Request
from epimpc.data.table import Table, key
from epimpc.data.weeks import dating, is_week_name, week_dates, weeks_in
from epimpc.errors import quote
from epimpc.tables import BadCell, Cell, as_text, is_blank, is_numeric, read_numbers
from epimpc.text import fold

_SPREADSHEET_DAY_0 = date(1899, 12, 30).toordinal()
_UNIX_DAY_0 = date(1970, 1, 1).toordinal()
_ORDER_HINT = 'Set "day_first: true" (--day-first) or "day_first: false" (--month-first).'


@dataclass(frozen=True)
class Timed:
    """Rows in order of time, up to the last date asked for. `used` are the columns of dates."""

    table: Table
    days: Ints
    used: list[str]
    dated: bool
    dated_by: str
    other_dates: list[str]
    """Those of `used` that give neither a row's date nor its release."""
    released: Ints | None
    """The time of each row's release, in seconds, where the table keeps releases."""
    calendar: range
    """Each day or week from the table's first to its last, or to the last that was asked for."""


def timed(table: Table, request: Request, column: str | None, usual: bool | None) -> Timed:
    """`column` and `usual` are the date column and its order, where the layout fixes them."""
    spec = request.spec
    named = table.find(spec.date) if spec.date else column
    as_of = [table.find(spec.as_of)] if spec.as_of else []
    if named and [named] == as_of:
        raise table.error(f"{quote(named)} cannot hold both the dates and the releases")
    used, cells = (
        ([named], table.cells(named)) if named else find_dates(table, as_of, bool(spec.weeks))
    )
    is_text = mostly_dates(cells)
    weeks = weeks_in(table, used[0], spec.weeks is not None)
    if weeks:
        used = [*weeks.columns, *used]
        rows = _dated_rows(table, list(weeks.texts), [w is not None for w in weeks.of_row], request)
        days, dated = week_dates(table, weeks, rows, request), True
        table, seconds = table.take(rows), np.zeros_like(days)
    else:
        good = {cell for cell in set(cells) if (spelling if is_text else is_numeric)(cell)}
        good = {cell for cell in good if not (spec.count and as_text(cell) in (spec.missing or ()))}
        rows = _dated_rows(table, cells, [cell in good for cell in cells], request)
        table, cells = table.take(rows), [cells[i] for i in rows]
        (days, seconds), dated = _times(table, cells, used[0], is_text, usual, request)
    if spec.count:
        request.notes.append(f"Rows are counted by {quote(used[0])}.")
    if not dated and (request.first or request.last):
        raise table.error("has day numbers, not dates", f"Give day 0 with {key('start')}.")
    if dated and not spec.count and (slip := _year_not_advanced(days)) is not None:
        request.warnings.append(
            f"on line {table.line(slip)}, the dates go back to {date.fromordinal(days[slip])}. If "
            "the year was not advanced at New Year, or names a season, the rows of the new year "
            "are dated a year too early: correct it"
        )
    moves = spec.dated_by == "first_day" and dated and _are_months(days)
    if moves:
        request.notes.append("Each month is dated by its last day, in place of its first.")
        days = np.array([_month_end(day) for day in days.tolist()])
    own = {*as_of, *(weeks.columns if weeks else used[:1])}
    others = [n for n in table.names if n not in own and mostly_dates(table.cells(n))]
    released = _released(table, as_of[0], request, is_text or bool(weeks)) if as_of else None
    # In a file with the newest row first, the last word on a date is the upper one.
    position = np.arange(len(days)) * (-1 if days[0] > days[-1] else 1)
    in_time = np.lexsort((position, seconds, _written(table, days, others, request), days))
    order = _asked_for(table, in_time, days, released, request)
    end = min(days.max(), (request.last or date.max).toordinal())
    # Dates that all fall on one weekday are those of weeks, unless so few that it may be chance.
    is_weekly = bool(weeks) or (
        np.ptp(days % 7) == 0 and (is_week_name(used[0]) or len(np.unique(days)) > 3)
    )
    table, days = table.take(order.tolist()), days[order]
    if dated and is_text and not weeks:
        _warn_of_slips(table, [cells[i] for i in order], days, request)
    is_publishers = column is not None and usual is not None
    dated_by = "last_day" if moves else dating(used[0], days, bool(weeks) or is_publishers, request)
    return Timed(
        table,
        days,
        used + as_of,
        dated,
        dated_by,
        [name for name in others if name in used],
        None if released is None else released[order],
        range(days[0], end + 1, 7 if is_weekly else 1),
    )


def _times(
    table: Table, cells: list[Cell], name: str, is_text: bool, usual: bool | None, request: Request
) -> tuple[Ints, bool]:
    """A row of days and one of seconds, and whether the days are dates."""
    try:
        if is_text:
            return np.array(read_dates(cells, request.spec.day_first, usual)).T, True
        times, dated = _from_numbers(cells, name, request)
    except BadCell as bad:
        hint = _ORDER_HINT if bad.ambiguous and is_text else "Write dates as 2020-03-15."
        raise table.error(bad.message, hint, bad.index) from None
    return times.T, dated


def _are_months(days: Ints) -> bool:
    unique = np.unique(days).tolist()
    return len(unique) > 1 and all(date.fromordinal(day).day == 1 for day in unique)


def _month_end(day: int) -> int:
    first = date.fromordinal(day)
    return day + monthrange(first.year, first.month)[1] - 1


def _written(table: Table, days: Ints, others: list[str], request: Request) -> Ints:
    """When each row was written, if a column of dates or versions says which repeat is the last."""
    times, rows = np.zeros_like(days), days.tolist()
    if request.spec.repeats not in ("first", "last") or request.spec.as_of:
        return times
    versions = [n for n in table.names if is_release_name(n) and n not in others]
    versions = [name for name in versions if all(map(is_numeric, set(table.cells(name))))]
    varying = [
        name
        for name in (*others, *versions)
        if len(set(zip(rows, table.cells(name), strict=True))) > len(set(rows))
    ]
    if not (name := next(filter(is_release_name, varying), varying[0] if varying else None)):
        return times
    request.notes.append(f"Rows of one date are in the order of {quote(name)}.")
    if name in versions:
        return np.unique(read_numbers(table.cells(name), None, ",").values, return_inverse=True)[1]
    dated = [i for i, cell in enumerate(table.cells(name)) if spelling(cell)]
    times[dated] = _released(table.take(dated), name, request, True)
    last = (request.last or date.max).toordinal()
    if (times[days <= last] // DAY_SECONDS > last).any():
        request.warnings.append(
            f"some values are from after {request.last}, going by {quote(name)}. To use only what "
            f"was known by then, set {key('as_of', name)}"
        )
    return times


def _asked_for(
    table: Table, order: Ints, days: Ints, released: Ints | None, request: Request
) -> Ints:
    if released is not None and (by := request.released_by):
        order = order[released[order] // DAY_SECONDS <= by.toordinal()]
        if not len(order):
            hint = f"The first is of {date.fromordinal(released.min() // DAY_SECONDS)}."
            raise table.error(f"has no release up to {by}", hint)
    if request.last:
        order = order[days[order] <= request.last.toordinal()]
    if not request.shown(days[order]).any():
        asked = f"from {request.first or 'its start'} to {request.last or 'its end'}"
        hint = f"It runs from {date.fromordinal(days.min())} to {date.fromordinal(days.max())}."
        raise table.error(f"has no rows {asked}", hint)
    return order


def _released(table: Table, name: str, request: Request, needs_dates: bool) -> Ints:
    """In seconds. Beside dates, a release numbered 2 must not pass for day 2."""
    cells = table.cells(name)
    try:
        if mostly_dates(cells) or not all(map(is_numeric, set(cells))):
            times = np.array(read_dates(cells, request.spec.day_first))
        else:
            if needs_dates and read_numbers(cells).values[0] < 20_000:
                raise BadCell(0, f"{quote(as_text(cells[0]))} is not a date")
            times = _from_numbers(cells, name, request)[0]
    except BadCell as bad:
        hint = _ORDER_HINT if bad.ambiguous else "Give each row the date of its release."
        raise table.error(f"column {quote(name)}: {bad.message}", hint, bad.index) from None
    return times[:, 0] * DAY_SECONDS + times[:, 1]


def _year_not_advanced(days: Ints) -> int | None:
    """The row at which dates that run on in the file fall back by almost a year."""
    rows = np.arange(len(days))[:: 1 if np.sign(np.diff(days)).sum() >= 0 else -1]
    days = days[rows]
    breaks = np.flatnonzero(np.abs(np.diff(days)) > 60) + 1
    if 2 * len(breaks) > np.count_nonzero(np.diff(days)) + 1:
        return None  # They are in no order, or in that of the week and then the year.
    for at, run in zip(breaks[:20], np.split(days, breaks[:21])[1:], strict=False):
        # The next region also starts again in January, but on dates that the table has had.
        is_new = not ((run.min() <= days[:at]) & (days[:at] <= run.max())).any()
        if 330 <= days[at - 1] - days[at] <= 365 and is_new:
            return int(rows[at])
    return None


def _warn_of_slips(table: Table, cells: list[Cell], days: Ints, request: Request) -> None:
    """Dates that are valid, but hardly what was meant."""
    unique = np.unique(days)
    gaps = np.diff(unique)
    for gap, day in ((0, 0), (-1, -1)) if len(gaps) > 2 else ():
        if gaps[gap] > max(300, 20 * np.median(gaps)) and request.shown(unique)[day]:
            request.warnings.append(
                f"{date.fromordinal(unique[day])}, on line {table.line(day)}, is {gaps[gap]} days "
                "from the nearest other date. Check its year"
            )
    # A spreadsheet in another locale turns 02/03 into 3 February, and leaves 13/03 as text.
    kinds = {
        (as_text(c)[:4].isdigit(), date.fromordinal(d).day > 12)
        for c, d in set(zip(cells, days.tolist(), strict=True))
    }
    if kinds == {(True, False), (False, True)} and gaps.max() > 27:
        request.warnings.append(
            "dates up to the 12th are written differently from the others: a spreadsheet may "
            "have swapped their day and month. Check them"
        )


def _dated_rows(table: Table, cells: list[Cell], good: list[bool], request: Request) -> list[int]:
    """All rows but notes, totals and those with no date. A mistyped date is an error."""
    rows = [i for i, is_good in enumerate(good) if is_good]
    if rows:
        _refuse_second_header(table, [i for i in range(rows[0], rows[-1]) if not good[i]])
    if request.spec.count and rows:
        _tell_undated(table, cells, good, request)
        return rows
    dropped = []
    for i, cell in enumerate(cells):
        if good[i] or not any(map(is_numeric, table.rows[i])):
            continue
        text = as_text(cell)
        outside = bool(rows) and not rows[0] < i < rows[-1] and not any(map(str.isdigit, text))
        if not (is_blank(cell) or outside or "total" in text.lower() or text.startswith("#")):
            hint = "Write dates in full, as in 2020-03-15."
            raise table.error(f"{quote(text)} is not a date", hint, i)
        dropped.append(i)
    if not rows or sum(is_blank(cells[i]) for i in dropped) > 1 + len(rows) / 20:
        hint = f"Give each row its date, or name another column with {key('date')}."
        message = f"{len(cells) - len(rows)} of {len(cells)} rows have no date"
        raise table.error(message, hint, dropped[0] if dropped else None)
    if dropped:
        lines = _some_lines(table, dropped)
        request.warnings.append(f"rows with numbers but no date are left out: {lines}")
    return rows


def _some_lines(table: Table, rows: list[int]) -> str:
    return "line " + ", ".join(str(table.line(i)) for i in rows[:5]) + ", ..." * (len(rows) > 5)


def _refuse_second_header(table: Table, between: list[int]) -> None:
    """Of two tables, one above the other, the second would pass for more rows of the first."""
    header = [fold(as_text(cell)) for cell in table.grid.rows[table.header]]
    for i in between:
        row = [fold(as_text(cell)) for cell in table.rows[i]]
        pairs = [(a, b) for a, b in zip(row, header, strict=False) if a]
        if len({a == b for a, b in pairs}) > 1 and not any(map(is_numeric, table.rows[i])):
            hint = "Give each table a file or a sheet of its own."
            raise table.error("a second table starts here, with other columns", hint, i)


def _tell_undated(table: Table, cells: list[Cell], good: list[bool], request: Request) -> None:
    """In a line list, a case with no date is common. It is left out, and the user told."""
    undated = [i for i, is_good in enumerate(good) if not is_good]
    for i in undated:
        text = as_text(cells[i])
        if any(map(str.isdigit, text)) and text not in (request.spec.missing or ()):
            hint = f"Write dates in full, as in 2020-03-15, or list it in {key('missing')}."
            raise table.error(f"{quote(text)} is not a date", hint, i)
    if undated:
        lines = _some_lines(table, undated)
        have = "has no date and is" if len(undated) == 1 else "have no date and are"
        request.warnings.append(
            f"{len(undated):,} of {len(cells):,} rows {have} not counted: {lines}"
        )
    else:
        request.notes.append("Every row has a date.")


def _from_numbers(cells: list[Cell], name: str, request: Request) -> tuple[Ints, bool]:
    """Day numbers, or the dates that spreadsheets and Unix store as numbers."""
    values = read_numbers(cells, request.spec.decimal).values
    low, high, dated = values.min(), values.max(), True
    if low >= 20_000 and high < 80_000:
        days, how = values + _SPREADSHEET_DAY_0, "a spreadsheet's serial dates"
    elif (low >= 1e8 and high < 5e9) or (low >= 1e11 and high < 5e12):
        days = values / (86_400 if high < 5e9 else 86_400_000) + _UNIX_DAY_0
        how = "Unix times, in UTC"
    else:
        odd = (np.abs(values) >= 20_000) | (values != np.round(values))
        if date_like(name) and low > 1000:
            odd[0] = True
        if odd.any():
            row = int(odd.argmax())
            raise BadCell(row, f"{quote(as_text(cells[row]))} is not a date or a whole day number")
        if any(word in fold(name) for word in ("week", "month", "year", "seman", "woche")):
            advice = "give each period's last date, or a year beside each week"
            raise BadCell(0, f"{quote(name)} does not count days: {advice}")
        dated = request.origin is not None
        days = values + (request.origin or UNDATED_ORIGIN).toordinal()
        how = f"day numbers, with day 0 on {request.origin}" if dated else "day numbers"
    request.notes.append(f"The column {quote(name)} holds {how}.")
    return np.column_stack([np.floor(days), days % 1 * 86_400]).astype(np.int64), dated
