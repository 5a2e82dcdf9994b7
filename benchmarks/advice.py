"""Advice in worlds that its model did not make, beside triggers that were tuned on that model.

python benchmarks/advice.py [TOWN|triggers|weekly|weekly_restless|risks|season|sizes|lull]...
    [--worlds N] [--jobs N]

A town's name steers it by advice; the `restless` have five times as many worlds. `triggers` steers
all of them by the rule, and the hard ones also by staying closed. `weekly` runs `epimpc.advise` on
a growing table of the first, as a health office would, and scores its intervals and risks;
`weekly_restless` does so in the restless towns. `risks` asks for several risks over the season in
`icu_worlds`, and `season` in the restless towns. `sizes` gives those 30 and 2,000 beds, and
`lull` 500 beds and no cases for the first 140 days.
A row gives the worlds over the cap, the mean cost, the median peak, the switches, the mean stated
risk, and how often a breach followed. Nothing was tuned on these seeds.
"""

import argparse
import csv
import tempfile
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from restless_town import LateTown, RestlessTown
from town import Town

import epimpc

FIRST, WEAK = "covasim_town", "covasim_town_weak"
TRIGGERS = """policy.triggers=[{when: "mean(admissions, 7) >= high", level: closed},
    {when: "mean(admissions, 7) >= low", level: strong}, {level: light}]"""
NO_COVASIM = ["plant.simulator=null", "plant.settings=null", "plant.observe.deaths=null"]
IN_LOGS = "plant.settings.levels={open: 1, light: 0.788, strong: 0.63, closed: 0.397}"
TOWNS = {name: (name, []) for name in (FIRST, "covasim_town_variant", WEAK)}
TOWNS |= {"weak_in_logs": (WEAK, [IN_LOGS]), "restless": (FIRST, NO_COVASIM)}
"""Each with its scenario, and the changes to that."""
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
    risks = [f"{found[key]:.1%}" for key in ("stated_risk", "breach_followed") if key in found]
    cells = (*cells, over, *(f"{x:.0f}" for x in figures), *risks)
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def steered(
    town: str, worlds: int, jobs: int, policy: str = "advice", rule: Sequence[str] = ()
) -> None:
    (file, changes), world = TOWNS[town], RestlessTown if town == "restless" else None
    count = f"plant.worlds={worlds * (5 if world else 1)}"
    row(town, policy, file=file, set=[*changes, *rule, count], jobs=jobs, world=world)


def triggers(worlds: int, jobs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        epimpc.run(FIRST, folder, set=[TRIGGERS, *NO_COVASIM, *ON_THE_MODEL])
        thresholds = epimpc.load(Path(folder, "tuned.yaml")).policy.thresholds
    print("Tuned on the model:", thresholds, flush=True)
    for town in TOWNS:
        steered(town, worlds, jobs, "triggers", [TRIGGERS, f"policy.thresholds={thresholds}"])
    for town in (WEAK, "weak_in_logs", "restless"):
        steered(town, worlds, jobs, "always closed", ["policy.triggers=[{level: closed}]"])


def weekly(kind: type[Town | RestlessTown], worlds: int, jobs: int) -> None:
    held, stated, broken, warned, changed, chances = {14: [], 28: []}, [], [], [], [], []
    seasons = []
    for seed in range(1, worlds + 1):
        town, level, rows, made = kind(seed), "open", [], {}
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
            if day + 84 < len(occupancy):
                stated.append(advice.prospect.breach)
                broken.append(occupancy[day + 1 : day + 85].max() > CAP)
                if (risk := advice.grounds.season_risk) is not None:
                    seasons.append((risk, occupancy[day + 1 :].max() > CAP))
            if day + 14 in made:
                level, given = made[day + 14].decision["level"], advice.summary["next_levels"]
                changed.append(advice.policy["level"][1] != level)
                chances += [(given.get(name, 0), name == level) for name in LEVELS if given]
    at_14, at_28 = map(np.mean, held.values())
    print(f"{len(warned)} decisions. 90 % intervals held {at_14:.0%} at 14 days, {at_28:.0%} at 28")
    print(f"Mean stated risk {np.mean(stated):.1%}; a breach followed {np.mean(broken):.1%}")
    print(f"Warned {np.mean(warned):.0%}; the announced next move changed {np.mean(changed):.0%}")
    reliability("breaches", np.array(stated), np.array(broken), (0.02, 0.05, 0.5))
    reliability("breaches in the season", *np.transpose(seasons), ())
    reliability("next levels", *np.transpose(chances), (0.1, 0.35, 0.65))


def reliability(what: str, said: np.ndarray, came: np.ndarray, edges: Sequence[float]) -> None:
    for part in np.unique(parts := np.digitize(said, edges, right=True)):
        own = parts == part
        print(f"{own.sum()} {what} put at {said[own].mean():.1%} came {came[own].mean():.1%}")


def risks(worlds: int, jobs: int) -> None:
    for risk in (0.05, 0.2, 0.5):
        changes = [f"policy.risk={risk}", "policy.risk_covers=season", f"plant.worlds={worlds}"]
        row(risk, file="icu_worlds", set=changes, jobs=jobs)


def season(worlds: int, jobs: int) -> None:
    for risk in (0.05, 0.2):
        changes = [f"policy.risk={risk}", "policy.risk_covers=season"]
        steered("restless", worlds, jobs, f"season {risk}", changes)


def sizes(worlds: int, jobs: int) -> None:
    for beds in (30, 2000):
        people = 250 * beds
        changes = [f"population={people}", f"capacity={beds}", f"policy.limits=H <= {beds}"]
        changes += [*NO_COVASIM, f"plant.worlds={5 * worlds}"]
        row(beds, file=FIRST, set=changes, jobs=jobs, world=partial(RestlessTown, people=people))


def lull(worlds: int, jobs: int) -> None:
    changes = ["population=500_000", "capacity=500", "policy.limits=H <= 500", "days=287"]
    changes += [*NO_COVASIM, f"plant.worlds={5 * worlds}"]
    row("lull", file=FIRST, set=changes, jobs=jobs, world=partial(LateTown, people=500_000))


if __name__ == "__main__":
    parts = {town: partial(steered, town) for town in TOWNS}
    parts |= {"triggers": triggers, "weekly": partial(weekly, Town), "risks": risks}
    parts |= {"weekly_restless": partial(weekly, RestlessTown), "season": season, "sizes": sizes}
    parts |= {"lull": lull}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--worlds", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=1)
    asked = parser.parse_args()
    for part in asked.parts:
        parts[part](asked.worlds, asked.jobs)
