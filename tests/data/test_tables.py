"""Tables as people save them give what a clean one gives, or say what is unclear."""

import io
import re
import zipfile
from datetime import date, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal as same

from epimpc.errors import InputError

DAYS = [date(2020, 3, 11) + timedelta(i) for i in range(4)]
CLEAN = (
    "date,cases,rt\n2020-03-11,870,2.5\n"
    "2020-03-12,1120,\n2020-03-13,12500,1.25\n2020-03-14,1234567,0.5\n"
)
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


def workbook(*merged, **sheets):
    """The least that is an xlsx file."""
    main = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def cell(value):
        text = f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return text if isinstance(value, str) else f"<c><v>{value}</v></c>"

    raw = io.BytesIO()
    with zipfile.ZipFile(raw, "w") as file:
        listed = "".join(f'<sheet name="{n}" sheetId="1" r:id="{n}"/>' for n in sheets)
        file.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>{listed}</sheets></workbook>',
        )
        listed = "".join(
            f'<Relationship Id="{n}" Type="{links}/worksheet" Target="worksheets/{n}.xml"/>'
            for n in sheets
        )
        file.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{listed}</Relationships>")
        file.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="a" Type="{links}/officeDocument" '
            'Target="xl/workbook.xml"/></Relationships>',
        )
        for name, rows in sheets.items():
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            ranges = "".join(f'<mergeCell ref="{each}"/>' for each in merged)
            sheet = f"<sheetData>{data}</sheetData><mergeCells>{ranges}</mergeCells>"
            file.writestr(f"xl/worksheets/{name}.xml", f"<worksheet>{sheet}</worksheet>")
    return raw.getvalue()


SHEET = [
    ["date", "cases", "rt"],
    [43901, 870, 2.5],
    [43902, 1120, ""],
    [43903, "12500", 1.25],
    [43904, 1234567, 0.5],
]
SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": ("Données\n" + CLEAN).encode("cp1252"),
    "cp1251": ("Число заболевших по дням в городе\n" + CLEAN).encode("cp1251"),
    "old mac": CLEAN.replace("\n", "\r"),
    "european": CLEAN.replace(",", ";")
    .replace(".", ",")
    .replace("1120", "1.120")
    .replace("1234567", "1.234.567"),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands": CLEAN.replace("1120", '"1,120"').replace("1234567", '"1,234,567"'),
    "spaces": CLEAN.replace("12500", "12\u202f500").replace("1234567", "1 234 567"),
    "indian": CLEAN.replace("1234567", '"12,34,567"'),
    "aligned": CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
    "title": "Cases, by day\nSource:,the ministry\nDate,2020-04-01\n\n" + CLEAN,
    "units": HEAD + "-,people,-\n" + BODY,
    "blank rows": HEAD + ",,\n\n".join(ROWS) + ",,\n",
    "newest first": HEAD + "".join(ROWS[::-1]),
    "pasted twice": HEAD + "".join(ROWS[:2]) + HEAD + "".join(ROWS[2:]),
    "footer": CLEAN + "Total,1249057,\nSource: the ministry\n",
    "trailing delimiter": HEAD + BODY.replace("\n", ",\n"),
    "wide": "what,2020-03-11,2020-03-12,2020-03-13,2020-03-14\n"
    "cases,870,1120,12500,1234567\nrt,2.5,,1.25,0.5\nA note\n",
    "workbook": workbook(cover=[["Read me"]], figures=[["A title"], *SHEET]),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same(read, way):
    series = read(SAVED[way])
    assert series.dates == DAYS
    assert list(series.columns) == ["cases", "rt"]
    same(series.columns["cases"], [870, 1120, 12500, 1234567])
    same(series.columns["rt"], [2.5, np.nan, 1.25, 0.5])


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d-%b-%y"),
        *("%B %d, %Y", "%A, %d %B %Y", "%d mars 2020", "%d. März 2020", "%d de marzo de 2020"),
        *("%Y-%m-%dT23:30:00-05:00", "%Y-%m-%d 00:00:00.000 UTC", "%m/%d/%Y 6:00 PM", "%G-W%V-%u"),
        *("%Y年%m月%d日", "%a %b %d 10:00:00 2020", "%dMAR2020", "March %dth, 2020"),
    ],
)
def test_spellings_of_dates(read, form):
    assert read("when;n\n" + "".join(f"{day:{form}};1\n" for day in DAYS)).dates == DAYS


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("year,month,day,n\n2020,3,11,1\n2020,3,12,2\n", date(2020, 3, 11)),
        ("timestamp,n\n1583884800,1\n1583971200,2\n", date(2020, 3, 11)),
        ("week,n\n2020-W11,1\n2020-W12,2\n", date(2020, 3, 15)),
        ("day,n\n10,1\n11,2\n", date(2020, 3, 11)),
    ],
)
def test_other_columns_of_time(read, text, first):
    series = read(text, origin=date(2020, 3, 1))
    assert (series.dates[0], list(series.columns)) == (first, ["n"])


