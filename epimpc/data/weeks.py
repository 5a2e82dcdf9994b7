"""Numbered weeks as dates, and which day of its week a date is.

An ISO week runs from Monday to Sunday, and an MMWR week, the US CDC's, from Sunday to Saturday.
In both, week 1 is the first with four days in January, which is the one that holds 4 January.
"""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from epimpc.arrays import Ints
from epimpc.data.request import Request
from epimpc.data.table import Table, key
from epimpc.errors import quote
from epimpc.tables import Cell, as_text, is_blank
from epimpc.text import fold, narrow, words

Week = tuple[int, int]
"""A year, and the number of a week in it."""

_CALENDARS = {"iso": "ISO weeks, Monday to Sunday", "mmwr": "MMWR weeks, Sunday to Saturday"}
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

# Headers in these languages come from countries that number their weeks by ISO 8601.
_ISO_WEEK = "woche|kw|mw|semaine|settimana|vecka|uke|uge|viikko|tyden|tydzien"
_ISO_NAME = re.compile(rf"\biso|woche|\b({_ISO_WEEK}|datum|weeknummer|jaar)\b")
_MMWR_NAME = re.compile(r"mmwr|\bcdc|\bepi ?(week|wk)|\bsem\w* epi|^se$")
_WEEK_NAME = re.compile(rf"(week|woche)\b|\b(wk|semana|weeknum\w*|weekno|{_ISO_WEEK})\b|^se$")
_AMOUNT = re.compile(r"\b(per|pro|par|por|last|this|previous|cases|deaths|total)\b")
_YEAR_NAME = re.compile(r"(year|jahr)\b|\b(yr|annee|ano|anio|anno|jaar|ar|vuosi|rok)\b")

_YEAR, _MARK = r"(?P<year>(?:19|20)\d\d)", r"(?:w|wk|week|kw|s|se|ew)\.? ?"
_NUMBER = re.compile(rf"(?:{_MARK})?(\d\d?)(?:\.0)?")
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:{_MARK})?{_YEAR}(?P<week>\d\d)(?:\.0)?",
        rf"{_YEAR}(?:[-/_ ]|[-/_, ]{{0,3}}{_MARK})(?P<week>\d\d?)",
        rf"(?:{_MARK})?(?P<week>\d\d?)(?:[-/_ ]|, ){_YEAR}",
    )
]
_ISO_SPELLING = re.compile(r"\d{4}[- ]?w\d\d?|.*kw.*", re.I)

_FIRST_DAY = re.compile(
    r"start|begin|commenc|week of\b|^w ?[bc]$|debut|ini[czt]io|anfang|\b(ini|inise|first day)\b"
)
_LAST_DAY = re.compile(
    r"\b(end|ending|ended|fin|fim|fine|last day)\b|ende\b|weekend|enddate|^w ?e$"
)


@dataclass(frozen=True)
class Weeks:
    """The columns that number a table's weeks, each row's text, and its week if it has one."""

    columns: list[str]
    texts: list[str]
    of_row: list[Week | None]


def last_day(week: Week, system: str) -> int:
    """As an ordinal, or 0 if that year has no such week."""
    year, number = week
    closing = calendar.SUNDAY if system == "iso" else calendar.SATURDAY
    first, following = (
        (day := date(each, 1, 4)).toordinal() + (closing - day.weekday()) % 7
        for each in (year, year + 1)
    )
    end = first + 7 * (number - 1)
    return end if first <= end < following else 0


def is_week_name(name: str) -> bool:
    return bool(_WEEK_NAME.search(words(name))) and not _AMOUNT.search(words(name))


def weeks_in(table: Table, name: str, declared: bool) -> Weeks | None:
    """The weeks of a column such as 202051 or 2020-W51, or of plain numbers beside a year."""
    texts = list(map(narrow, table.texts(name)))
    filled = [text for text in set(texts) if not is_blank(text)]
    found = {text: week for text in filled if (week := _week(text))}
    if found and 2 * len(found) >= len(filled):
        marked = any(re.search("[a-zA-Z]", text) for text in found)
        # 2020-03 may be a month, and 200315 may be 15 March 2020.
        months = all(number <= 12 for _, number in found.values())
        days = all(text.isdigit() and y % 100 <= 12 and n <= 31 for text, (y, n) in found.items())
        # 2024/25 may be a season.
        seasons = all(number == (year + 1) % 100 for year, number in found.values())
        if marked or is_week_name(name) or (not seasons and (declared or not (months or days))):
            return Weeks([name], texts, [found.get(text) for text in texts])
    numbers = {text: int(m[1]) for text in filled if (m := _NUMBER.fullmatch(text.lower()))}
    if not (declared or is_week_name(name)) or not numbers or 2 * len(numbers) < len(filled):
        return None
    years = [n for n in table.names if n != name and _YEAR_NAME.search(words(n))]
    years = [each for each in years if any(map(_year, set(table.cells(each))))]
    # Beside "iso_week", the year is "iso_year" and not "year".
    alike = [each for each in years if fold(each).replace("year", "week") == fold(name)]
    if len(years := alike or years) != 1:
        return None
    pairs = list(zip(map(narrow, table.texts(years[0])), texts, strict=True))
    return Weeks(
        [name, years[0]],
        [f"{y} week {n}" if n and re.search(r"\d", y) else n and y for y, n in pairs],
        [(year, numbers[n]) if (year := _year(y)) and n in numbers else None for y, n in pairs],
    )


