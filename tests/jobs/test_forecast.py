"""Forecasts of invented tables, whose truth is known."""

import csv
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from forecasts import SATURDAY, STEADY, counts, day, forecast_of, scenario_of
from scipy import stats

import epimpc
from epimpc.errors import InputError
from epimpc.report.forecast import findings


def medians(result):
    return [row["p50"] for row in result.summary["forecasts"]]


@pytest.mark.parametrize(
    ("model", "series"),
    [("covid_hospital", "C"), ("influenza_hospital", "new_H"), ("rsv_hospital", "H")],
)
def test_each_model_follows_a_rise_from_five_lines(model, series):
    truth = 100 * 1.15 ** np.arange(8)
    result = forecast_of(counts(truth[:7]), 7, series, model=model)
    [row] = result.summary["forecasts"]
    assert row["p50"] == pytest.approx(truth[-1], rel=0.2)
    assert truth[-1] / 2.5 < row["p05"] < truth[-1] < row["p95"] < truth[-1] * 2.5
    assert not result.warnings


def test_the_command_writes_the_hubs_quantiles_for_each_location(cli):
    means = {"01": 400, "NA": 40, "late": 4000, "unlisted": 9}
    rows = [
        f"{day(7 * week)},{place},{n}\n"
        for place, mean in means.items()
        for week, n in enumerate(counts(mean, 7))
        if (place != "late" or week > 2) and (place, week) != ("NA", 1)
    ]
    rows[8] = rows[8].rpartition(",")[0] + ",-999\n"
    Path("t.csv").write_text("date,place,n\n" + "".join(rows))
    Path("p.csv").write_text("place,population,capacity\n01,9e6,50\nNA,9e5,5000\nlate,9e7,\n")
    Path("s.yaml").write_text(
        "model: covid_hospital\ncalibration: {data: t.csv, observe: {n: new_H}}\n"
        "locations: {column: place, populations: p.csv}\nestimation: {fresh: 100}\n"
    )
    done = cli("forecast", "s.yaml", "--out", "out")
    assert done.exit_code == 0 and "unlisted left out" in done.output
    assert "in the next count (in NA)" in done.output and "for missing (in NA)" in done.output
    with Path("out/quantiles.csv").open() as file:
        found = list(csv.DictReader(file))
    assert list(found[0]) == ["as_of", "location", "series", "date", "quantile", "value"]
    levels = [0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99]
    for place in ("01", "NA", "late"):
        own = [row for row in found if row["location"] == place]
        assert [row["date"] for row in own[::23]] == [str(day(d)) for d in (49, 56, 63, 70)]
        assert [float(row["quantile"]) for row in own] == pytest.approx(levels * 4)
        values = np.reshape([float(row["value"]) for row in own], (4, 23))
        assert (np.diff(values) >= 0).all()
        assert values[0, 11] == pytest.approx(means[place], rel=0.25)
    with Path("out/capacity.csv").open() as file:
        chances = {row["location"]: float(row["over_capacity"]) for row in csv.DictReader(file)}
    assert chances == {"01": 1, "NA": 0}
    again = epimpc.forecast("out/scenario.yaml", save=False).quantiles["value"]
    assert list(again) == [float(row["value"]) for row in found]


def write_releases(weeks, spoiled_after=99):
    """Each week has 1,000, of which its first release has 600."""
    rows = [
        f"{day(7 * release + 4)},{day(7 * week)},{n * (1 if release <= spoiled_after else 9)}\n"
        for release in range(weeks)
        for week, n in ((w, 600 if w == release else 1000 + w % 2) for w in range(release + 1))
    ]
    Path("t.csv").write_text("issue,date,n\n" + "".join(rows))


def test_revisions_are_learned_and_nothing_later_reaches_a_forecast():
    keys = {"data": {"as_of": "issue"}}
    write_releases(9)
    then = forecast_of(None, **keys)
    assert medians(then) == pytest.approx([1000], rel=0.15)
    write_releases(12, spoiled_after=8)
    later = forecast_of(None, as_of=day(60), **keys)
    assert list(later.quantiles["value"]) == list(then.quantiles["value"])
    assert later.scores == then.scores


