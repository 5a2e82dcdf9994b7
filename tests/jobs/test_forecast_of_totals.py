"""Forecasts of running totals, on invented tables whose truth is known."""

import numpy as np
import pytest
from forecasts import STEADY, counts, day, forecast_of, scenario_of
from scipy.stats import poisson

import epimpc
from epimpc.model.system import System
from epimpc.observation.series import Observable
from epimpc.observation.totals import only_rises
from epimpc.report.forecast import headline

TOTALS = np.cumsum(counts(100, 141)) + 150


@pytest.mark.parametrize("every", [1, 7, 28])
@pytest.mark.parametrize("series", ["x", "total_x"])
def test_it_goes_on_from_its_newest_report_by_a_count_of_events(series, every):
    # The reports run ahead of the model's own total, which must not bring them down again.
    keys = {"model": STEADY, "ahead": (28,), "as_of": day(140 + every - 1)}
    [row] = forecast_of(TOTALS[::every].tolist(), every, series, **keys).summary["forecasts"]
    low, middle, high = TOTALS[-1] + poisson(2800).ppf([0.05, 0.5, 0.95])
    assert row["p50"] == pytest.approx(middle, abs=40)
    assert middle - 700 < row["p05"] <= low + 10 and high - 10 <= row["p95"] < middle + 700


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_a_wave_of_deaths_is_forecast_as_well_from_its_total_as_from_its_days(seed):
    daily = np.random.default_rng(seed).poisson(150 * np.exp(-(((np.arange(126) - 110) / 40) ** 2)))
    so_far = np.cumsum(daily)
    [own] = forecast_of(so_far[20:98].tolist(), 1, "D", ahead=(28,)).series
    assert so_far[97] < own.point(0.05)[-1] < so_far[-1] < own.point(0.95)[-1]
    assert own.point(0.5)[-1] - so_far[97] == pytest.approx(daily[98:].sum(), rel=0.3)


@pytest.mark.parametrize(("newest", "is_slip"), [(1400, True), (140_000, True), (14_000, False)])
def test_a_slip_is_passed_over_and_a_correction_is_not(newest, is_slip):
    result = forecast_of([*TOTALS[:-1].tolist(), newest], 1, "x", model=STEADY)
    expected = TOTALS[-2] + 800 if is_slip else newest + 700
    assert result.series[0].point(0.5)[-1] == pytest.approx(expected, abs=25)
    assert result.series[0].last == (TOTALS[-2] if is_slip else newest)
    assert any("Is it a slip?" in each for each in result.warnings) == is_slip


@pytest.mark.parametrize(("pace", "way"), [(50, "speed up"), (200, "slow down")])
def test_it_is_summed_up_by_its_pace_since_it_always_rises(pace, way):
    totals = [*TOTALS.tolist(), *(TOTALS[-1] + pace * np.arange(1, 8)).tolist()]
    assert f"likely to {way}, from" in headline(forecast_of(totals, 1, "x", model=STEADY))


def test_a_rate_that_has_stood_still_is_not_forecast_to_fall():
    rates = (np.cumsum([*counts(3, 40), *[0] * 30]) / 50).tolist()
    [own] = forecast_of(rates, 1, "1e5 * D / N", ahead=(1,)).series
    assert own.quantiles.min() == rates[-1]


def test_measurements_that_go_up_and_down_are_not_held_to_the_newest():
    noisy = np.arange(60) * 100.0 * np.random.default_rng(0).lognormal(0, 0.1, 60)
    noisy[-1] = 7500
    [own] = forecast_of(noisy.round().tolist(), 1, "x", model=STEADY).series
    assert own.point(0.5)[-1] == pytest.approx(6600, rel=0.05)


def test_a_stock_that_has_only_filled_so_far_can_empty():
    model = STEADY | {"flows": {"-> x": "m", "x ->": "0.1 * x * (t >= 142)"}}
    [own] = forecast_of(TOTALS.tolist(), 1, "x", model=model, ahead=(28,)).series
    assert own.point(0.95)[-1] < 3000


@pytest.mark.parametrize(
    ("formula", "is_total"),
    [(each, True) for each in ("D", "total_W + total_P", "1e5 * D / N", "-(S + E + I + A + H + R)")]
    + [(each, False) for each in ("H", "R", "new_D", "N - S", "-D", "D + C", "D / (1 + t)", "1")],
)
def test_only_what_no_flow_can_lower_is_one(formula, is_total):
    system = System(scenario_of([1, 2], 1, formula, start="2021-01-01", days=9))
    assert only_rises(system, Observable("n", (), formula).mean(system)) == is_total


def test_a_backtest_scores_the_totals_themselves():
    scenario = scenario_of(TOTALS.tolist(), 1, "x", model=STEADY)
    found = epimpc.backtest(scenario, ahead=[7], save=False).forecasts
    assert len(found) > 10 and {each.observed for each in found} <= set(TOTALS)
    assert np.mean([each.row["wis"] for each in found]) < 20


def test_a_total_that_has_stalled_is_owed_its_backlog():
    result = forecast_of([*TOTALS.tolist(), *[TOTALS[-1]] * 10], 1, "x", model=STEADY)
    assert result.series[0].point(0.5)[-1] == pytest.approx(TOTALS[-1] + 1700, abs=40)
    assert not any("slip" in each for each in result.warnings)


def test_a_wave_that_is_long_over_gets_no_warning():
    daily = np.random.default_rng(0).poisson(150 * np.exp(-(((np.arange(200) - 70) / 20) ** 2)))
    late = {"formula": "D", "delay": 10}
    assert not forecast_of(np.cumsum(daily)[30:].tolist(), 1, late).warnings


def test_its_header_does_not_change_the_forecast_of_a_total():
    def forecast(header):
        data = {"columns": {header: "n"}}
        scenario = scenario_of(TOTALS[::7].tolist(), 7, data=data, model=STEADY)
        observe = f"calibration.observe={{n: null, {header}: x}}"
        return epimpc.forecast(scenario, set=[observe], save=False).series[0].point(0.05)

    assert forecast("hospitalised") == pytest.approx(forecast("so_far"))
