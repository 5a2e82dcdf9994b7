"""Data that do not mean what the scenario takes them to mean."""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx
from support import public_data

import epimpc
from epimpc import InputError
from epimpc.calibration.fitting import data_of
from epimpc.jobs.calibrate import check
from epimpc.report.fit import findings, headline

BETA = {"beta": [0.05, 2]}
WEEKS = np.arange(7, 78, 7)


@pytest.fixture
def weekly(truth):
    return {"cases": np.array([truth["new_I"][day - 6 : day + 1].sum() for day in WEEKS])}


def test_weeks_dated_by_their_first_day(scenario_for, weekly, tmp_path):
    scenario = scenario_for(weekly, {"observe": {"cases": "new_I"}, "fit": BETA}, on=WEEKS - 6)
    table = tmp_path / "data.csv"
    table.write_text(table.read_text().replace("date", "Week commencing"))
    fit = epimpc.calibrate(scenario, save=False)
    assert fit.values["beta"] == approx(0.35, rel=1e-4)
    assert "delay: -6" in fit.warnings[0]


@pytest.mark.parametrize(
    "observed, warning",
    [
        ("beta * S * I / N", '"period: 7"'),
        ("I / N * S * beta", '"period: 7"'),
        ("0.3 * gamma * I", '"period: 7"'),
        ("gamma * I + beta * S * I / N", '"period: 7"'),
        ("7 * new_I", "drop the factor 7"),
        ("new_I", None),
        ("0.7 * new_I", None),
        ({"formula": "beta * S * I / N", "period": 7}, None),
    ],
)
def test_weekly_counts_against_a_daily_formula(scenario_for, weekly, observed, warning):
    found = check(scenario_for(weekly, {"observe": {"cases": observed}, "fit": BETA}, on=WEEKS))
    found = [each for each in found if "dated_by" not in each]
    assert [warning in each for each in found] == ([True] if warning else [])


def test_monthly_counts(fit, sir_curves):
    new = sir_curves(days=125)["new_I"]
    ends = np.array([60, 91, 121])
    months = {"cases": [new[a + 1 : b + 1].sum() for a, b in zip([30, 60, 91], ends, strict=True)]}
    calibration = {"observe": {"cases": "new_I"}, "fit": BETA}
    found = fit(months, calibration, on=ends, days=125)
    assert found.table["fitted"] == approx(months["cases"], rel=1e-3)
    assert "month's last day" in fit(months, calibration, on=[31, 61, 92], days=125).warnings[0]


def test_a_running_total_against_daily_events(scenario_for, truth):
    totals = {"confirmed": np.nancumsum(truth["new_I"])}
    found = check(scenario_for(totals, {"observe": {"confirmed": "new_I"}, "fit": BETA}))
    assert "running total" in found[0]


@pytest.mark.parametrize(
    ("header", "formula", "warning"),
    [
        ("new_cases", "I", "counts events"),
        ("Admissions", "I + 0 * R", "counts events"),
        ("occupied_beds", "new_I", "all who are there"),
        ("new_cases", "new_I", None),
        ("new_cases", "0.1 * I", None),
        ("new_york", "I", None),
        ("new_inpatients", "new_I", None),
        ("new_cases", {"formula": "I", "period": 1}, None),
    ],
)
def test_a_header_of_the_other_kind(scenario_for, truth, header, formula, warning):
    found = check(scenario_for({header: truth["I"]}, {"observe": {header: formula}, "fit": BETA}))
    assert [warning in each for each in found] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("formula", "days", "is_warned"),
    [("new_I", 8, False), ("new_I", 30, True), ("I", 100, False), ("I", 150, True)],
)
@pytest.mark.parametrize("header", ["hosp", "n"])
def test_a_total_whose_header_does_not_say_so(scenario_for, header, formula, days, is_warned):
    totals = {header: np.random.default_rng(0).poisson(9, days).cumsum()}
    calibration = {"observe": {header: formula}, "fit": BETA}
    scenario = scenario_for(totals, calibration, days=150)
    assert any("never falls" in each for each in check(scenario)) == is_warned
    data = {"path": scenario.calibration.data.path, "cumulative": []}
    assert check(scenario_for(totals, calibration | {"data": data}, days=150)) == []