def test_a_filter_that_is_continued_gives_what_one_pass_gives():
    """A backtest stops at each date, and must not be changed by that or by later rows."""
    values = counts(np.tile([150, 120, 110, 100, 100, 70, 50], 6))
    scenario = scenario_of(values)
    whole = epimpc.backtest(scenario, day(14), day(28), ahead=[7], save=False).quantiles
    once = forecast_of(values[:29]).quantiles
    assert list(whole["value"][-23:]) == list(once["value"])


def test_stated_completeness_restores_the_newest_values():
    series = {"formula": "new_H", "complete": [0.5, 0.8]}
    result = forecast_of([*counts(300, 5), 240, 150], 7, series)
    assert medians(result) == pytest.approx([300], rel=0.15)
    assert "from about 300 a week (the newest report is 150)" in findings(result)[0][1]


@pytest.mark.parametrize("pattern", [[150, 120, 110, 100, 100, 70, 50], [300, *[100] * 4, 0, 0]])
def test_a_weekday_pattern_is_learned_in_a_month(pattern):
    result = forecast_of(counts(np.tile(pattern, 4)), ahead=range(1, 8))
    assert medians(result) == pytest.approx(pattern, rel=0.25, abs=3)


@pytest.mark.parametrize(
    "end",
    [[0, 0, 0], [0, 0, 0, 0, 250], [0, 0, 0, 0, 250, 52], [-30, 50], [50, -30], [None] * 9 + [50]],
)
def test_a_lapse_in_reporting_is_not_the_end_of_the_epidemic(end):
    result = forecast_of(counts(50, 21) + end)
    assert medians(result) == pytest.approx([50], rel=0.25)
    assert "may rise or fall" in findings(result)[0][1]
    assert len(result.warnings) == 1 and "missing" in result.warnings[0]
    assert not (np.array(result.quantiles["value"]) % 1).any()


@pytest.mark.parametrize("values", [[0] * 6, [0, 1, 0, 0, 2, 1], [300, 310, 290, *[0] * 6]])
def test_zeros_and_tiny_counts_give_tiny_forecasts(values):
    [row] = forecast_of(values, 7, population=5e5).summary["forecasts"]
    assert row["p05"] == 0 and row["p50"] <= 2 and row["p95"] <= 8


def test_a_rise_is_not_taken_for_a_running_total():
    result = forecast_of([10, 14, 19, 18, 30, 41, 55, 70, 90, 120], 7)
    assert not [each for each in result.warnings if "cumulative" in each]


def test_a_delay_that_is_spread_out_smooths_a_known_step():
    """Arrivals go from 1,000 to 5,000 a day, and are reported after a gamma delay."""
    law, after = stats.gamma(4, scale=1.5), np.arange(-40, 12)
    truth = 1000 + 4000 * law.cdf(after - 0.5)
    result = forecast_of(
        truth[20:43].round(),
        series={"formula": "new_x", "delay": 6, "delay_sd": 3},
        ahead=[1, 4, 9],
        model=STEADY | {"parameters": {"m": 1000}},
        start=day(-30),
        schedule={str(day(20)): {"set": {"m": 5000}}},
    )
    assert medians(result) == pytest.approx(truth[[43, 46, 51]], rel=0.06)


def test_an_overdue_report_with_a_long_delay_counts_all_its_days():
    series = {"formula": "new_x", "delay": 12}
    result = forecast_of([700] * 5, 7, series, as_of=day(28 + 20), ahead=[7, 28], model=STEADY)
    assert medians(result) == pytest.approx([700, 700], rel=0.05)


@pytest.mark.parametrize("delay", [0, 10])
def test_the_chance_of_passing_capacity_is_that_of_the_prior_where_data_say_nothing(delay):
    model = {"states": {"y": {"rate": "r"}, "z": {"initial": 50, "rate": 0}}, "watch": "y"}
    model["parameters"] = {"r": {"uniform": [0, 10]}}
    result = forecast_of(
        [50] * 11,
        series={"formula": "z", "delay": delay},
        ahead=[20],
        model=model,
        start=day(-10),
        capacity=280,
        estimation={"fresh": 400, "drift": 0},
    )
    # The horizon is day 40, by which y has passed 280 if r is above 7.
    [risk] = result.risks
    assert risk.chance == pytest.approx(0.3, abs=0.06)
    assert abs(risk.dates[1] - day(280 / 8.5 - 10 + 0.5)) <= timedelta(1)