@pytest.mark.parametrize(
    ("text", "named", "keys", "first", "value"),
    [
        ("date,n\n01/02/2020,1\n01/03/2020,2\n", "day_first", {"day_first": True}, "2020-02-01", 1),
        (
            "date,n\n01/02/2020,1\n01/03/2020,2\n",
            "--month-first",
            {"day_first": False},
            "2020-01-02",
            1,
        ),
        ("date;n\n2020-03-01;1.234\n", "decimal", {"decimal": "comma"}, "2020-03-01", 1234),
        ("date\tn\n2020-03-01\t1,234\n", "decimal", {"decimal": ","}, "2020-03-01", 1.234),
        (
            "date,n\n2020-03-01,1.020\n2020-03-02,990\n",
            "decimal",
            {"decimal": "comma"},
            "2020-03-01",
            1020,
        ),
        ("date,n\n2020-03-01,1\n2020-03-01,1\n", "repeats", {"repeats": "sum"}, "2020-03-01", 2),
        (
            "date,n\n2020-03-01,<5\n2020-03-02,7\n",
            "missing",
            {"missing": "<5"},
            "2020-03-01",
            np.nan,
        ),
        (
            "onset,report,n\n2020-03-01,2020-03-04,1\n",
            "--date",
            {"date": "report"},
            "2020-03-04",
            1,
        ),
        (
            workbook(a=SHEET, b=[["date", "n"], [43901, 7], [43902, 8]]),
            "--sheet",
            {"sheet": 2},
            "2020-03-11",
            7,
        ),
    ],
    ids=range(9),
)
def test_an_ambiguity_names_the_key_that_settles_it(read, text, named, keys, first, value):
    with pytest.raises(InputError, match=named):
        read(text)
    series = read(text, **keys)
    assert str(series.dates[0]) == first
    same(series.columns["n"][0], value)


def test_another_column_proves_the_decimal_mark(read):
    same(read("date;n;rt\n2020-03-01;1.234;0,5\n").columns["n"], [1234])


def test_a_likely_reading_is_taken_with_a_warning(read):
    series = read("date;n\n2020-03-01;990\n2020-03-02;1.020\n")
    same(series.columns["n"], [990, 1020])
    assert "1.020" in series.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,n\n", "no rows"),
        ("2020-03-01,1\n2020-03-02,2\n", "no header"),
        ("date,n\n2020-03-01,1\n2020-02-30,2\n", ':3: "2020-02-30" is not a date'),
        ("date,n\n13/03/2020,1\n03/14/2020,2\n", "another order"),
        ("date,n\n2020-03-01,900\n2020-03-02,1,234\n", ":3: this row has 3 cells"),
        ("date,n,note\n2020-03-01,9,\n2020-03-02,1,234,\n2020-03-03,9,\n", ":3: this row has 4"),
        ('date,n,note\n2020-03-01,1,"oops\n2020-03-02,2,\n', ":2: a quotation mark"),
        ('date,n,note\n2020-03-01,1,"a\n2020-03-02,2,\n2020-03-03,2,b"\n', ":2: a quotation mark"),
        ("date;n\n2020-03-01;1,5\n2020-03-02;2.5\n", "same decimal mark"),
        ("date,n\n2020-03-01,12²\n", "not a number"),
        ("date,n\n2020-03-01,1e999\n", "not a number"),
        ("date,n\n2020-03-01,1\n,2\n2020-03-02,1\n,2\n", "2 of 4 rows have no date"),
        ("date,n\n01/01/19,1\n01/01/20,2\n", "year may come first or last"),
        ("date,n\n03.01.2020,1\n03.02.2020,2\n", "ambiguous"),
        ("day,n\n0.5,1\n1,2\n", "whole day number"),
        ("<!DOCTYPE html><p>Sign in", "not a table"),
        (b"PK\x03\x04 cut short", "workbook"),
        (b"\xef\xbb\xbfdate,n\n2020-03-01,1\xff\n", ":2: .*stray byte"),
    ],
)
def test_a_broken_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, wanted=["n"])


def test_columns_that_are_not_wanted_cannot_object(read):
    text = "date;In Bed;junk;torn;confirmed\n2020-03-01;1;x;1.234;9\n2020-03-02;2;3;1.345;0\n"
    series = read(text, wanted=["in_bed"])
    same(series.columns["in_bed"], [1, 2])
    assert not series.warnings
    with pytest.raises(InputError, match='Did you mean "In Bed"'):
        read(text, wanted=["in_beds"])


def test_junk_outside_the_dates_asked_for_does_not_matter(read):
    text = "date,n\n2020-03-01,about 3\n2020-03-02,4\n2020-03-03,soon\n2020-03-03,5\n"
    same(read(text, first=date(2020, 3, 2), last=date(2020, 3, 2)).columns["n"], [4])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("date,n\n2020-03-01,1\n2020-03-02,1\n2002-03-03,1\n2020-03-04,1\n", "line 4.*its year"),
        ("date,n\n2020-11-03,1\n2020-12-03,1\n13/03/2020,1\n", "swapped"),
    ],
)
def test_a_likely_slip_gets_a_warning(read, text, warning):
    assert re.search(warning, read(text).warnings[0])


