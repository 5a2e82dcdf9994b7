"""Known values in publishers' own files."""

from datetime import date

import numpy as np
import pytest
from support import public_data

ZA, AUGUST = {"country": "ZA"}, "2020-08-16"
DSFSI = "covid19za_provincial_cumulative_timeline_{}.csv"
WEEKLY = "WHO-COVID-19-global-data_2024_weekly_semicolon_sample.csv"


def at(series, name, day):
    return series.columns[name][series.dates.index(date.fromisoformat(day))]


@pytest.mark.parametrize(
    ("file", "keys", "day", "right"),
    [
        ("jhu", ZA, AUGUST, {"confirmed": 587345, "recovered": 472377, "active": 103129}),
        ("jhu/time_series_covid19_deaths_global.csv", ZA, AUGUST, {"deaths": 11839}),
        (DSFSI.format("confirmed"), {}, AUGUST, {"total": 587345}),
        (DSFSI.format("recoveries"), {}, AUGUST, {"total": 472377}),
        (DSFSI.format("deaths"), {"columns": {"deaths": "total"}}, AUGUST, {"deaths": 11839}),
        ("owid-covid-data_sample.csv", ZA, AUGUST, {"confirmed": 587345, "total_cases": 587345}),
        ("current-covid-patients-icu.csv", {"country": "germany"}, "2021-01-03", {"icu": 5761}),
        (
            "current-covid-patients-hospital_2021_with_Hungary.csv",
            {"country": "AT"},
            "2020-04-01",
            {"hospital": 856},
        ),
        ("WHO-COVID-19-global-data_2020_sample.csv", ZA, AUGUST, {"confirmed": 583653}),
        (WEEKLY, ZA, AUGUST, {"confirmed": 583653}),
        (
            "ecdc_casedistribution_sample.csv",
            ZA,
            "2020-08-17",
            {"confirmed": 587345, "deaths": 11839},
        ),
        (
            "COVID-19-geographic-disbtribution-worldwide.xlsx",
            ZA,
            "2020-05-11",
            {"confirmed": 10015},
        ),
        ("COVID19BE_HOSP.csv", {"sum_over": "PROVINCE"}, "2020-04-08", {"total_in_icu": 1286}),
        (
            "dpc-covid19-ita-andamento-nazionale.csv",
            {"country": "IT"},
            "2020-04-03",
            {"terapia_intensiva": 4068},
        ),
        ("df_brasil.csv", {"country": "BR"}, "2020-05-31", {"casosAcumulado": 514200}),
        (
            "2020_ZA_Region_Mobility_Report.csv",
            {**ZA, "where": {"sub_region_1": None}},
            "2020-04-01",
            {"workplaces_percent_change_from_baseline": -73},
        ),
        ("influenza_england_1978_school.csv", {}, "1978-01-27", {"in_bed": 298}),
        ("alleman_cases.csv", {"country": "BE"}, "2020-03-16", {"active": 1085}),
    ],
)
def test_right_values(read, file, keys, day, right):
    series = read(public_data(file), wanted=right, **keys)
    assert {name: at(series, name, day) for name in right} == right


@pytest.mark.parametrize(("country", "day"), [("ZA", "2021-08-05"), ("BE", "2020-11-12")])
def test_recovered_that_turns_to_zero_is_missing(read, country, day):
    series = read(public_data("jhu"), country=country)
    end = series.dates.index(date.fromisoformat(day))
    for name in ("recovered", "active"):
        assert series.columns[name][end - 1] > 0
        assert np.isnan(series.columns[name][end:]).all()
    assert any("recovered" in text and day in text for text in series.warnings)


def test_the_fall_in_spain_is_reported(read):
    series = read(public_data("jhu"), country="ES", last=date(2020, 4, 30))
    assert any("10,034 on 2020-04-24" in text for text in series.warnings)
    assert np.isnan(at(series, "new_confirmed", "2020-04-24"))


@pytest.mark.parametrize(
    ("country", "label", "only_blank"),
    [
        ("CN", "China", False),
        ("CA", "Canada", False),
        ("FR", "France", True),
        ("KR", "Korea, South", True),
        ("NA", "Namibia", True),
    ],
)
def test_national_totals_from_rows(read, country, label, only_blank):
    from support import rows

    path = public_data("jhu/time_series_covid19_confirmed_global.csv")
    own = [row for row in rows(path) if row["Country/Region"] == label]
    total = sum(int(r["8/16/20"]) for r in own if not (only_blank and r["Province/State"]))
    assert at(read(path, country=country), "confirmed", AUGUST) == total > 0


def test_weekly_counts_cover_a_week(read):
    assert set(read(public_data(WEEKLY), **ZA).spans["new_confirmed"]) == {7}
