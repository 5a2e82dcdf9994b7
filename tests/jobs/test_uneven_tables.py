"""Steady tables whose columns or places are not all reported alike."""

from pathlib import Path

import numpy as np
import pytest
from forecasts import counts, day, scenario_of

import epimpc

ADMISSIONS, BOTH = {"n": "new_H"}, {"n": "new_H", "icu": "C"}


def table(rows, observe, header="date,n,icu", data=(), **keys):
    lines = (",".join(map(str, [day(when), *rest])) for when, *rest in rows)
    Path("t.csv").write_text("\n".join([header, *lines]))
    calibration = {"data": {"path": "t.csv", **dict(data)}, "observe": observe}
    return scenario_of(None, calibration=calibration, **keys)


def places(rows, observe, **keys):
    keys |= {"locations": {"column": "place"}, "watch": "C", "capacity": 300}
    return forecast(table(rows, observe, "date,place,n,icu", **keys))


def forecast(scenario, as_of=None, ahead=7):
    return epimpc.forecast(scenario, as_of, ahead=[ahead], save=False)


def backtest(scenario, **keys):
    return epimpc.backtest(scenario, ahead=[7], save=False, **keys)


def medians(result):
    return {(e["location"], e["series"]): e["p50"] for e in result.summary["forecasts"]}


def warned(result, words):
    return any(words in each for each in result.warnings)


def beside_beds(name="n", **keys):
    rows = [(d, "" if d % 7 else 700, icu) for d, icu in enumerate(counts(200, 45))]
    return table(rows, {name: {"formula": "new_H", **keys}, "icu": "C"}, f"date,{name},icu")


@pytest.mark.parametrize("name", ["n", "admissions"])
@pytest.mark.parametrize("keys", [{}, {"period": "since_last"}])
def test_a_weekly_count_beside_daily_beds_counts_the_week(name, keys):
    found, stated = (forecast(beside_beds(name, **each)) for each in (keys, {"period": 7}))
    assert list(medians(found).values()) == pytest.approx(list(medians(stated).values()), rel=0.08)
    assert warned(found, "only every 7 days") == (not keys)


def test_it_is_scored_from_any_weekday():
    scored = backtest(beside_beds(), from_=day(23)).forecasts
    assert {each.series for each in scored} == {"n", "icu"}


def test_a_count_on_every_other_day_stays_a_days_with_a_warning():
    found = forecast(table([(d, "" if d % 2 else 100, 200) for d in range(30)], BOTH))
    assert warned(found, "every 2 days, that is taken to count one day")


@pytest.mark.parametrize("weeks", [1, 3])
def test_a_place_that_joins_late_is_like_one_that_was_always_there(weeks):
    rows = [(7 * w, place, 700, "") for w in range(20) for place in ("old", "new")]
    found = places(
        [row for row in rows if row[1] == "old" or row[0] >= 7 * (20 - weeks)], ADMISSIONS
    )
    assert list(medians(found).values()) == pytest.approx([700, 700], rel=0.15)
    one, other = (each.today for each in found.risks)
    assert one == pytest.approx(other, rel=0.3)


@pytest.mark.parametrize(("header", "is_known"), [("week_ending", True), ("date", False)])
def test_one_row_is_a_weeks_only_if_its_header_says_so(header, is_known):
    found = forecast(table([(0, 700)], ADMISSIONS, f"{header},n"))
    assert found.series[0].observed.spans.tolist() == [7 if is_known else 1]
    assert warned(found, "one value does not tell") != is_known


def test_a_place_that_lacks_one_series_keeps_the_other():
    rows = [(7 * w, *rest) for w in range(12) for rest in (("a", 700, 200), ("b", 350, ""))]
    found = places(rows, BOTH)
    truth = {("a", "n"): 700, ("a", "icu"): 200, ("b", "n"): 350}
    assert medians(found) == pytest.approx(truth, rel=0.15)
    assert warned(found, "No forecast of icu in b")
    with pytest.raises(epimpc.InputError, match='"icu" has 0 data points'):
        places([(*row[:3], "") for row in rows], BOTH)


def test_the_series_that_no_place_has_is_the_one_that_is_named():
    rows = [row for w in range(5) for row in ((7 * w, "a", "", ""), (7 * w, "b", 700, ""))]
    with pytest.raises(epimpc.InputError, match='"icu" has 0 data points'):
        places([*rows, (-7, "a", 700, 200)], BOTH, start=day(-1), days=99)


def test_a_series_that_has_stopped_is_said_to_have_no_forecast():
    found = forecast(table([(7 * w, 700, 200 if w < 4 else "") for w in range(9)], BOTH))
    assert warned(found, "No forecast of icu,")


def test_only_the_tables_newest_values_are_incomplete():
    values, series = counts(700, 10), {"formula": "new_H", "complete": [0.5, 0.8]}
    final = backtest(scenario_of(values, 7)).forecasts
    stated = backtest(scenario := scenario_of([*values, 560, 350], 7, series)).forecasts
    assert [e.observed for e in stated] == [e.observed for e in final]
    assert np.array([e.quantiles for e in stated]).tolist() == [e.quantiles.tolist() for e in final]
    assert warned(forecast(scenario, day(42)), "as they were first reported")


