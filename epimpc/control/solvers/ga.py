"""The hybrid solver: a DEAP genetic algorithm over levels, continuous moves or both.

Its first generation holds the last plan, constant plans and a beam search's best; from random ones
alone it ends several times above the optimum. The winner's levels get a local search and its
continuous moves a Nelder-Mead polish. A plan of levels alone is then put to the tree search.
"""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from deap import base, tools

from epimpc.arrays import Floats
from epimpc.control.problem import Problem
from epimpc.control.solvers import exact
from epimpc.control.solvers.beam import beam_search
from epimpc.control.solvers.guided_beam import search_guided
from epimpc.control.solvers.local_search import improve_levels
from epimpc.control.solvers.lower_bound import with_lower_bound
from epimpc.control.solvers.solution import (
    Effort,
    Request,
    Solution,
    Status,
    obvious_plans,
    try_plans,
)
from epimpc.scenario.policy_spec import Search

_CROSSOVER, _MUTATION, _ELITE, _TOURNAMENT = 0.7, 0.7, 2, 3
_PROGRESS, _TRADE = 1e-4, 0.3
_FEWER_VALUES = 2_000_000
"""Nodes times the size of a state, for a tree search that is unlikely to finish."""


class Fitness(base.Fitness):
    """Breach, then cost. Neither is ever NaN, which DEAP would rank best."""

    weights = (-1.0, -1.0)


class Individual(list[float]):
    """A plan, move after move, so that crossover cuts it at points in time."""

    fitness: Fitness


def solve(problem: Problem, request: Request) -> Solution:
    run = _Run(problem, request)
    best = run.start()
    if best.claim == Status.OPTIMAL:
        return best
    if request.effort is Effort.QUICK and not request.last_was_proved:
        return run.polish(run.touch_up(best))
    best = run.prove(run.polish(run.evolve(run.search_by_beam(best))))
    if request.effort is Effort.FULL and best.claim != Status.OPTIMAL:
        best = run.bound(run.search_guided(run.improve_together(best)))
    return best


