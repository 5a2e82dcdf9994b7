"""Advice from running totals, beside advice from the same counts week by week."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import epimpc
from epimpc.model.system import System
from epimpc.observation.series import Observable
from epimpc.observation.totals import tallied_rows
from epimpc.report.advice_wording import findings
from epimpc.scenario.load import from_dict

ADMITTED = np.array([20, 31, 38, 60, 85, 113, 170, 228, 330, 441])
DIED = np.array([0, 1, 0, 2, 2, 3, 3, 6, 7, 11])
LEVELS = {"open": {"cost": 0}, "light": {"contact": 0.7, "cost": 1}}
LEVELS |= {"strong": {"contact": 0.5, "cost": 3}, "closed": {"contact": 0.25, "cost": 8}}


def scenario(observe, *columns, **policy):
    weeks = enumerate(zip(*columns, strict=True))
    rows = [[date(2021, 9, 11) + timedelta(weeks=n), *row] for n, row in weeks]
    lines = (",".join(map(str, row)) for row in [["date", *observe], *rows])
    Path("t.csv").write_text("\n".join(lines))
    policy = {"minimize": "cost", "limits": "H <= 2500", "risk": 0.05, "every": 14} | policy
    keys = {"population": 2e6, "model": "covid_hospital", "levels": LEVELS, "policy": policy}
    return from_dict(keys | {"calibration": {"data": "t.csv", "observe": observe}})


def advice(*given, **policy):
    return epimpc.advise(scenario(*given, **policy), save=False)


@pytest.mark.parametrize("before", [0, 40_000])
def test_a_total_of_admissions_gives_the_advice_of_its_weeks_whatever_came_before(before):
    weekly = advice({"admissions": "new_H"}, ADMITTED[1:])
    total = advice({"cum_admissions": "total_W + total_P"}, before + ADMITTED.cumsum())
    assert total.today("H")[1] == approx(weekly.today("H")[1], rel=0.1)
    assert total.options[1].held.peak[1] == approx(weekly.options[1].held.peak[1], rel=0.25)
    assert not any("cum_admissions" in each for each in total.warnings)
    assert total.expected[total.now.today, 0] == approx(before + ADMITTED.sum())


@pytest.mark.parametrize("before", [0, 9000])
def test_a_total_that_cannot_be_set_is_doubted_if_it_has_a_head_start(before):
    observe = {"admissions": "new_H", "total_deaths": "N - (S + E + I + A + H + R)"}
    found = advice(observe, ADMITTED, before + DIED.cumsum())
    assert any("it begins at 9,000" in each for each in found.warnings) == bool(before)


def test_the_reading_to_watch_for_is_a_weeks_rise():
    found = advice({"cum_admissions": "total_W + total_P"}, 40_000 + ADMITTED.cumsum())
    assert ADMITTED[-1] / 2 < found.grounds.signal.reading < 4 * ADMITTED[-1]
    assert "the week's rise of cum_admissions is above" in str(findings(found))


@pytest.mark.parametrize(("room", "status"), [(10, "infeasible"), (2000, "feasible")])
def test_a_limit_on_deaths_counts_those_that_were_reported(room, status):
    observe, so_far = {"admissions": "new_H", "total_deaths": "D"}, 9000 + DIED.cumsum()
    found = advice(observe, ADMITTED, so_far, limits=f"D <= {so_far[-1] + room}")
    assert found.today("D") == approx([so_far[-1]] * 3)
    assert found.status == status


@pytest.mark.parametrize(("observed", "limited"), [("D", "total_D"), ("total_D", "D")])
def test_the_dead_and_their_counter_are_set_together(observed, limited):
    observe, so_far = {"admissions": "new_H", "total_deaths": observed}, 9000 + DIED.cumsum()
    found = advice(observe, ADMITTED, so_far, limits=f"{limited} <= 9200")
    assert found.today(limited) == approx([so_far[-1]] * 3, abs=1)


def test_one_report_of_a_total_is_doubted():
    found = advice({"admissions": "new_H", "total_deaths": "D"}, ADMITTED, [9000, *[""] * 9])
    assert any("one report of a running total" in each for each in found.warnings)


def test_a_late_total_is_carried_on_to_today():
    observe = {"admissions": "new_H", "total_deaths": {"formula": "D", "delay": 14}}
    found = advice(observe, ADMITTED, 9000 + DIED.cumsum())
    assert found.expected[found.now.today - 14, 1] == approx(9000 + DIED.sum())
    assert 15 < found.today("D")[1] - 9000 - DIED.sum() < 80


@pytest.mark.parametrize("newest", [9035, 903])
def test_a_trigger_reads_the_total_itself_which_never_falls_even_by_a_slip(newest):
    so_far = [*9000 + DIED.cumsum()[:-1], newest]
    triggers = [{"when": "total_deaths >= 9024", "level": "strong"}, {"level": "open"}]
    found = advice(
        {"admissions": "new_H", "total_deaths": "D"}, ADMITTED, so_far, triggers=triggers
    )
    assert found.decision["level"] == "strong"
    assert found.grounds.next_levels == {"strong": 1}


@pytest.mark.parametrize(
    ("formula", "is_tally"),
    [("D", True), ("0.8 * total_W + D", True), ("D + R", False), ("N - S", False), ("D^2", False)],
)
def test_only_what_keeps_count_is_set_to_its_report(formula, is_tally):
    system = System(scenario({"n": formula}, ADMITTED))
    assert bool(tallied_rows(system, Observable("n", (), formula).mean(system))) == is_tally


def test_the_past_of_a_total_keeps_to_its_reports_though_the_model_misjudges_its_rises():
    died = 500 + (8 * DIED[::-1]).cumsum()
    found = advice({"admissions": "new_H", "cum_deaths": "D"}, ADMITTED, died)
    days = found.now.observed[1].model_days
    assert np.median(found.expected[days, 1], axis=1) == approx(died, rel=0.03)