def _year(cell: Cell) -> int:
    found = re.fullmatch(rf"{_YEAR}(\.0)?", as_text(cell))
    return int(found["year"]) if found else 0


def _week(text: str) -> Week | None:
    text = text.lower().replace("\u2013", "-")
    found = next(filter(None, (each.fullmatch(text) for each in _SPELLINGS)), None)
    return (int(found["year"]), int(found["week"])) if found else None


def week_dates(table: Table, weeks: Weeks, rows: Sequence[int], request: Request) -> Ints:
    """The ordinal day that dates each of those rows."""
    numbered = [week for row in rows if (week := weeks.of_row[row])]
    ends = {each: {week: last_day(week, each) for week in set(numbered)} for each in _CALENDARS}
    system, why = _calendar(table, weeks, ends, request)
    for row, week in zip(rows, numbered, strict=True):
        if not ends[system][week]:
            message = f"{week[0]} has no week {week[1]} in {_CALENDARS[system]}"
            hint = f"Check the week and its year, or choose the calendar with {key('weeks')}."
            raise table.error(message, hint, row)
    request.notes.append(f"The weeks in {quote(weeks.columns[0])} are {_CALENDARS[system]}{why}.")
    days = np.array([ends[system][week] for week in numbered])
    return days - 6 * (request.spec.dated_by == "first_day")


def _calendar(
    table: Table, weeks: Weeks, ends: dict[str, dict[Week, int]], request: Request
) -> tuple[str, str]:
    """Which calendar, and the reason if it was not declared."""
    if request.spec.weeks:
        return request.spec.weeks, ""
    change = f"; {key('weeks')} changes that"
    header = [words(name) for name in weeks.columns]
    is_spelled = any(map(_ISO_SPELLING.fullmatch, set(weeks.texts)))
    if any("mmwr" in name for name in header):
        return "mmwr", f", going by the header{change}"
    possible = [system for system, days in ends.items() if all(days.values())]
    if len(possible) == 1 and not any(name.startswith("iso") for name in header):
        return possible[0], f", going by the year that has a week 53{change}"
    if any(map(_ISO_NAME.search, header)) or is_spelled or not possible:
        return "iso", f", going by {'their spelling' if is_spelled else 'the header'}{change}"
    if any(map(_MMWR_NAME.search, header)):
        return "mmwr", f", going by the header{change}"
    week = max(ends["iso"], key=lambda each: (abs(ends["iso"][each] - ends["mmwr"][each]), each))
    iso, mmwr = (date.fromordinal(days[week]) for days in ends.values())
    hint = (
        f"Week {week[1]} of {week[0]} ends on Sunday {iso} with {key('weeks', 'iso')}, as in "
        f"Europe, and on Saturday {mmwr} with {key('weeks', 'mmwr')}, as in the Americas."
    )
    raise table.error(f"the weeks in {quote(weeks.columns[0])} may be ISO or MMWR weeks", hint)


def dating(column: str, days: Ints, ends_weeks: bool, request: Request) -> str:
    """Which day of its period a date is: "first_day", "last_day", or "" if nothing says.

    `ends_weeks` is true where the reader or the publisher is known to date by the last day.
    """
    found, why = request.spec.dated_by or "", ""
    opens, closes = (bool(each.search(words(column))) for each in (_FIRST_DAY, _LAST_DAY))
    if not found and ends_weeks:
        found = "last_day"
    elif not found and opens != closes:
        found, why = "first_day" if opens else "last_day", f", going by the header {quote(column)}"
    gaps = np.diff(np.unique(days))
    if len(gaps) and np.median(gaps) == 7:
        which, other = ("first", "last") if found == "first_day" else ("last", "first")
        note = (
            f"Each week is dated by its {which} day, a {weekday(date.fromordinal(days[-1]))}{why}"
        )
        if not request.spec.dated_by:
            note += f"; {key('dated_by', f'{other}_day')} changes that"
        request.notes.append(f"{note}.")
    return found


def weekday(day: date) -> str:
    """In English, whatever the locale."""
    return _WEEKDAYS[day.weekday()]