class _Run:
    """The steps of one solve. Each gives a plan no worse than the one that it is given."""

    def __init__(self, problem: Problem, request: Request) -> None:
        self._problem, self._request, self._search = problem, request, request.search
        self._numbers = np.random.default_rng(request.seed)
        self._first = obvious_plans(problem, request)
        self._proves = request.prove and not problem.controls
        self._fewer_nodes = min(exact.USUAL_NODES, _FEWER_VALUES // problem.root.size)

    def start(self) -> Solution:
        best = try_plans(self._problem, self._first)
        return exact.prove_if_easy(self._problem, best, self._request) if self._proves else best

    def touch_up(self, best: Solution) -> Solution:
        """Between a closed loop's weekly solves, the last plan is nearly right."""
        evolved = self._evolved(best, min(self._search.generations, 2))
        return improve_levels(self._problem, evolved, self._numbers, 1)

    def search_by_beam(self, best: Solution) -> Solution:
        found = beam_search(self._problem, best, self._search.beam)
        return improve_levels(self._problem, found, self._numbers)

    def evolve(self, best: Solution) -> Solution:
        evolved = self._evolved(best, self._search.generations)
        return (
            improve_levels(self._problem, evolved, self._numbers) if evolved.beats(best) else best
        )

    def polish(self, best: Solution) -> Solution:
        """A simplex stalls among dozens of values or along a limit, where a gradient goes on."""
        if not self._problem.controls:
            return best
        from epimpc.control.solvers.nelder_mead import polish
        from epimpc.control.solvers.single_shooting import refine

        best = refine(self._problem, polish(self._problem, best))
        best = replace(best, claim=Status.FEASIBLE, note="")
        return improve_levels(self._problem, best, self._numbers)

    def prove(self, best: Solution) -> Solution:
        # A tree over very many combinations of measures is seldom finished, and finds little.
        is_vast = len(self._problem.layout.sample_levels) < self._problem.layout.combinations
        usual = self._fewer_nodes if is_vast else exact.USUAL_NODES
        budget = (self._search.nodes or usual, self._search.memory_mb)
        return exact.prove(self._problem, best, *budget) if self._proves else best

    def search_guided(self, best: Solution) -> Solution:
        found = search_guided(self._problem, best, self._search, self._numbers)
        if not found.beats(best, by=1e-6 * bool(self._problem.controls)):
            return best
        return self.improve_together(self.polish(self.prove(found)))

    def bound(self, best: Solution) -> Solution:
        budget = (self._search.nodes or self._fewer_nodes, self._search.memory_mb)
        return with_lower_bound(self._problem, best, *budget) if self._proves else best

    def improve_together(self, best: Solution) -> Solution:
        if not self._problem.controls:
            return best
        from epimpc.control.solvers.mixed import improve_together

        return replace(improve_together(self._problem, best, self._numbers), claim=Status.FEASIBLE)

    def _evolved(self, best: Solution, generations: int) -> Solution:
        first = np.concatenate([best.plan[None], self._first])
        search = self._search.replaced(generations=generations)
        with seeded(self._request.seed):
            return _evolve(self._problem, first, search, self._numbers)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """DEAP draws from the global generator, which belongs to the caller."""
    state = random.getstate()
    random.seed(seed)
    try:
        yield
    finally:
        random.setstate(state)


def _evolve(
    problem: Problem, first: Floats, search: Search, numbers: np.random.Generator
) -> Solution:
    shape = first.shape[1:]
    count = max(search.population - len(first), 0)
    strangers = problem.layout.at_random(numbers, count, problem.moves)
    population = _judged(problem, np.concatenate([first, strangers]))

    def champion() -> Solution:
        winner = tools.selBest(population, 1)[0]
        return Solution(np.reshape(winner, shape), *winner.fitness.values)

    best, waited = champion(), 0
    for _ in range(search.generations):
        parents = tools.selTournament(population, search.population - _ELITE, _TOURNAMENT)
        children = [list(parent) for parent in parents]
        for one, other in zip(children[::2], children[1::2], strict=False):
            if len(one) > 1 and random.random() < _CROSSOVER:
                mate(one, other, problem)
        for child, parent in zip(children, parents, strict=True):
            if random.random() < _MUTATION or child == parent:
                mutate(child, problem)
        elite = tools.selBest(population, _ELITE)
        population = elite + _judged(problem, np.reshape(children, (-1, *shape)))
        leader = champion()
        best, waited = leader, 0 if leader.beats(best, by=_PROGRESS) else waited + 1
        if waited >= search.patience:
            break
    return best


def _judged(problem: Problem, plans: Floats) -> list[Individual]:
    """A generation, repaired to obey the rules and evaluated in one batch."""
    plans = problem.allowed.repaired(plans)
    breach, cost = problem.evaluate(plans)
    individuals = [Individual(genes) for genes in plans.reshape(len(plans), -1).tolist()]
    for individual, *values in zip(individuals, breach.tolist(), cost.tolist(), strict=True):
        individual.fitness = Fitness(values)
    return individuals


def mate(one: list[float], other: list[float], problem: Problem) -> None:
    """Exchange a stretch of time or, as often if there are several ladders, some whole columns."""
    width = problem.layout.width
    if problem.layout.ladders == 1 or random.random() < 0.5:
        tools.cxTwoPoint(one, other)
        return
    for column in range(width):
        if random.random() < 0.5:
            one[column::width], other[column::width] = other[column::width], one[column::width]


def mutate(genes: list[float], problem: Problem) -> None:
    """Change one decision over a run of moves, most often a short one."""
    layout, width = problem.layout, problem.layout.width
    column = random.randrange(layout.first_free, width)
    first = random.randrange(problem.moves)
    count = min(1 + int(random.expovariate(0.5)), problem.moves - first)
    run = slice(first * width + column, (first + count) * width, width)
    values = genes[run]
    if column >= layout.ladders:
        crowding = random.choice((2, 20, 200))
        tools.mutPolynomialBounded(values, crowding, low=0.0, up=1.0, indpb=1.0)
    elif layout.ladders > 1 and random.random() < _TRADE:
        # Under a limit, one measure can often be eased only if another is tightened.
        other = (column + random.randrange(1, layout.ladders)) % layout.ladders
        beside = slice(first * width + other, (first + count) * width, width)
        genes[beside] = [min(level + 1, layout.sizes[other] - 1) for level in genes[beside]]
        values = [max(level - 1, 0) for level in values]
    elif random.random() < 0.5:
        values = [random.randrange(layout.sizes[column])] * count
    elif count > 1 and random.random() < 0.5:
        tools.mutShuffleIndexes(values, indpb=0.5)
    else:
        tools.mutUniformInt(values, 0, layout.sizes[column] - 1, indpb=max(1 / count, 0.5))
    genes[run] = values