def test_only_a_projection_follows_the_schedule():
    levels = {"open": {}, "closed": {"contact": 0.2}}
    scenario = scenario_of(counts(300, 6), 7, levels=levels, schedule={str(day(36)): "closed"})
    plain, projected = (
        epimpc.forecast(scenario, ahead=[35], projection=flag, save=False) for flag in (False, True)
    )
    assert medians(projected)[0] < 100 < 200 < medians(plain)[0]
    assert "--projection" in plain.warnings[0] and not projected.warnings
    assert (plain.summary["kind"], projected.summary["kind"]) == ("forecast", "projection")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ahead": [0]}, "--ahead: expected 1 to"),
        ({"as_of": "tomorrow"}, "expected a date"),
        ({"as_of": "2020-01-01"}, "It runs from 2021-01-02"),
        ({"as_of": "2021-05-01"}, "Give --as-of 2021-01-16"),
        ({"population": None}, '"population" is missing'),
        ({"series": "new_X"}, 'unknown name "new_X"'),
        ({"locations": "place"}, 'no column "place"'),
    ],
)
def test_clear_errors(keys, message):
    with pytest.raises(InputError, match=message):
        forecast_of([5, 6, 7], 7, **keys)


def test_an_epidemic_under_way_leaves_other_states_at_their_initial_values():
    model = {"extends": "covid_hospital", "states": {"spent": {"initial": 10, "rate": 1}}}
    result = forecast_of([300, 310], 7, model=model, watch="spent", capacity=99, start=day(-7))
    assert result.risks[0].today == pytest.approx(10 + 14)


def test_a_population_in_thousands_is_warned_of():
    assert "more than the population of 90" in forecast_of([300, 310], 7, population=90).warnings[0]


def with_arrivals(**rules):
    """Arrivals from a weekly table, which doubles them on day 70."""
    rows = {day(n): 100 * (1 + (n >= 70)) for n in range(0, 99, 7)}
    model = STEADY | {"parameters": {"m": {"series": rows, **rules}}}
    return scenario_of([100] * 70 + [200] * 29, series="new_x", model=model, start=SATURDAY)


def test_each_date_of_a_backtest_knows_the_rows_of_a_table_up_to_it():
    found = epimpc.backtest(with_arrivals(), day(63), day(77), every=14, ahead=[14], save=False)
    assert [each.quantiles[11] for each in found.forecasts] == pytest.approx([100, 200], rel=0.05)


def test_a_track_record_has_no_hindsight():
    late = epimpc.forecast(with_arrivals(), ahead=[14], save=False)
    assert not late.past
    assert "epimpc backtest" in dict(findings(late))["Track record"]
    assert any("past the end of its table" in each for each in late.warnings)
    planned = epimpc.forecast(with_arrivals(planned=True, after="hold"), ahead=[14], save=False)
    assert len(planned.past) >= 6


def test_days_ahead_are_whole_and_may_be_one_number():
    assert forecast_of([100] * 9, series="new_x", model=STEADY, ahead=np.int64(14)).ahead == [14]
    with pytest.raises(InputError, match="--ahead"):
        forecast_of([100] * 9, ahead=[1.5])


def test_each_series_names_its_own_rising_places_and_no_capacity_is_hidden():
    rows = [
        f"{day(7 * week)},{place},{round(900 * 0.7**week)},{round(400 * 0.8**week)}\n"
        for place in "ABCDEFGH"
        for week in range(6)
    ]
    Path("t.csv").write_text("date,place,a,b\n" + "".join(rows))
    scenario = scenario_of(None, locations="place", watch="H", capacity=1).changed(
        {"calibration.observe": {"n": None, "a": "new_H", "b": "C"}}
    )
    result = epimpc.forecast(scenario, ahead=[7], save=False)
    for each in result.series:
        rises = (each.observed.name, each.location.code) == ("b", "C")
        each.quantiles[:] = each.last * (2 if rises else 0.5)
    lines = findings(result)
    assert [(heading, text.split(" locations")[0]) for heading, text in lines[:3]] == [
        ("Admissions", "likely to rise in none and to fall in 8 of 8"),
        ("Patients in intensive care", "likely to rise in 1 and to fall in 7 of 8"),
        ("", "likely to rise in C"),
    ]
    assert lines[9][1].startswith("capacity.csv has 2 more locations")