def test_persistence_does_not_go_on_from_a_lapse():
    scored = backtest(scenario_of([*counts(700, 6), 0, 1400, *counts(700, 2)], 7)).forecasts
    assert [e.persistence[11] for e in scored] == pytest.approx([700] * len(scored), rel=0.1)


@pytest.mark.parametrize("every", [7, 14])
def test_a_backtest_keeps_its_pace_when_weeks_are_released_twice(every):
    rows = [(7 * w, day(7 * r + d), 700) for r in range(8) for d in (3, 6) for w in range(r + 1)]
    scenario = table(rows, ADMISSIONS, "date,issue,n", {"as_of": "issue"})
    dates = [each.origin.toordinal() for each in backtest(scenario, every=every).forecasts]
    assert set(np.diff(dates)) == {every}


def test_a_weight_without_a_fit_is_said_to_do_nothing():
    scenario = scenario_of([700] * 3, 7, {"formula": "new_H", "weight": 0.1})
    assert warned(forecast(scenario), '"weight" bears only on a fit')


def test_a_week_ahead_of_monthly_counts_is_said_to_overlap_them():
    scenario = scenario_of([3000] * 4, 30)
    assert warned(forecast(scenario), "already reported")
    assert not warned(forecast(scenario, ahead=30), "already reported")


@pytest.mark.parametrize(
    ("values", "period", "spans"),
    [
        ({0: 99, 1: 99, 2: 99, 9: 700}, None, [1, 1, 1, 7]),
        ({0: 99, 1: 99, 2: 99, 9: 99}, None, [1, 1, 1, 1]),
        ({0: 99, 9: 99, 10: 99, 11: 99}, None, [1, 1, 1, 1]),
        ({0: 99, 1: 99, 8: 700, 15: 700, 29: 700}, None, [1, 1, 7, 7, 7]),
        ({0: 99, 1: 99, 8: 700, 15: 700, 29: 1400}, "since_last", [1, 1, 7, 7, 14]),
        ({0: 99, 1: 99, 4: 300, 8: 400, 11: 300}, "since_last", [1, 1, 3, 4, 3]),
        ({0: 99, 1: 99, 3: 99, 4: 99}, "since_last", [1, 1, 1, 1]),
    ],
)
def test_the_days_that_values_among_blanks_count(values, period, spans):
    rows = [(d, values.get(d, ""), 200) for d in range(max(values) + 1)]
    observe = BOTH | {"n": {"formula": "new_H", "period": period}}
    assert forecast(table(rows, observe)).series[0].observed.spans.tolist() == spans


def test_a_blank_week_in_a_weekly_table_is_not_in_the_next_count():
    rows = [(7 * w, "" if w == 2 else 700, 200) for w in range(5)]
    found = forecast(table(rows, BOTH | {"n": {"formula": "new_H", "period": "since_last"}}))
    assert found.series[0].observed.spans.tolist() == [7] * 4


def test_a_series_may_begin_late():
    found = forecast(table([(7 * w, 700 if w > 9 else "", 200) for w in range(14)], BOTH))
    assert [each.point(0.5)[-1] for each in found.series] == pytest.approx([700, 200], rel=0.25)


def test_a_few_sentinel_cases_do_not_overrule_the_beds():
    observe = {"n": {"formula": "new_I", "reported": 2e-4}, "icu": "H"}
    found = forecast(table([(7 * w, 0, 200) for w in range(3)], observe))
    assert found.series[1].point(0.5)[-1] == pytest.approx(200, rel=0.2)


def test_a_place_is_vaccinated_before_it_reports():
    model = {"extends": "covid_hospital", "flows": {"S -> R": "0.005 * S"}}
    rows = [(7 * w, p, 70, "") for w in range(20) for p in ("old", "new") if p == "old" or w > 16]
    keys = {"locations": {"column": "place"}, "watch": "R", "capacity": 1, "model": model}
    one, other = (
        e.today for e in forecast(table(rows, ADMISSIONS, "date,place,n,icu", **keys)).risks
    )
    assert one == pytest.approx(other, rel=0.1)


def test_a_places_first_weekly_count_beside_beds_is_like_the_others():
    rows = [(d, "old", "" if d % 7 else 700, 200) for d in range(22)]
    found = places([*rows, (20, "new", "", 200), (21, "new", 700, 200)], BOTH)
    assert medians(found)["new", "icu"] == pytest.approx(200, rel=0.25)


def test_patients_at_the_start_do_not_leave_the_other_compartments_empty():
    rows = [(d, 100, 220) for d in range(6)]
    found = forecast(table(rows, BOTH).changed({"calibration.initial": {"C": "icu"}}))
    assert [each.point(0.5)[-1] for each in found.series] == pytest.approx([100, 220], rel=0.25)


@pytest.mark.parametrize(("name", "beds"), [("n", "H"), ("n", "C"), ("n + other", "W + P")])
def test_beds_that_have_only_risen_are_no_total_beside_deaths_that_are(name, beds):
    patients = [*range(10, 30), 0, 30]
    rows = [(d, value, 0, 5 + 2 * d) for d, value in enumerate(patients)]
    found = forecast(table(rows, {name: beds, "deaths": "D"}, "date,n,other,deaths"))
    assert found.series[0].observed.values.tolist() == patients
    assert found.series[1].counted == rows[-1][-1]
    assert not warned(found, "cumulative")
