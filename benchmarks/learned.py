"""Models learned from 48 runs of the town, and control with them, beside the tuned rule.

python benchmarks/learned.py [WORLDS]

Errors are given on the 16 runs that `learn` holds out, and on 96 further ones, since so few give
them only roughly. The runs are kept in outputs/learned_town, so only the first time pays for them.
"""

import sys
import time
from pathlib import Path
from statistics import median

import numpy as np
from timing import machine

import epimpc
from epimpc.control.policies.mpc import MPC
from epimpc.jobs.learning_runs import runs_of
from epimpc.learning.scores import Forecasts, forecasts_of, persistence

TOWN, FOLDER, DAYS = "covasim_town", Path("outputs/learned_town"), (28, 56)
USED, FURTHER, FIRST_DAY, OCCUPANCY = 64, 96, 21, 0
SCORE = "RMSE {rmse:.1f} ± {error:.1f}, MAE {mae:.1f}, held {held_90:.2f}"


def show(name: str, forecasts: Forecasts) -> None:
    """With the standard error of the RMSE, from a bootstrap of whole runs."""
    runs = np.array(forecasts.origins)[:, 0]
    squares = (forecasts.quantiles[1] - forecasts.truth)[..., OCCUPANCY] ** 2
    for days in DAYS:
        by_run = [np.nanmean(squares[runs == run, days]) for run in np.unique(runs)]
        error = np.sqrt(np.random.default_rng(0).choice(by_run, (2000, len(by_run))).mean(1)).std()
        score = SCORE.format(error=error, **forecasts.score(OCCUPANCY, days))
        print(f"{name}, {len(by_run)} runs, {days} days: {score}", flush=True)


def timed_decisions() -> list[float]:
    """From now on, the CPU time of each decision is added to this list."""
    times, decide = [], MPC.decide

    def timed(policy: MPC, *given: object) -> object:
        start = time.process_time()
        moves = decide(policy, *given)
        times.append(time.process_time() - start)
        return moves

    MPC.decide = timed
    return times


def control(scenario: object, worlds: int) -> str:
    found = epimpc.run(scenario, set=f"plant.worlds={worlds}", save=False).worlds.summary
    over, cost = found["limit_broken"], found["cost"]["mean"]
    return f"over the cap in {over} of {worlds}; mean cost {cost:.0f}"


def main(worlds: int = 40) -> None:
    print(machine())
    further = runs_of(epimpc.load(TOWN), USED + FURTHER, FOLDER, 1, None)[0][USED:]
    start = time.process_time()
    learning = epimpc.learn(TOWN, FOLDER)
    print(f"Training and scoring both families: {time.process_time() - start:.0f} s of CPU time")
    for name, forecasts in learning.forecasts.items():
        show(name, forecasts)
    for family, scenario in learning.scenarios.items():
        show(family, forecasts_of(scenario, further, FIRST_DAY))
    show("persistence", persistence(further, FIRST_DAY))
    times = timed_decisions()
    for family, scenario in learning.scenarios.items():
        times.clear()
        print(f"{family}: {control(scenario, worlds)}")
        first, *rest = times
        print(f"A decision: {median(rest):.2f} s of CPU time; the longest {max(rest):.2f} s")
        print(f"The first, which also compiles the model: {first:.2f} s", flush=True)
    print(f"The tuned rule: {control('covasim_town_rule', worlds)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