def test_a_projection_gives_the_caveat_of_a_measure():
    scenario = scenario_of(counts(100, 6), 7, measures={"masks": {"extends": "covid_masks"}})
    result = epimpc.forecast(scenario, ahead=[7], projection=True, save=False)
    assert any("estimated for COVID-19 in Europe" in warning for warning in result.warnings)


@pytest.mark.parametrize("newest", [80, 121])
def test_a_report_that_is_off_by_chance_makes_no_rise_or_fall(newest):
    keys = {"model": STEADY | {"flows": {"-> x": "m / 7"}}, "population": 1e6}
    [series] = forecast_of([100] * 12 + [newest], 7, "new_x", **keys).series
    assert series.expected == pytest.approx(100, abs=3)
    assert max(series.rise, series.fall) < 0.6


def test_weekly_counts_that_grow_are_not_taken_for_a_running_total():
    result = forecast_of([48, 32, 55, 60, 78, 90, 105, 143], 7)
    assert not [each for each in result.warnings if "cumulative" in each]


@pytest.mark.parametrize(("series", "sunday"), [("new_x", 0), ("x", 1000)])
def test_weekends_that_have_become_days_off_are_no_news(series, sunday):
    # A thousand are in x. Day 0 is a Saturday, and from week 20 on weekends have zeros.
    model = STEADY | {"flows": {"-> x": "m", "x ->": "x / 10"}}
    model["parameters"] = {"m": {"lognormal": [100, 30]}}
    values = np.reshape(counts(1000 if series == "x" else 100, 210), (30, 7))
    values[20:, 2] += values[20:, :2].sum(axis=1) * (series != "x")
    values[20:, :2] = 0
    keys = {"model": model, "initial": {"x": 1000}, "ahead": (2, 3, 4, 5, 6, 7)}
    result = forecast_of(values.ravel().tolist(), 1, series, **keys)
    assert medians(result)[0] == pytest.approx(sunday, rel=0.05)
    assert sum(medians(result)[1:]) == pytest.approx(5000 if sunday else 700, rel=0.12)
    assert not [each for each in result.warnings if "No flow" not in each]


def test_a_forecast_made_on_a_day_off_is_summed_up_by_days_that_have_reports():
    values = np.array(counts(60 * 1.03 ** np.arange(58)))
    values[np.arange(58) % 7 < 2] = 0
    result = forecast_of(values.tolist(), ahead=(14,))
    [own], (_, text) = result.series, findings(result)[0]
    assert f"from about {values[-3]} (the newest report is 0)" in text
    assert "by 12 March 2021" in text and own.point(0.5)[own.furthest] > 0.8 * values[-3]


def test_a_flow_that_is_declared_to_be_infection_drifts_though_nobody_carries_it():
    flows = {"S -> I": "1e-5 * S", "I -> R": "I / 5"}
    model = {"compartments": ["S", "I", "R"], "flows": flows, "infections": ["S -> I"]}
    found = forecast_of(counts(np.geomspace(50, 150, 60)), series="new_I", model=model)
    [warning] = found.warnings
    assert "Nobody in the model passes the infection on" in warning
    assert epimpc.backtest(scenario_of(None, 1, "new_I", model=model), save=False).warnings == [
        warning
    ]
    # Without drift the model would give 50 a day.
    assert found.series[0].expected == pytest.approx(150, rel=0.15)


def test_a_projection_follows_the_plan_and_imports_after_a_past_that_is_given_apart():
    def projected(*changes, **keys):
        levels = {"open": {}, "shut": {"contact": 0.3}}
        scenario = scenario_of(counts(300, 10), 7, levels=levels, **keys)
        found = epimpc.forecast(scenario, ahead=[28], projection=True, set=changes, save=False)
        return found.series[0].point(0.5)[-1]

    plan, past = {day(64): "shut"}, f"calibration.schedule={{{day(0)}: open}}"
    assert projected(past, schedule=plan) == pytest.approx(projected(schedule=plan), rel=0.05)
    assert projected(past, schedule=plan) < 0.5 * projected(past)
    assert projected(imports={day(64): {"E": 1e5}}) > 3 * projected()
