"""Choose the thresholds of a policy's triggers, on other worlds than those that will judge them."""

from contextlib import ExitStack
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from epimpc import progress
from epimpc.arrays import Floats
from epimpc.control.policies.triggers import Choice, Situation, TriggerPolicy, distinct_columns
from epimpc.control.risk import risk_allowed
from epimpc.control.threshold_search import best_thresholds
from epimpc.control.trigger_batches import TriggerBatches, runs_in_batches
from epimpc.jobs.each_world import shared
from epimpc.jobs.setup import Setup, set_up
from epimpc.jobs.worlds import Drawer, Runner, as_written
from epimpc.model.draws import is_uncertain
from epimpc.parallel.processes import Workers
from epimpc.parallel.resident import Resident
from epimpc.results.triggers import Tuning
from epimpc.scenario.plant_spec import USUAL_WORLDS, WORLDS, PlantSpec

_USUAL_WORLDS_OF_A_PROGRAM, _WORLDS_IN_BATCHES = 40, 1000


def tuned(setup: Setup, workers: Workers, posterior: Drawer | None) -> tuple[Setup, Tuning | None]:
    """With the thresholds of `policy.tune` chosen, if it has any."""
    scenario, triggers, judge = setup.scenario, setup.triggers, setup.judge
    policy, plant = scenario.policy, scenario.plant or PlantSpec()
    if not (policy and policy.tune and triggers and judge):
        return setup, None
    has_chance = bool(posterior or is_uncertain(setup.world) or plant.random or plant.observe)
    count, in_batches = 1, runs_in_batches(judge)
    if has_chance:
        fresh = plant.worlds or (_USUAL_WORLDS_OF_A_PROGRAM if setup.ties else USUAL_WORLDS)
        scenario = scenario.replaced(plant=plant.replaced(worlds=fresh))
        count = policy.draws or (max(fresh, _WORLDS_IN_BATCHES) if in_batches else fresh)
    drawer, names = posterior or as_written, triggers.conditions.names
    p = np.repeat(setup.world.slots.nominal, count, axis=1)
    p = p if setup.ties else drawer(setup.world, count, "tuning")[0]
    risk = risk_allowed(policy)
    bounds = [policy.tune.get(name) or (policy.thresholds[name],) * 2 for name in names]
    runner = Runner(setup, drawer)
    with ExitStack() as stack:
        scorer: TriggerBatches | _WorldByWorld
        if in_batches:
            stack.enter_context(progress.task("Tuning", None))
            scorer = TriggerBatches(triggers, judge, p, runner.steps_for(p))
        else:
            scorer = _WorldByWorld(stack.enter_context(shared(runner, workers, posterior)), p)
        how = (policy.search, scenario.seed, in_batches)
        found = best_thresholds(scorer.scores, bounds, risk, *how)
    if not np.isfinite(found.cost):
        message = "no thresholds that were tried give a finite cost in every world"
        raise scenario.error(("policy", "tune"), message, 'Run it with "thresholds" to see why.')
    chosen = dict(zip(names, found.thresholds.tolist(), strict=True))
    limited = risk if judge.has_hard_limits else None
    stated = limited if has_chance else policy.risk
    scenario = scenario.replaced(policy=policy.replaced(thresholds=chosen, risk=stated))
    tuning = Tuning(chosen, count, found.cost, found.broken, found.excused, limited)
    return set_up(scenario, posterior is not None, setup.own), tuning


@dataclass(frozen=True)
class _Path:
    """One run of one world. Any thresholds that make the same choices lead to the same end."""

    turns: list[tuple[Situation, Choice]]
    breach: float
    cost: float


class _WorldByWorld:
    """A world is run again only for thresholds that leave every path that it has taken."""

    def __init__(self, runners: Resident[Runner], p: Floats) -> None:
        self._runners, self._p = runners, p
        self._paths: list[list[_Path]] = [[] for _ in p.T]

    def scores(self, thresholds: Floats) -> tuple[Floats, Floats]:
        # These numbers are past those of any run, and so are the seeds.
        numbers = range(WORLDS.most, WORLDS.most + len(self._paths))
        given = (numbers, self._p.T[:, :, None], self._paths, repeat(thresholds))
        found = []
        with progress.task("A round of tuning", len(numbers)) as advance:
            results = self._runners.map(_in_world, *given)
            for known, (scores, new) in zip(self._paths, results, strict=True):
                known += new
                found.append(scores)
                advance(1)
        breach, cost = np.stack(found, axis=2)
        return breach, cost


def _in_world(
    runner: Runner, number: int, p: Floats, known: list[_Path], thresholds: Floats
) -> tuple[Floats, list[_Path]]:
    """The breach and the cost of each column of thresholds, and the paths that were new."""
    triggers, new = runner.setup.triggers, []
    scores = np.empty((2, thresholds.shape[1]))
    # Each branch has a turn, the columns that have chosen alike until then, and their paths.
    branches = [(0, np.arange(thresholds.shape[1]), known)]
    while triggers and branches:
        turn, columns, paths = branches.pop()
        if not paths:
            paths = [_path(runner, number, p, thresholds[:, columns[:1]])]
            new += paths
        if turn == len(paths[0].turns):
            scores[:, columns] = [[paths[0].breach], [paths[0].cost]]
            continue
        outcomes = triggers.choose(paths[0].turns[turn][0], thresholds[:, columns]).outcome
        first, case = distinct_columns(outcomes)
        for i, outcome in enumerate(outcomes.T[first, :, None]):
            same = [each for each in paths if (each.turns[turn][1].outcome == outcome).all()]
            branches.append((turn + 1, columns[case == i], same))
    return scores, new


def _path(runner: Runner, number: int, p: Floats, thresholds: Floats) -> _Path:
    run = runner.run(number, p, thresholds)
    if not (run.audit and isinstance(run.policy, TriggerPolicy)):
        raise TypeError("only triggers are tuned")
    hard = [each for each in run.audit.breaches if each.is_hard]
    breach = sum(b.days * abs(b.value - b.allowed) / (abs(b.allowed) or 1) for b in hard)
    return _Path(run.policy.turns, breach, run.audit.cost)
