"""The Pareto front of two goals, by DEAP's NSGA-II over the plans that the rules allow.

Its first generation holds constant plans and single blocks of measures, which span the front.
Every plan tried is offered to an archive, so no good one is lost to the population's size, and
the archive's neighbours are tried last.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from deap import base, tools

from epimpc import progress
from epimpc.arrays import Floats, Ints
from epimpc.control.problem import Problem
from epimpc.control.solvers.ga import _mutate as mutate
from epimpc.control.solvers.ga import _seeded as seeded
from epimpc.control.solvers.solution import sample_moves

Scorer = Callable[[Floats], tuple[Floats, Floats]]

_CROSSOVER, _MUTATION = 0.8, 0.8
_MOST_KEPT = 10_000
_FIRST_PLANS, _NEIGHBOURS = 10, 4
"""Evaluations before and after the GA, as multiples of its population and of its own."""
_SAME = 1e-10
"""Goals closer than this share of their size differ only by rounding."""


@dataclass(frozen=True)
class Scored:
    plans: Floats
    breach: Floats
    goals: Floats
    """Plan, goal."""

    def __getitem__(self, rows: Ints) -> "Scored":
        return Scored(self.plans[rows], self.breach[rows], self.goals[rows])

    def __add__(self, other: "Scored") -> "Scored":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Scored(*map(np.concatenate, pairs))

    def front(self) -> "Scored":
        """Of the plans of least breach, those that no other beats, by rising first goal."""
        rows = np.flatnonzero((self.breach == self.breach.min()) & np.isfinite(self.breach))
        rows = rows[np.lexsort(self.goals[rows].T[::-1])]
        x, y = self.goals[rows].T
        best_before = np.minimum.accumulate(np.append(np.inf, y))[:-1]
        is_better = y < best_before - _SAME * np.abs(y)
        rows, x = rows[is_better], x[is_better]
        return self[rows[np.diff(x, append=np.inf) > _SAME * np.abs(x)]]

    def spread(self, count: int) -> "Scored":
        """At most `count` points of a front, evenly along it, with both of its ends."""
        if len(self.plans) <= count:
            return self
        steps = np.abs(np.diff(self.goals, axis=0)) / np.ptp(self.goals, axis=0)
        along = np.append(0, np.cumsum(np.hypot(*steps.T)))
        wanted = np.searchsorted(along, np.linspace(0, along[-1], count))
        return self[np.unique(np.minimum(wanted, len(along) - 1))]


class Fitness(base.Fitness):
    weights = (-1.0, -1.0)


@dataclass
class Individual:
    row: int
    fitness: Fitness


class Search:
    def __init__(self, problem: Problem, score: Scorer, seed: int) -> None:
        self._problem, self._score, self._seed = problem, score, seed
        self._numbers = np.random.default_rng(seed)
        self._seen: set[int] = set()
        self._shape = (problem.moves, 1 + problem.controls)
        self.archive = Scored(np.empty((0, *self._shape)), np.empty(0), np.empty((0, 2)))

    @property
    def evaluations(self) -> int:
        return len(self._seen)

    def run(self, size: int, generations: int) -> Scored:
        """The front. It is empty only if the model failed under every plan."""
        with seeded(self._seed), progress.task("Searching", generations) as advance:
            population = _survivors(self._tried(self._first_plans(size)), size)
            for _ in range(generations):
                children = self._tried(self._children(population, size))
                population = _survivors(population + children, size)
                advance(1)
            self._try_neighbours(_NEIGHBOURS * size * generations)
        return self.archive

    def _tried(self, plans: Floats) -> Scored:
        """Those that are new once they obey the rules, scored and offered to the archive."""
        plans, new = self._problem.allowed.repaired(plans), []
        for row, genes in enumerate(plans.reshape(len(plans), -1).tolist()):
            # Unlike that of bytes, the hash of numbers is the same in every process.
            if (key := hash(tuple(genes))) not in self._seen:
                self._seen.add(key)
                new.append(row)
        if not new:
            return self.archive[np.arange(0)]
        scored = Scored(plans[new], *self._score(plans[new]))
        self.archive = (self.archive + scored).front().spread(_MOST_KEPT)
        return scored

    def _first_plans(self, size: int) -> Floats:
        moves, numbers, count = sample_moves(self._problem), self._numbers, _FIRST_PLANS * size
        constant = np.repeat(moves[:, None], self._shape[0], axis=1)
        first, last = np.sort(numbers.integers(0, self._shape[0] + 1, (2, count, 1, 1)), axis=0)
        at = np.arange(self._shape[0])[:, None]
        inside, outside = constant[numbers.integers(0, len(moves), (2, count))]
        blocks = np.where((first <= at) & (at < last), inside, outside)
        strangers = numbers.random((size, *self._shape))
        strangers[:, :, 0] = np.floor(strangers[:, :, 0] * self._problem.levels)
        return np.concatenate([constant, blocks, strangers])

    def _children(self, population: Scored, size: int) -> Floats:
        """The population is in order of merit, so the lower of two rows wins a tournament."""
        rows = self._numbers.integers(0, len(population.plans), (2, size)).min(axis=0)
        # Plans from far ends of the front have little to give each other: mate with neighbours.
        jitter = self._numbers.normal(0, size / 20, size)
        rows = rows[np.argsort(np.argsort(np.argsort(population.goals[rows, 0])) + jitter)]
        children = population.plans[rows].reshape(size, -1).tolist()
        for one, other in zip(children[::2], children[1::2], strict=False):
            if len(one) > 1 and random.random() < _CROSSOVER:
                tools.cxTwoPoint(one, other)
        for child in children:
            if random.random() < _MUTATION:
                mutate(child, self._problem)
        return np.reshape(children, (size, *self._shape))

    def _try_neighbours(self, budget: int) -> None:
        """Until each point of the front has been looked around, or the budget is spent."""
        visited: set[bytes] = set()
        while budget > 0:
            waiting = [i for i, p in enumerate(self.archive.plans) if p.tobytes() not in visited]
            if not waiting:
                return
            spread = self.archive[np.array(waiting)].spread(20).plans
            visited.update(plan.tobytes() for plan in spread)
            near = np.concatenate([self._neighbours(plan) for plan in spread])
            self._tried(near)
            budget -= len(near)

    def _neighbours(self, plan: Floats) -> Floats:
        """One decision a step up or down, or exchanged with the next; the plan moved in time."""
        moves, width = self._shape
        at = self._numbers.permutation(moves)[: max(200 // width, 1)]
        lanes, found = np.arange(len(at)), []
        for column in range(0 if self._problem.levels > 1 else 1, width):
            step = 10 ** self._numbers.uniform(-2.5, -0.5) if column else 1
            for change in (-step, step):
                near = np.repeat(plan[None], len(at), axis=0)
                top = 1 if column else self._problem.levels - 1
                near[lanes, at, column] = np.clip(plan[at, column] + change, 0, top)
                found.append(near)
        swapped, after = np.repeat(plan[None], len(at), axis=0), np.minimum(at + 1, moves - 1)
        swapped[lanes, at], swapped[lanes, after] = plan[after], plan[at]
        shifted = plan[np.clip(np.arange(moves) + np.array([[-1], [1]]), 0, moves - 1)]
        return np.concatenate([*found, swapped, shifted])


def _survivors(scored: Scored, size: int) -> Scored:
    """Best first: those that keep the limits by NSGA-II, then the others by their breach."""
    keeps = np.flatnonzero(scored.breach == 0).tolist()
    individuals = [Individual(row, Fitness(scored.goals[row].tolist())) for row in keeps]
    # DEAP's faster sort needs at least two.
    chosen = tools.selNSGA2(individuals, size, nd="log") if len(keeps) > 1 else individuals
    others = [row for row in np.argsort(scored.breach, kind="stable") if scored.breach[row] > 0]
    return scored[np.array([*_by_merit(chosen), *others][:size], dtype=int)]


def _by_merit(chosen: list[Individual]) -> list[int]:
    """By front, and within a front the least crowded first."""
    if len(chosen) < 2:
        return [each.row for each in chosen]
    return [
        each.row
        for front in tools.sortLogNondominated(chosen, len(chosen))
        for each in sorted(front, key=lambda each: -each.fitness.crowding_dist)
    ]