@pytest.mark.parametrize(
    ("observed", "is_warned"),
    [
        ("I / 8", True),
        ({"formula": "I / 8", "reported": 0.5}, True),
        ("I / 10", False),
        ("I", False),
    ],
)
def test_a_flow_of_plain_numbers_in_groups(scenario_for, weekly, observed, is_warned):
    model = {"extends": "sir", "groups": {"a": 0.5, "b": 0.5}, "flows": {"I -> R": "I / 8"}}
    calibration = {"observe": {"n": observed}, "fit": BETA}
    found = check(scenario_for({"n": weekly["cases"]}, calibration, on=WEEKS, model=model))
    assert any("7 days apart" in each for each in found) == is_warned


@pytest.mark.parametrize("header", ["n", "admissions", "Cumbria"])
def test_a_steep_wave_is_no_total_and_a_revised_total_is_one(scenario_for, header):
    calibration = {"observe": {header: "new_I"}, "fit": BETA}
    wave, total = 9 * 1.4 ** np.arange(14), np.array([*range(100, 1000, 60), 935, 990, 1020.0])
    for values, expected in ((wave, []), (total, [True])):
        found = check(scenario_for({header: values}, calibration))
        assert ["hardly ever falls" in each for each in found] == expected


@pytest.mark.parametrize(
    ("formula", "is_total"),
    [("I", 0), ("seen", 0), ("0.2 * (I)", 0), ("new_I / 2", 0), ("I + R", 1), ("N - S", 1)],
)
def test_the_model_tells_whether_a_rising_column_is_a_total(scenario_for, formula, is_total):
    model = {"extends": "sir", "define": {"ill": "I", "seen": "ill / 3"}}
    calibration = {"observe": {"n": formula}, "fit": BETA}
    data = data_of(scenario_for({"n": [1, 2, 4, 7, 9, 12]}, calibration, model=model))
    assert ("n" in data.totals) == is_total


def test_a_total_that_began_before_the_start_and_the_remedy(fit, truth):
    totals = {"confirmed": 9000 + np.nancumsum(truth["new_I"])}
    first = fit(totals, {"observe": {"confirmed": "total_I"}, "fit": BETA})
    assert any('"confirmed - 9000"' in each for each in first.warnings)
    second = fit(totals, {"observe": {"confirmed - 9000": "total_I"}, "fit": BETA})
    assert (second.values["beta"], second.warnings) == (approx(0.35, rel=1e-4), [])


def test_a_high_total_does_not_hide_a_poor_fit(fit, truth):
    totals = {"confirmed": 1e7 + np.nancumsum(truth["new_I"])}
    found = fit(totals, {"observe": {"confirmed": "1e7 + beta * 1000 * t"}, "fit": BETA})
    assert "of its rise" in found.warnings[0]
    assert "poorly" in headline(found.calibration)


def test_data_past_the_end_of_the_run(scenario_for, truth):
    calibration = {"observe": {"ill": "I"}, "fit": BETA}
    assert "up to 2020-05-20" in check(scenario_for({"ill": truth["I"]}, calibration, days=20))[0]
    assert not check(scenario_for({"ill": truth["I"]}, {**calibration, "to": 60}, days=20))


def test_a_fitted_date_is_not_called_fixed(fit, sir_curves):
    ill = sir_curves(lambda day: 0.35 if day < 20 else 0.1)["I"]
    calibration = {"observe": {"ill": "I"}, "fit": {"schedule.10": [5, 40], "beta": [0.35, 0.35]}}
    found = fit({"ill": ill}, calibration, schedule={"10": {"set": {"beta": 0.1}}})
    lines = dict(findings(found.calibration))
    assert lines["  schedule.10"] == "2020-03-21  (2020-03-21 to 2020-03-21)"
    assert "fixed" in lines["  beta"]


def test_a_study_with_data_that_have_no_recoveries_and_are_weekly():
    data = public_data("WHO-COVID-19-global-data_2024_weekly_semicolon_sample.csv")
    fit = epimpc.calibrate(country="ZA", data=data, from_="2020-06-01", to="2020-07-20", save=False)
    assert (fit.scenario.model.name, fit.scenario.start) == ("seird", date(2020, 6, 7))
    assert "general model" in fit.warnings[0]


