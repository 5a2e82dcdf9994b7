"""Each report meets the model over just the days that it counts. The truth is SciPy's."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epimpc

START, PEOPLE, BETA, GAMMA = date(2021, 1, 2), 1e5, 0.3, 0.12
SUSCEPTIBLE, ILL = solve_ivp(
    lambda _, y: BETA * y[0] * y[1] / PEOPLE * np.array([-1, 1]) - [0, GAMMA * y[1]],
    *((0, 220), [PEOPLE - 40, 40]),
    t_eval=np.arange(221),
    rtol=1e-10,
).y
TOTAL = PEOPLE - 40 - SUSCEPTIBLE
WEEKS, IRREGULAR = list(range(14, 113, 7)), [10, 13, 16, 22, 24, 31, 35, 36, 44, 50, 53, 61]
SINCE_LAST = {"formula": "new_I", "period": "since_last"}


def counts(days):
    """On each day but the first, the cases since the one before."""
    return dict(zip(days[1:], np.diff(TOTAL[days]), strict=True))


def assert_fits(columns, observe, data=(), **keys):
    days = sorted({day for column in columns.values() for day in column})
    rows = ([START + timedelta(d), *(c.get(d, "") for c in columns.values())] for d in days)
    Path("t.csv").write_text("\n".join(",".join(map(str, r)) for r in [["date", *columns], *rows]))
    calibration = {"data": {"path": "t.csv", **dict(data)}, "observe": observe, **keys}
    scenario = {"model": "sir", "population": PEOPLE, "start": START, "initial": {"I": 40}}
    scenario["calibration"] = calibration | {"fit": {"beta": [0.1, 1]}, "loss": "log"}
    scenario["parameters"] = {"gamma": GAMMA}
    fit = epimpc.calibrate(epimpc.Scenario.from_dict(scenario), save=False)
    observed, fitted = (np.array(fit.tables["fit"][n], float) for n in ("observed", "fitted"))
    is_given = np.isfinite(observed)
    assert fitted[is_given] == pytest.approx(observed[is_given], rel=1e-3)
    return fit.summary["warnings"]


@pytest.mark.parametrize("series", ["new_I", SINCE_LAST])
@pytest.mark.parametrize(("own", "other"), [(WEEKS, [d + 3 for d in WEEKS]), (WEEKS[::2], WEEKS)])
def test_a_column_keeps_its_rhythm_among_the_rows_of_another(series, own, other):
    columns = {"cases": counts(own), "ill": {day: ILL[day] for day in other}}
    assert_fits(columns, {"cases": series, "ill": "I"})


def test_a_monday_counts_the_blank_weekend():
    days = [day for day in range(4, 90) if (START + timedelta(day)).weekday() < 5]
    assert_fits({"cases": dict.fromkeys(range(5, 90), "") | counts(days)}, {"cases": SINCE_LAST})


def test_the_first_row_of_a_fit_counts_from_the_row_before_it():
    assert_fits({"cases": counts(IRREGULAR)}, {"cases": SINCE_LAST}, **{"from": 22})


def test_the_rise_of_a_total_counts_from_its_last_value():
    totals = {day: TOTAL[day] for day in WEEKS} | {42: ""}
    assert_fits({"confirmed": totals}, {"new_confirmed": SINCE_LAST})


def test_a_lost_row_does_not_move_weeks_that_are_dated_by_their_first_day():
    totals = {day: TOTAL[day + 6] for day in WEEKS if day != 42}
    assert not assert_fits(
        {"confirmed": totals}, {"new_confirmed": "new_I"}, {"dated_by": "first_day"}
    )


def test_a_month_after_a_lost_one_has_its_own_length():
    cases = counts([(date(2021, month, 1) - START).days - 1 for month in range(2, 9)])
    del cases[(date(2021, 4, 30) - START).days]
    assert_fits({"cases": cases}, {"cases": "new_I"})


def test_four_weeks_are_no_month():
    assert_fits({"cases": counts(list(range(2, 150, 28)))}, {"cases": "new_I"})


def test_weeks_that_are_mostly_two_apart_are_said_to_be_irregular():
    warnings = assert_fits({"cases": counts([7, 14, 21, 35, 49, 63, 70, 84])}, {"cases": "new_I"})
    assert any("irregular" in each for each in warnings)


@pytest.mark.parametrize("weeks", [3, 9])
def test_the_gap_since_last_season_is_no_lost_row(weeks):
    cases = counts([0, 7, 14]) | counts(list(range(56, 57 + 7 * weeks, 7)))
    assert not assert_fits({"cases": cases}, {"cases": "new_I"}, **{"from": 50})


def test_a_weekly_report_that_comes_a_day_early_counts_six_days():
    assert_fits({"weekly": counts([7, 14, 21, 27, 35, 42])}, {"weekly": SINCE_LAST})


def test_fortnights_stay_so_beside_one_week():
    assert not assert_fits({"cases": counts([*range(7, 92, 14), 98])}, {"cases": "new_I"})


def test_the_first_month_has_its_own_length_though_the_last_is_unfinished():
    ends = [(date(2021, month, 1) - START).days - 1 for month in range(2, 9)]
    assert_fits({"cases": counts([*ends, ends[-1] + 5])}, {"cases": "new_I"})
