"""Forecasts of real hospital data by `epimpc backtest`, with the built-in models as shipped.

python benchmarks/forecasts.py DATA [icu|others|flu|covid|projections|short|together]...

DATA holds Our World in Data's current-covid-patients-icu.csv, and hubs/us-flu and hubs/us-covid:
the hubs' releases (vintages.csv), their last release (truth.csv), locations.csv, and the WIS of
each hub's baseline and ensemble on each task (scores.csv). A score is a sum of WIS over the
baseline's. The defaults were chosen on the parts marked "tuning", and on nothing else.
`projections` counts on no reaction, as advice does, and gives how often its top was passed.
`short` does so from tables that begin only some weeks before each date.
`together` follows three series of Sciensano's COVID19BE_HOSP.csv at once, and each alone.
"""

import csv
import json
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from itertools import product
from pathlib import Path

import numpy as np

from epimpc import backtest
from epimpc.estimation.scores import SHARES, weighted_interval_score
from epimpc.scenario.load import from_dict

TUNING = ("Austria", "Canada", "Czechia", "Germany", "Spain", "Switzerland")
HELD_OUT = ("Belgium", "Chile", "France", "Italy", "Sweden", "United States")
OTHERS = (
    *("Australia", "Denmark", "Finland", "Israel", "Malaysia"),
    *("Portugal", "Serbia", "Slovakia", "Slovenia", "South Korea"),
)
PROVINCES = {
    "Brussels": 1_220_000,
    "Liège": 1_110_000,
    "Limburg": 880_000,
    "OostVlaanderen": 1_530_000,
    "WestVlaanderen": 1_200_000,
}
"""None of these was tuned on."""
FIRST = date(2020, 8, 15)
DATES = ("--from", "2020-10-01", "--to", "2022-12-01")
HUBS = {"flu": ("influenza_hospital", "2024-06-01"), "covid": ("covid_hospital", "2025-06-01")}


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def epimpc(command: str, scenario: dict, *options: str) -> tuple[dict[str, list], float]:
    """The tables that a command writes, and the seconds that it takes."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.yaml").write_text(json.dumps(scenario))
        arguments = [sys.executable, "-m", "epimpc", command, "s.yaml", "--out", "out", "--quiet"]
        began = time.perf_counter()
        subprocess.run([*arguments, *options], cwd=folder, check=True)
        seconds = time.perf_counter() - began
        return {path.stem: rows(path) for path in Path(folder, "out").glob("*.csv")}, seconds


def icu_scenario(data: Path, country: str, first: date = FIRST) -> dict:
    table = {"path": str(data / "current-covid-patients-icu.csv"), "where": {"Entity": country}}
    calibration = {"data": table, "from": str(first), "observe": {"Daily ICU occupancy": "C"}}
    return {"model": "covid_hospital", "country": country, "calibration": calibration}


def steady(first: date) -> dict:
    """A level that never changes is a record of measures, so all change is left to the drift."""
    return {"levels": {"usual": {}}, "schedule": {str(first): "usual"}}


def hub_scenario(data: Path, hub: str) -> dict:
    folder = data / "hubs" / f"us-{hub}"
    table = {"path": str(folder / "vintages.csv"), "as_of": "as_of"}
    return {
        "model": HUBS[hub][0],
        "calibration": {"data": table, "observe": {"value": "new_H"}},
        "locations": {"column": "location", "populations": str(folder / "locations.csv")},
    }


def icu(data: Path, parts: dict[str, tuple[str, ...]]) -> None:
    found = {}
    for country in {name: None for names in parts.values() for name in names}:
        tables, seconds = epimpc("backtest", icu_scenario(data, country), *DATES)
        whole = tables["scores"][-1]
        found[country] = float(whole["relative_wis"]), float(whole["coverage_90"]), seconds
    for part, names in parts.items():
        scores, held, seconds = np.array([found[name] for name in names]).T
        worst = f"worst {scores.max():.2f}, {names[scores.argmax()]}; {seconds.mean():.0f} s each"
        print(
            f"| ICU, {part} | {np.exp(np.log(scores).mean()):.2f} | {held.mean():.0%} | {worst} |"
        )


def projections(data: Path) -> None:
    scores, passed = [], []
    for country in HELD_OUT:
        tables, _ = epimpc("backtest", icu_scenario(data, country) | steady(FIRST), *DATES)
        scores.append([float(tables["scores"][-1][key]) for key in ("relative_wis", "coverage_90")])
        seen = {row["date"]: float(row["observed"]) for row in tables["forecasts"]}
        passed += [
            (r["quantile"], seen[r["date"]] > float(r["value"])) for r in tables["quantiles"]
        ]
    score, held = np.transpose(scores)
    above = (np.mean([is_above for q, is_above in passed if q == top]) for top in ("0.95", "0.99"))
    notes = "above the 95 and 99 % points: {:.1%} and {:.1%}".format(*above)
    print(f"| ICU, projected | {np.exp(np.log(score).mean()):.2f} | {held.mean():.0%} | {notes} |")


def short(data: Path) -> None:
    countries = TUNING + HELD_OUT
    for estimation in ({}, {"fading": 0.22}):
        found = []
        for country, week in product(countries, range(0, 96, 8)):
            first = FIRST + timedelta(weeks=week)
            scenario = icu_scenario(data, country, first) | steady(first)
            dates = (first + timedelta(weeks=weeks) for weeks in (4, 26))
            result = backtest(from_dict(scenario | {"estimation": estimation}), *dates, save=False)
            for each in result.forecasts:
                above = each.observed > each.quantiles[SHARES.index(0.95)]
                scores = (each.row["wis"], each.row["wis_persistence"])
                age = (each.origin - first).days // 7
                found.append((age, countries.index(country), *scores, each.covers(0.9), above))
        table = np.array(found)
        for least, most in ((4, 8), (9, 13), (14, 26)):
            own = table[(least <= table[:, 0]) & (table[:, 0] <= most)]
            wis, baseline = (np.bincount(own[:, 1].astype(int), own[:, at]) for at in (2, 3))
            score, (held, above) = np.exp(np.log(wis / baseline).mean()), own[:, 4:].mean(axis=0)
            label = f"ICU, projected from {least} to {most} weeks, {estimation or 'as shipped'}"
            print(f"| {label} | {score:.2f} | {held:.0%} | above the 95 % point: {above:.1%} |")


def together(data: Path) -> None:
    observe = {"NEW_IN": "new_H", "TOTAL_IN": "H", "TOTAL_IN_ICU": "C"}
    for followed in (observe, *({name: formula} for name, formula in observe.items())):
        scores = []
        for province, people in PROVINCES.items():
            table = {"path": str(data / "COVID19BE_HOSP.csv"), "where": {"PROVINCE": province}}
            calibration = {"data": table, "from": str(FIRST), "observe": followed}
            scenario = {"model": "covid_hospital", "population": people, "calibration": calibration}
            scores += epimpc("backtest", scenario, *DATES)[0]["scores"]
        for name, formula in followed.items():
            own = (row for row in scores if (row["series"], row["ahead"]) == (name, "all"))
            score, held = np.array([(r["relative_wis"], r["coverage_90"]) for r in own], float).T
            label = f"{formula}, {'together' if followed is observe else 'alone'}"
            print(f"| {label} | {np.exp(np.log(score).mean()):.2f} | {held.mean():.0%} | |")


def hub(data: Path, name: str) -> None:
    folder, scenario = data / "hubs" / f"us-{name}", hub_scenario(data, name)
    tasks = rows(folder / "scores.csv")
    truth = {(r["location"], r["date"]): r["value"] for r in rows(folder / "truth.csv")}
    tables, seconds = epimpc("backtest", scenario, "--from", tasks[0]["as_of"])
    quantiles: dict[tuple[str, ...], list[float]] = {}
    for row in tables["quantiles"]:
        key = (row["as_of"], row["location"], row["date"])
        quantiles.setdefault(key, []).append(float(row["value"]))
    scored = []
    for task in tasks:
        points = quantiles.get((task["as_of"], task["location"], task["date"]))
        baseline, value = float(task["wis_baseline"]), float(truth[task["location"], task["date"]])
        # A task with no forecast counts as the baseline's, and as missed.
        wis = weighted_interval_score(np.array(points), value) if points else baseline
        held = bool(points) and points[2] <= value <= points[-3]
        scored.append((wis, baseline, float(task["wis_ensemble"]), held, bool(points)))
    is_tuning = np.array([task["as_of"] < HUBS[name][1] for task in tasks])
    for part, kept in (("tuning", is_tuning), ("held out", ~is_tuning), ("all", is_tuning | True)):
        wis, baseline, ensemble, held, made = np.array(scored)[kept].mean(axis=0)
        notes = f"the ensemble {ensemble / baseline:.2f}; {kept.sum():,} tasks, {made:.1%} forecast"
        print(f"| US {name}, {part} | {wis / baseline:.2f} | {held:.0%} | {notes} |")
    one = epimpc("forecast", scenario)[1]
    print(f"| US {name} | | | all rounds {seconds:.0f} s; one {one:.0f} s |")


def main(data: str, *chosen: str) -> None:
    folder = Path(data).resolve()
    print("| data | score | 90 % held | |\n|---|---|---|---|")
    for name in chosen or ("icu", "others", *HUBS):
        if name == "icu":
            icu(folder, {"tuning": TUNING, "held out": HELD_OUT, "all": TUNING + HELD_OUT})
        elif name == "others":
            icu(folder, {"ten other countries": OTHERS})
        elif name in HUBS:
            hub(folder, name)
        else:
            {"projections": projections, "short": short, "together": together}[name](folder)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