def test_week_numbers_are_not_taken_for_days(read):
    with pytest.raises(InputError, match="does not count days"):
        read("week,n\n1,5\n2,9\n", date="week")


@pytest.mark.parametrize("key", ["date", "sum_over"])
def test_a_layouts_series_may_be_given_another_part(read, key):
    text = "dateRep,cases,deaths,countriesAndTerritories\n14/03/2020,1,2,ZA\n13/03/2020,3,4,ZA\n"
    assert list(read(text, **{key: "deaths"}).columns) == ["confirmed", "new_confirmed"]


def test_a_wrong_guess_at_a_code_page_names_the_key(read):
    raw = "date,town,n\n2020-03-01,Łódź,5\n".encode("cp1250")
    with pytest.raises(InputError, match="--encoding"):
        read(raw, where={"town": "Łódź"})
    same(read(raw, where={"town": "Łódź"}, encoding="cp1250").columns["n"], [5])


def test_a_second_table_is_not_more_rows_of_the_first(read):
    text = "date,admissions\n2031-01-04,1\n2031-01-11,2\ndate,deaths\n2031-01-18,7\n"
    with pytest.raises(InputError, match=":4: a second table"):
        read(text)
    assert read(text.replace("deaths", "Admissions")).columns["admissions"].tolist() == [1, 2, 7]


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("date,In,,\n,0-64,65+,Total", ["In 0-64", "In 65+", "In Total"]),
        ("date,In\n,0-64,65+,Total", ["In 0-64", "In 65+", "In Total"]),
        ("date,In,,Out\n,0-64,65+,", ["In 0-64", "In 65+", "Out"]),
        ("date,,In,\n,0-64,65+,Total", ["0-64", "In 65+", "In Total"]),
        ("date,In,,\n,1,2,9", ["In 1", "In 2", "In 9"]),
        ("date,In,,\n,f,,m\n,young,old,", ["In f young", "In f old", "In m"]),
        ("date,In,,Out\n,n,%,n", ["In", "In %", "Out"]),
        ("date,In,Out,\n,all ages,home,dead", ["In", "Out home", "Out dead"]),
        (",In,,\ndate,0-64,65+,Total", ["0-64", "65+", "Total"]),
        ("date,a,b,\n-,people,people,", ["a", "b", "column_4"]),
    ],
)
def test_a_name_above_several_columns_is_not_that_of_the_first(read, head, names):
    series = read(f"{head}\n2031-01-04,1,2,3\n2031-01-11,4,5,9\n")
    assert list(series.columns) == names and not series.warnings
    same(list(series.columns.values()), [[1, 4], [2, 5], [3, 9]])


def test_merged_names_and_years_are_spread_but_not_merged_counts(read):
    rows = [["date", "In", ""], ["", "0-64", "65+"], [43901, 1, 2], [43902, 3, 4]]
    same(read(workbook("B1:C1", a=rows)).columns["In 65+"], [2, 4])
    rows = [["year", "week", "n"], [2030, 52, 7], [2031, 1, 2000], ["", 2, ""]]
    series = read(workbook("A3:A4", "C3:C4", a=rows), weeks="iso")
    assert series.dates[-1] == date(2031, 1, 12)
    same(series.columns["n"], [7, 2000, np.nan])


@pytest.mark.parametrize("counts", ["987 1.234", "987 1.234 1450", "35 1.234 2.450", "987 41.234"])
@pytest.mark.parametrize("form", ["{};{};1.5", "{},{},1.5", "{},{},1"])
def test_thousands_among_whole_numbers_are_not_taken_for_decimals(read, counts, form):
    rows = [form.format(day, n) for day, n in zip(DAYS, counts.split(), strict=False)]
    text = "\n".join([form.format("date", "n")[:7] + "rt", *rows])
    with pytest.raises(InputError, match="is ambiguous"):
        read(text)
    series = read(text, decimal="comma", wanted=["n"])
    same(series.columns["n"], [int(n.replace(".", "")) for n in counts.split()])
    same(read(text.replace(counts.split()[0], "2").replace("1450", "3")).columns["n"][0], 2)


@pytest.mark.parametrize(
    ("head", "sums"),
    [
        ("2031-01-04,,2031-01-11,\n,n,%,n,%", [11, 33]),
        ("2031-01-04,2031-01-05,,\n,Sa,Su,x,y", [11, 99]),
    ],
)
def test_dates_along_the_header_stay_dates_above_units_or_weekdays(read, head, sums):
    series = read(f"area,{head}\na,1,9,3,9\nb,10,90,30,90\n", sum_over="area")
    assert (series.columns["value"].tolist(), series.warnings) == (sums, [])
