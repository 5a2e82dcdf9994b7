"""Advice from a learned network, which reads a table with its encoder."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import epimpc


def advice(learned, outputs, observe="{in_beds: H, came: new_H}", more=()):
    days = (f"{date(2021, 1, 2) + timedelta(i)},{a:g},{b:g}" for i, (a, b) in enumerate(outputs))
    Path("reports.csv").write_text("\n".join(["date,in_beds,came", *days]))
    keys = [f"calibration={{data: reports.csv, observe: {observe}}}", "estimation.fresh=100"]
    return epimpc.advise(learned.scenario, set=[*keys, *more], save=False)


def test_the_advice_follows_the_table(learned):
    early = learned.held_out[0].outputs[:7]
    found = advice(learned, early)
    beds = found.now.x[found.now.system.rows["H"][0]]
    assert np.median(beds) == pytest.approx(early[-1, 0], rel=0.25)
    assert not any("training runs" in warning for warning in found.warnings)
    flooded = advice(learned, early * 200)
    assert any("reports of beds are far above" in warning for warning in flooded.warnings)


def test_a_budget_is_known_for_one_though_a_network_has_no_compartments(learned):
    def season(limits):
        more = ["days=200", f"policy.limits={limits}"]
        return advice(learned, learned.held_out[0].outputs[:7], more=more).summary["risk"]

    assert season("H <= 2000")["season"] == 0
    assert season("[H <= 2000, total_cost <= 200]")["season"] is None


def test_a_table_without_a_series_that_it_reads_is_refused(learned):
    with pytest.raises(epimpc.InputError, match="needs reports of new_H"):
        advice(learned, learned.held_out[0].outputs[:7], "{in_beds: H}")


def test_a_network_forecasts_its_held_out_run(learned):
    outputs = learned.held_out[0].outputs
    scenario = advice(learned, outputs[:7]).scenario
    [beds, _] = epimpc.forecast(scenario, ahead=[7], save=False).series
    assert beds.point(0.01)[-1] <= outputs[13, 0] <= beds.point(0.99)[-1]


def test_a_lapse_in_reporting_is_read_as_no_report(learned):
    outputs = learned.held_out[0].outputs[:21]
    scenario = advice(learned, outputs).scenario

    def forecast(last):
        days = [f"{date(2021, 1, 2) + timedelta(i)},{a},{b}" for i, (a, b) in enumerate(outputs)]
        days[-1] = f"2021-01-22,{last},{outputs[-1, 1]}"
        Path("reports.csv").write_text("\n".join(["date,in_beds,came", *days]))
        return epimpc.forecast(scenario, ahead=[7], save=False).series[1].quantiles

    assert (forecast(0) == forecast("")).all()
