"""Advice in worlds that its model did not make, beside triggers that were tuned on that model.

python benchmarks/advice.py [TOWN|restless|triggers|weekly|risks]... [--worlds N] [--jobs N]

A town's name steers it by advice, as `restless` does five times as many of those towns. `triggers`
steers all four by the rule. `weekly` runs `epimpc.advise` on a growing table of the first, as a
health office would, and scores its intervals and risks. `risks` asks for several risks over the
season in `icu_worlds`. A row gives the worlds over the cap, the mean cost, the median peak and the
switches. Nothing was tuned on these seeds.
"""

import argparse
import csv
import tempfile
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from restless_town import RestlessTown
from town import Town

import epimpc

TOWNS = ("covasim_town", "covasim_town_variant", "covasim_town_weak")
TRIGGERS = """policy.triggers=[{when: "mean(admissions, 7) >= high", level: closed},
    {when: "mean(admissions, 7) >= low", level: strong}, {level: light}]"""
NO_COVASIM = ["plant.simulator=null", "plant.settings=null", "plant.observe.deaths=null"]
ON_THE_MODEL = ["plant.random=true", "plant.worlds=50", "policy.tune={high: [0, 20], low: [0, 10]}"]
START, CAP, LEVELS = date(2021, 1, 1), 200, ("open", "light", "strong", "closed")
OFFICE = """extends: covasim_town
plant: null
calibration:
  data: town.csv
  observe: {occupancy: H, admissions: new_H}
  in_force: level
"""


def row(*cells: object, **run: object) -> None:
    found = epimpc.run(**run).summary["worlds"]
    figures = (found["cost"]["mean"], found["peak"]["p50"], found["switches"]["mean"])
    over = f"{found['limit_broken']} of {found['count']}"
    print(
        "|", " | ".join([*map(str, cells), over, *(f"{x:.0f}" for x in figures)]), "|", flush=True
    )


def steered(town: str, worlds: int, jobs: int) -> None:
    row(town, "advice", file=town, set=[f"plant.worlds={worlds}"], jobs=jobs)


def restless(worlds: int, jobs: int, policy: str = "advice", rule: Sequence[str] = ()) -> None:
    changes = [*NO_COVASIM, *rule, f"plant.worlds={worlds * 5}"]
    row("restless", policy, file=TOWNS[0], set=changes, jobs=jobs, world=RestlessTown)


def triggers(worlds: int, jobs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        epimpc.run(TOWNS[0], folder, set=[TRIGGERS, *NO_COVASIM, *ON_THE_MODEL])
        thresholds = epimpc.load(Path(folder, "tuned.yaml")).policy.thresholds
    print("Tuned on the model:", thresholds, flush=True)
    count = f"plant.worlds={worlds}"
    rule = [TRIGGERS, f"policy.thresholds={thresholds}"]
    restless(worlds, jobs, "triggers", rule)
    for town in TOWNS:
        row(town, "triggers", file=town, set=[*rule, count], jobs=jobs)
    closed = ["policy.triggers=[{level: closed}]", count]
    row(TOWNS[-1], "always closed", file=TOWNS[-1], set=closed, jobs=jobs)


def weekly(worlds: int, jobs: int) -> None:
    held, stated, broken, warned, changed, chances = {14: [], 28: []}, [], [], [], [], []
    for seed in range(1, worlds + 1):
        town, level, rows, made = Town(seed), "open", [], {}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "office.yaml").write_text(OFFICE)
            for day in range(203):
                if day >= 21 and (day - 21) % 14 == 0:
                    with Path(folder, "town.csv").open("w", newline="") as file:
                        csv.writer(file).writerows([("date", "occupancy", "admissions", "level")])
                        csv.writer(file).writerows(rows)
                    made[day] = epimpc.advise(Path(folder, "office.yaml"), save=False)
                    level = made[day].decision["level"]
                    rows[-1][-1] = level
                rows.append([START + timedelta(day + 1), *town.live(level), ""])
        occupancy = np.array([0, *(each[1] for each in rows)])
        for day, advice in made.items():
            low, high = (advice.bands.quantile(share, "H") for share in (0.05, 0.95))
            for ahead in (ahead for ahead in held if day + ahead < len(occupancy)):
                held[ahead].append(low[ahead] <= occupancy[day + ahead] <= high[ahead])
            warned.append(bool(advice.warnings) or advice.exit_code != 0)
            stated.append(advice.prospect.breach)
            broken.append(occupancy[day + 1 : day + 85].max() > CAP)
            if day + 14 in made:
                level, given = made[day + 14].decision["level"], advice.summary["next_levels"]
                changed.append(advice.policy["level"][1] != level)
                chances += [(given.get(name, 0), name == level) for name in LEVELS if given]
    at_14, at_28 = map(np.mean, held.values())
    print(f"{len(stated)} decisions. 90 % intervals held {at_14:.0%} at 14 days, {at_28:.0%} at 28")
    print(f"Mean stated risk {np.mean(stated):.1%}; a breach followed {np.mean(broken):.1%}")
    print(f"Warned {np.mean(warned):.0%}; the announced next move changed {np.mean(changed):.0%}")
    said, came = np.transpose(chances)
    for part in np.unique(parts := np.digitize(said, (0.1, 0.35, 0.65))):
        own = parts == part
        print(f"{own.sum()} next levels put at {said[own].mean():.0%} came {came[own].mean():.0%}")


def risks(worlds: int, jobs: int) -> None:
    for risk in (0.05, 0.2, 0.5):
        changes = [f"policy.risk={risk}", "policy.risk_covers=season", f"plant.worlds={worlds}"]
        row(risk, file="icu_worlds", set=changes, jobs=jobs)


if __name__ == "__main__":
    parts = {town: partial(steered, town) for town in TOWNS}
    parts |= {"restless": restless, "triggers": triggers, "weekly": weekly, "risks": risks}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--worlds", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=1)
    asked = parser.parse_args()
    for part in asked.parts:
        parts[part](asked.worlds, asked.jobs)
