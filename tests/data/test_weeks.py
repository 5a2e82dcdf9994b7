"""Numbered weeks, and the day that dates a week."""

from datetime import date, timedelta

import pytest
from numpy.testing import assert_array_equal as same

from epimpc.data.weeks import last_day
from epimpc.errors import InputError


def test_both_calendars_agree_with_their_definitions():
    """An MMWR week belongs to the year of its Wednesday, which numbers it."""
    iso, mmwr = {}, {}
    for day in (date(1989, 12, 1) + timedelta(i) for i in range(19_000)):
        if day.weekday() == 6:
            iso[day.isocalendar()[:2]] = day.toordinal()
        if day.weekday() == 2:
            mmwr[day.year, (day.timetuple().tm_yday + 6) // 7] = day.toordinal() + 3
    for week in ((year, number) for year in range(1990, 2040) for number in range(55)):
        assert last_day(week, "iso") == iso.get(week, 0)
        assert last_day(week, "mmwr") == mmwr.get(week, 0)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(("week", f) for f in ("2026{:02}", "2026-{:02}", "2026/{}", "2026_{:02}", "{}/2026")),
        *(("week", f) for f in ("2026-W{:02}", "2026 S{}", "Week {} 2026", "2026{:02}.0")),
        ("date", "2026{:02}"),
        ("year;week", "2026;{}"),
        ("Week number;Year", "W{:02};2026"),
        ("year;iso_year;iso_week", "1999;2026;{}"),
    ],
)
@pytest.mark.parametrize(
    ("weeks", "end"), [("iso", date(2026, 1, 11)), ("MMWR", date(2026, 1, 17))]
)
def test_spellings(read, header, form, weeks, end):
    text = f"{header};n\n" + "".join(f"{form.format(n)};{n}\n" for n in (4, 3, 2))
    series = read(text, weeks=weeks, wanted=["n"])
    assert series.dates == [end + timedelta(7 * i) for i in range(3)]
    same(series.columns["n"], [2, 3, 4])
    assert read(text, weeks=weeks, dated_by="first_day").dates[0] == end - timedelta(6)


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("MMWR Year,MMWR Week,n\n2024,1,5\n", "2024-01-06"),
        ("epiweek,n\n202401,5\n", "2024-01-06"),
        ("SE,n\n202401,5\n", "2024-01-06"),
        ("mmwr_week,n\n2024-W01,5\n", "2024-01-06"),
        ("Meldejahr,Meldewoche,n\n2024,1,5\n", "2024-01-07"),
        ("ISO_YEAR,ISO_WEEK,n\n2024,1,5\n", "2024-01-07"),
        ("week,n\n2024-W01,5\n", "2024-01-07"),
        ("year,week,n\n2014,52,5\n2014,53,5\n", "2015-01-03"),
        ("year_week,n\n2015-52,5\n2015-53,5\n", "2016-01-03"),
    ],
)
def test_the_header_or_a_week_53_settles_the_calendar(read, text, last):
    series = read(text)
    assert (str(series.dates[-1]), list(series.columns)) == (last, ["n"])
    assert "--weeks" in series.notes[0]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("year,week,n\n2020,52,5\n2020,53,5\n", {}, "(?s)ISO or MMWR.*2021-01-03.*2021-01-02"),
        ("year,week,n\n2025,52,5\n2025,53,5\n", {"weeks": "iso"}, ":3: 2025 has no week 53"),
        ("year,week,n\n2021,53,5\n2021,1,5\n", {}, ":2: 2021 has no week 53"),
        ("year,week,n\n2021,0,5\n2021,1,5\n", {"weeks": "iso"}, ":2: 2021 has no week 0"),
        ("year,week,n\n2021,1,5\n2021,2b,5\n2021,3,5\n", {"weeks": "iso"}, ":3: .*not a date"),
        ("season,week,n\n2024/25,40,5\n2024/25,41,5\n", {}, "need their year"),
        ("season,week,n\n2024/25,40,5\n2024/25,41,5\n", {"weeks": "iso"}, "need their year"),
        ("datum,n\n2020-03,5\n2020-04,5\n", {}, "no date|not a date"),
        ("datum,n\n200315,5\n200316,5\n", {}, "not a date"),
    ],
)
def test_what_is_unclear_is_refused(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


def test_the_date_of_an_export_does_not_date_its_weeks(read):
    text = "updated,yw,n\n2024-02-10,202401,5\n2024-02-10,202402,7\n"
    assert read(text, weeks="iso", repeats="sum").dates == [date(2024, 1, 7), date(2024, 1, 14)]


def test_the_day_of_publication_does_not_date_a_week(read):
    text = "year,week,published,n\n2024,1,2024-01-11,5\n2024,2,2024-01-18,7\n"
    assert read(text, weeks="iso").dates == [date(2024, 1, 7), date(2024, 1, 14)]


def test_a_row_of_totals_is_no_week(read):
    series = read("year,week,n\n2024,1,5\n2024,2,7\nTotal,3,12\n", weeks="iso")
    same(series.columns["n"], [5, 7])
    assert "line 4" in series.warnings[0]


def test_a_year_that_names_a_season_is_warned_of(read):
    text = "year,week,n\n" + "".join(f"2023,{week},5\n" for week in (51, 52, 1, 2))
    assert "line 4" in read(text, weeks="iso").warnings[0]


@pytest.mark.parametrize(
    ("header", "dated_by"),
    [
        *((h, "first_day") for h in ("week_start", "WeekBeginning", "Wochenanfang", "Week of")),
        *((h, "last_day") for h in ("week_ending", "weekendingdate", "Wochenende", "data_fim")),
        ("date", ""),
        ("Week ending (weeks start on Tuesday)", ""),
    ],
)
def test_the_header_may_say_which_day_dates_a_week(read, header, dated_by):
    text = f"{header},n\n2031-01-06,1\n2031-01-13,2\n"
    series = read(text)
    assert series.dated_by == dated_by
    assert f"by its {(dated_by or 'last_day').replace('_', ' ')}, a Monday" in series.notes[0]
    assert read(text, dated_by="first_day").dated_by == "first_day"


def test_months_dated_by_their_first_day_end_on_their_last(read):
    series = read("date,new\n2024-01-01,1\n2024-02-01,2\n2024-03-01,3\n", dated_by="first_day")
    assert [day.day for day in series.dates] == list(series.spans["new"]) == [31, 29, 31]


def test_weeks_that_a_spreadsheet_left_as_serial_numbers(read):
    assert read("week_ending,n\n44450,1\n44457,2\n").dates == [date(2021, 9, 11), date(2021, 9, 18)]


@pytest.mark.parametrize("text", ["month,n\n2024-01,1\n2024-02,2\n", "year,month,n\n2024,1,1\n"])
def test_months_with_no_day_are_asked_for_one(read, text):
    with pytest.raises(InputError, match="Write each month as its last day"):
        read(text)


@pytest.mark.parametrize(
    ("weeks", "line"),
    [
        ([52, 1, 2], 3),
        ([*range(5, 53), 1, 2], 50),
        ([50, 51, 2, 3], 4),
        ([2, 1, 52, 51, 50], 3),
        ([1, 2, 50, 51, 52], None),
        ([52, 51, 50, 2, 1], None),
        ([*range(2, 53), *range(1, 53)], None),
    ],
)
@pytest.mark.parametrize("as_dates", [False, True])
def test_a_year_that_is_not_advanced_is_warned_of(read, weeks, line, as_dates):
    cells = [date.fromisocalendar(2023, n, 6) if as_dates else f"2023-W{n:02}" for n in weeks]
    warnings = read("date,n\n" + "".join(f"{c},5\n" for c in cells), repeats="last").warnings
    said = [each.split(",")[0] for each in warnings if "New Year" in each]
    assert said == [f"on line {line}"] * bool(line)


def test_rows_in_order_of_week_and_then_year_are_sound(read):
    rows = (f"{year},{week},5\n" for week in range(1, 53) for year in (2022, 2023))
    assert not read("year,week,n\n" + "".join(rows), weeks="iso").warnings
