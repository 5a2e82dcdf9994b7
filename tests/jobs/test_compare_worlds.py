"""Runs over worlds, side by side and paired by world."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import rows, sir

import epimpc
from epimpc.errors import InputError


def test_policies_are_paired_by_world(cli):
    triggers = [{"when": "I >= high", "level": "shut"}, {"level": "open"}]
    scenario = sir(
        model="sird",
        levels={"open": {"cost": 0}, "shut": {"beta": 0.02, "cost": 1}},
        policy={"triggers": triggers, "thresholds": {"high": 1000}, "limits": "I <= 9000"},
        plant={"parameters": {"beta": {"uniform": [0.2, 0.4]}}, "worlds": 14},
    )
    epimpc.run(scenario, "early")
    epimpc.run(scenario, "late", set=["policy.thresholds.high=4000", "plant.worlds=12"])
    done = cli("compare", "early", "late", "--out", "both")
    assert "Difference from early" in done.stdout and "same worlds" not in done.stderr
    first, second = rows("both/compare.csv")
    early, late = rows("early/worlds.csv")[:12], rows("late/worlds.csv")
    for name in ("cost", "deaths", "switches"):
        test = stats.ttest_rel(*([float(row[name]) for row in run] for run in (late, early)))
        ends = [float(second[f"paired.{name}.{end}"]) for end in ("low", "high")]
        assert ends == pytest.approx(test.confidence_interval(), rel=1e-6)
    over = np.array([[row["limit_broken"] == "true" for row in run] for run in (late, early)])
    wilson = stats.binomtest(over[0].sum(), 12).proportion_ci(method="wilson")
    assert [float(second[f"risk.{end}"]) for end in ("low", "high")] == pytest.approx(wilson, 1e-3)
    worse, better = (over[0] > over[1]).sum(), (over[0] < over[1]).sum()
    assert int(second["paired.only_this_over"]) == worse > 1 and not first["paired.cost"]
    assert float(second["paired.risk.p"]) == pytest.approx(
        stats.binomtest(worse, worse + better).pvalue
    )
    assert int(late[0]["switches"]) == epimpc.compare("late").table["level_changes"][0]

    epimpc.run(scenario, "same")
    assert "least often over: early and same (" in cli("compare", "early", "same").stdout

    epimpc.run(scenario, "other", set="plant.worlds=2", seed=1)
    assert "same worlds" in " ".join(epimpc.compare(["early", "other"]).summary["warnings"])
    lines = Path("late/worlds.csv").read_text().splitlines()
    Path("late/worlds.csv").write_text("\n".join([lines[0], *lines[:0:-1]]))
    with pytest.raises(InputError, match="worlds.csv is missing or has been changed"):
        epimpc.compare(["early", "late"])


def test_results_in_place_of_folders_are_explained(cli):
    results = epimpc.run(sir(), "one")
    for given in (results, [results]):
        with pytest.raises(InputError, match="cannot compare a Results"):
            epimpc.compare(given)
    assert epimpc.compare([results.folder]).table["run"] == ["one"]
