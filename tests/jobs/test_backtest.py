"""Backtests and their scores."""

from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import rows

from epimpc.errors import InputError
from epimpc.estimation.scores import SHARES, persistence, weighted_interval_score
from epimpc.jobs.backtest import backtest
from epimpc.scenario.load import as_yaml, from_dict


@pytest.mark.parametrize("truth", [-3, 10.5, 40])
def test_the_score_is_the_weighted_sum_of_interval_scores(truth):
    points = stats.norm(10, 4).ppf(SHARES)
    total = abs(truth - 10) / 2
    for share, low, high in zip(SHARES[:11], points, points[::-1], strict=False):
        total += share * (high - low + (max(low - truth, 0) + max(truth - high, 0)) / share)
    assert weighted_interval_score(points, truth) == pytest.approx(total / 11.5)


def test_persistence_is_the_last_value_give_or_take_past_changes():
    found = persistence(np.arange(30), 100.0 + 2 * np.arange(30), 36)
    assert (found[0], found[11], found[-1]) == (144, 158, 172)


def test_the_command_forecasts_under_the_levels_that_came(outbreak, cli):
    Path("s.yaml").write_text(as_yaml(outbreak.scenario()))
    done = cli("backtest", "s.yaml", "--from", outbreak.date(22), "--every", 16, "--ahead", 21)
    assert done.exit_code == 0, done.stderr
    table = rows("outputs/s_backtest/forecasts.csv")
    assert [row["date"] for row in table] == [str(outbreak.date(day)) for day in (43, 59)]
    # With no change of level on day 25, the first would be three times as high.
    for row, day in zip(table, (43, 59), strict=True):
        assert float(row["p50"]) == pytest.approx(outbreak.truth()["new"][day], rel=0.35)
    score = rows("outputs/s_backtest/scores.csv")[-1]
    held = [float(r["p05"]) <= float(r["observed"]) <= float(r["p95"]) for r in table]
    assert float(score["coverage_90"]) == np.mean(held)
    assert float(score["wis"]) == pytest.approx(np.mean([float(row["wis"]) for row in table]))


def test_later_data_change_the_score_but_not_the_forecast(outbreak):
    day, found = outbreak.date(34), []
    for factor in (1.0, 1.6):
        outbreak.write(factor=factor)
        found += backtest(outbreak.scenario(), day, day, ahead=[21], save=False).forecasts
    assert found[1].observed > 2 * found[0].observed
    assert np.array_equal(found[0].quantiles, found[1].quantiles)
    assert np.array_equal(found[0].persistence, found[1].persistence)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"every": 0}, "--every"), ({"ahead": [-1]}, "--ahead"), ({"from_": "2022-01-01"}, "no date")],
)
def test_clear_errors(outbreak, options, message):
    with pytest.raises(InputError, match=message):
        backtest(outbreak.scenario(), **options)


def with_a_long_gap(in_it):
    """Fifty a day, but for the one report that has ten weeks' worth."""
    days = [*range(7, 71, 7), *range(140, 169, 7)]
    lines = (
        f"{date(2021, 1, 2) + timedelta(day)},{(in_it if day == 140 else 50) * (day - before)}\n"
        for before, day in pairwise([0, *days])
    )
    Path("t.csv").write_text("date,n\n" + "".join(lines))
    observe = {"n": {"formula": "new_H", "period": "since_last"}}
    keys = {"model": "covid_hospital", "population": 5e7, "estimation": {"fresh": 100}}
    return from_dict(keys | {"calibration": {"data": "t.csv", "observe": observe}})


def test_a_count_that_spans_a_long_gap_is_no_surge():
    result = backtest(with_a_long_gap(50), "2021-03-06", ahead=[7], save=False)
    after = [each.row["p50"] for each in result.forecasts if each.origin >= date(2021, 5, 22)]
    assert after == pytest.approx([350] * 4, rel=0.2)


def test_a_count_that_spans_a_long_gap_is_read_whenever_the_backtest_began():
    early, late = (
        backtest(with_a_long_gap(20), first, "2021-05-22", ahead=[7], save=False).forecasts[-1]
        for first in ("2021-03-06", "2021-05-22")
    )
    assert early.origin == late.origin == date(2021, 5, 22)
    assert early.row["p50"] == pytest.approx(late.row["p50"])
    assert early.row["p50"] < 200