def test_keys_that_are_set_apply_to_the_table_that_is_given(tmp_path, monkeypatch):
    monkeypatch.setenv("EPIMPC_JHU_URL", "http://127.0.0.1:9")
    monkeypatch.setenv("EPIMPC_CACHE", str(tmp_path / "cache"))
    lines = [f"{date(2020, 3, 1) + timedelta(day)},{10 * 1.2**day:.0f}\n" for day in range(20)]
    table = tmp_path / "mine.csv"
    table.write_text("".join(["date,ziek\n", *lines]))
    keys = ["calibration.data.columns.active=ziek"]
    fit = epimpc.calibrate(country="BE", data=table, set=keys, save=False)
    assert fit.table["observed"][:3] == [10, 12, 14]
    with pytest.raises(InputError, match='no "path"'):
        epimpc.calibrate(country="BE", set=["calibration.data.decimal=comma"], save=False)


@pytest.mark.parametrize("delay", [3, 6, 9])
def test_a_spread_delay_is_the_same_whichever_day_dates_its_week(fit, weekly, tmp_path, delay):
    def fitted(dated_by, on):
        data = {"path": str(tmp_path / "data.csv"), "dated_by": dated_by}
        cases = {"formula": "new_I", "delay": delay, "delay_sd": 2}
        return fit(weekly, {"data": data, "observe": {"cases": cases}, "fit": BETA}, on=on).values

    assert fitted("first_day", WEEKS + 1) == approx(fitted("last_day", WEEKS + 7), rel=1e-5)


@pytest.mark.parametrize("loss", ["least_squares", "log"])
def test_a_scale_that_the_loss_does_not_use(scenario_for, truth, loss):
    calibration = {"observe": {"I": {"formula": "I", "scale": 10}}, "fit": BETA, "loss": loss}
    found = check(scenario_for({"I": truth["I"]}, calibration))
    assert any('"scale"' in each for each in found) == (loss == "log")


@pytest.mark.parametrize(
    ("header", "observed", "is_warned"),
    [
        ("cases per 100k", "new_I", True),
        ("icu_rate", {"formula": "(I) + (R)", "period": 1}, True),
        ("case_rate", {"formula": "I + R", "period": 1}, True),
        ("incidence", "new_I", True),
        ("cases per 100k", "new_I * 100000 / N", False),
        ("cases per 100k", {"formula": "new_I", "reported": 0.1}, False),
        ("cases per day", "new_I", False),
    ],
)
def test_a_rate_against_a_count(scenario_for, truth, tmp_path, header, observed, is_warned):
    data = {"path": str(tmp_path / "data.csv"), "columns": {"y": header}}
    calibration = {"data": data, "observe": {"y": observed}, "fit": BETA}
    found = check(scenario_for({header: truth["new_I"] / 10}, calibration))
    assert any("a rate or a share" in each for each in found) == is_warned


@pytest.mark.parametrize("people", [1e5, 2e5])
def test_a_rate_per_100k_is_the_count_among_so_many(scenario_for, truth, people):
    calibration = {"observe": {"per_100k": "new_I"}, "fit": BETA}
    found = check(scenario_for({"per_100k": truth["new_I"]}, calibration, population=people))
    assert any("a rate or a share" in each for each in found) == (people != 1e5)


def test_draws_say_which_doubt_they_lack(scenario_for, sir_curves):
    ill = sir_curves(lambda day: 0.35 if day < 20 else 0.33, days=24)["I"]
    ill = np.random.default_rng(0).poisson(ill)
    fit = {"schedule.10": [5, 24], "schedule.10.beta": [0.1, 0.35]}
    calibration = {"observe": {"ill": "I"}, "loss": "poisson", "fit": fit}
    keys = {"schedule": {"10": {"set": {"beta": 0.1}}}, "draws": 20, "days": 30}
    scenario = scenario_for({"ill": ill}, calibration, **keys).changed(
        {"parameters": {"beta": 0.35}}
    )
    warnings = epimpc.run(scenario, save=False).warnings
    assert any("Every draw has the best fit of schedule.10," in each for each in warnings)
    assert "only the best fit" in epimpc.calibrate(scenario, save=False).warnings[-1]
    early = epimpc.forecast(
        scenario, "2020-03-10", set=["calibration.fit.gamma=[0.1, 0.2]"], save=False
    )
    assert any("schedule.10 is not fitted" in each for each in early.warnings)
