"""Layouts, running totals, and the series that follow from them."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal as same

from epimpc.data.load import load_series, shipped_windows
from epimpc.errors import InputError

NAN = np.nan
START = date(2020, 3, 1)
JHU = """Province/State,Country/Region,Lat,Long,3/1/20,3/2/20,3/3/20
,France,46.2,2.2,10,20,40
Reunion,France,-21.1,55.5,1,1,2
Ontario,Canada,51.2,-85.3,3,4,5
Quebec,Canada,52.9,-73.5,1,2,3
,"Korea, South",35.9,127.7,7,8,9
"""


def table(step=1, **columns):
    rows = zip(*columns.values(), strict=True)
    lines = [f"{START + timedelta(step * i)},{','.join(map(str, r))}" for i, r in enumerate(rows)]
    return "\n".join([f"date,{','.join(columns)}", *lines])


@pytest.mark.parametrize(
    ("country", "keys", "right"),
    [
        ("FR", {}, [10, 20, 40]),
        ("FR", {"sum_over": "Province/State"}, [11, 21, 42]),
        ("RE", {}, [1, 1, 2]),
        ("CA", {}, [4, 6, 8]),
        ("CA", {"where": {"Province/State": "Quebec"}}, [1, 2, 3]),
        ("kor", {}, [7, 8, 9]),
    ],
)
def test_jhu_rows(read, country, keys, right):
    series = read(JHU, "deaths.csv", country, **keys)
    assert series.dates == [START + timedelta(i) for i in range(3)]
    same(series.columns["deaths"], right)


@pytest.mark.parametrize("case", [str, str.upper])
def test_ecdc_counts_are_added_up_with_their_corrections(read, case):
    text = case("dateRep,cases,deaths,countriesAndTerritories,geoId\n") + "".join(
        f"0{day}/03/2020,{cases},1,United_Kingdom,UK\n" for day, cases in ((3, 4), (2, -2), (1, 9))
    )
    wanted = ["confirmed", "new_confirmed", "cases", "deaths"]
    columns = read(text, country="GB", first=date(2020, 3, 2), wanted=wanted).columns
    same(list(columns.values()), [[7, 11], [NAN, 4], [-2, 4], [2, 3]])


def test_a_layouts_counts_are_whole_numbers(read):
    text = (
        "Date_reported;Country_code;New_cases;Cumulative_cases\n"
        "15/03/2020;BE;;1.200\n22/03/2020;BE;2.100;3.300\n"
    )
    series = read(text)
    same(series.columns["new_confirmed"], [NAN, 2100])
    same(series.spans["new_confirmed"], [7, 7])


def test_zeros_for_good_are_missing_and_give_no_active(read):
    series = read(table(confirmed=[50, 60, 70, 80], recovered=[0, 20, 0, 0], deaths=[0, 1, 2, 3]))
    same(series.columns["recovered"], [0, 20, NAN, NAN])
    same(series.columns["active"], [50, 39, NAN, NAN])
    assert "zero for good on 2020-03-03" in series.warnings[0]


def test_a_fall_is_kept_and_reported(read):
    series = read(table(confirmed=[100, 150, 140, 200]))
    same(series.columns["confirmed"], [100, 150, 140, 200])
    same(series.columns["new_confirmed"], [NAN, 50, NAN, 60])
    assert "falls by 10 on 2020-03-03" in series.warnings[0]


@pytest.mark.parametrize("name", ["deaths", "cases", "in_bed"])
def test_the_zeros_at_the_end_of_a_wave_are_real(read, name):
    wave = [0, 1, 3, 9, 20, 31, 12, 6, 0, 0]
    series = read(table(**{name: wave}))
    same(series.columns[name], wave)
    assert (list(series.columns), series.warnings) == ([name], [])


def test_the_user_says_which_columns_are_totals(read):
    text = table(a=[9, 0, 0], deaths=[5, 9, 0])
    same(list(read(text, cumulative="a").columns.values()), [[9, NAN, NAN], [5, 9, 0]])
    same(read(text, cumulative=[]).columns["deaths"], [5, 9, 0])


def test_a_difference_says_how_many_days_it_covers(read):
    series = read(table(confirmed=[1, 2, "", "", 11]), wanted=["new_confirmed"])
    assert (series.columns["new_confirmed"][-1], series.spans["new_confirmed"][-1]) == (9, 3)


def test_a_lost_week_does_not_stretch_the_next_count(read):
    lines = table(7, new_cases=[1, 2, 3, 4, 5]).splitlines()
    same(read("\n".join(lines[:3] + lines[4:])).spans["new_cases"], [7, 7, 7, 7])


def test_recoveries_that_were_never_counted_give_no_active(read):
    text = table(7, c=[2000 * i for i in range(10)], r=[0] * 10, d=range(10))
    series = read(text, columns={"confirmed": "c", "recovered": "r", "deaths": "d"})
    assert np.isnan(series.columns["active"]).all()
    assert "stays at 0" in series.warnings[0]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.sampled_from([0, 5, 40, 900, "", "1.234"]), min_size=5, max_size=12),
    st.integers(1, 4),
)
def test_nothing_after_the_last_date_matters(read, values, kept):
    def outcome(values):
        try:
            text = table(confirmed=values, recovered=values[:1] * len(values), deaths=values)
            return repr(read(text, last=START + timedelta(kept - 1)).__dict__ | {"hashes": 0})
        except InputError as error:
            return str(error)

    assert outcome(values) == outcome(values[:kept])


def test_the_study_countries_need_no_download():
    assert set(shipped_windows()) == {"ZA", "BE", "BR", "IT", "FR", "ES", "DE", "KR", "CN"}
    for code, window in shipped_windows().items():
        series = load_series(None, country=code)
        assert (series.dates[0], series.dates[-1]) == window
        assert "CC BY 4.0" in series.credit
    series = load_series(None, country="south africa", first=date(2020, 4, 18))
    assert [series.columns[name][0] for name in ("active", "recovered", "deaths")] == [
        2079,
        903,
        52,
    ]


def test_a_code_for_missing_is_not_a_value(read):
    series = read("date,icu,change\n2020-03-01,5,-3\n2020-03-02,-999,-99\n2020-03-03,7,2\n")
    assert np.isnan(series.columns["icu"]).tolist() == [False, True, False]
    assert series.columns["change"].tolist() == [-3, -99, 2]
    assert "-999 on 2020-03-02" in series.warnings[0]


def test_a_few_rising_deaths_are_not_taken_for_a_total_in_silence(read):
    text = table(deaths=[1, 3, 4, 9])
    assert "--cumulative deaths" in read(text).warnings[0]
    for keys in ({"cumulative": "deaths"}, {"cumulative": []}, {"wanted": ["deaths"]}):
        assert not read(text, **keys).warnings
    assert not read(table(deaths=list(range(12)))).warnings
    assert not read(table(deaths=[1, 3, 4], active=[20, 52, 49])).warnings


def test_names_that_only_look_like_a_rate(read):
    counts = ["moderate", "incident admissions", "incidental", "cases per 10 days", "area 2100000"]
    rates = ["incidence", "incidenza", "per 10 000", "cases100k"]
    assert read(table(**dict.fromkeys(counts + rates, (2.5, 1)))).rates == {*rates}
