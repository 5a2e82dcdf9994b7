"""The thresholds of least cost at the risk allowed: a DEAP GA, and then Nelder-Mead.

On a finite set of worlds the cost moves in steps, so the winner is rounded to as few digits as
leave it no worse.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from deap import tools

from epimpc.arrays import Floats
from epimpc.control.risk import excused, with_defaults
from epimpc.control.solvers.ga import Fitness, Individual, seeded
from epimpc.scenario.policy_spec import Search

Scorer = Callable[[Floats], tuple[Floats, Floats]]
"""From a column of thresholds for each candidate, its breach and its cost in each world."""

_CROSSOVER, _ELITE, _TOURNAMENT, _CROWDING = 0.7, 2, 3, (2, 20, 200)
_SURVEYED = 10
_PROGRESS, _FIRST_STEP, _EVALUATIONS_PER_VALUE, _DIGITS = 1e-3, 0.02, 10, 6
# How often thresholds whose true risk is at the limit may pass on the worlds that chose them.
LUCK = 0.1


@dataclass(frozen=True)
class Found:
    thresholds: Floats
    cost: float
    """The mean over the worlds that it was chosen on."""
    broken: int
    """How many of those broke a hard limit."""
    excused: int
    """How many were allowed to."""


def best_thresholds(
    scorer: Scorer,
    bounds: Sequence[tuple[float, float]],
    risk: float,
    search: Search,
    seed: int,
    is_cheap: bool = False,
) -> Found:
    """If the scorer `is_cheap`, the first generation is the best of many more candidates.

    Where one trigger hides another, a threshold has no effect over much of its range, and a small
    population can settle on that plain.
    """
    judge = _Judge(scorer, np.array(bounds, dtype=float), risk)
    with seeded(seed):
        search = _affordable(search, judge.size)
        first = search.population * (_SURVEYED if is_cheap else 1)
        _evolve(judge, search, first, np.random.default_rng(seed))
        _polish(judge)
        return judge.rounded()


def _affordable(search: Search, size: int) -> Search:
    """The default budgets are for plans of dozens of moves, and a few thresholds need less."""
    usual = Search()
    population, patience = min(8 + 8 * size, usual.population), min(4 + size, usual.patience)
    return with_defaults(search, population=population, patience=patience)


class _Judge:
    """It scores each candidate once. Genes are shares of the thresholds' ranges."""

    def __init__(self, scorer: Scorer, bounds: Floats, risk: float) -> None:
        self._scorer, self._risk = scorer, risk
        self._low, self._high = bounds.T
        self._known: dict[tuple[float, ...], tuple[tuple[float, float], Found]] = {}
        self.size = len(bounds)

    def fitness(self, genes: Sequence[Sequence[float]] | Floats) -> list[tuple[float, float]]:
        """The breach in the worst world that is not excused, and the mean cost."""
        return self._fitness(self._low + np.array(genes) * (self._high - self._low))

    @property
    def best(self) -> Floats:
        """Its genes."""
        width = self._high - self._low
        return ((self._winner - self._low) / np.where(width, width, 1)).clip(0, 1)

    def rounded(self) -> Found:
        best = self._winner
        for i in range(self.size):
            rough = np.tile(best, (2 * _DIGITS, 1))
            units = 10.0 ** (np.floor(np.log10(abs(best[i]) or 1)) - np.arange(_DIGITS))[:, None]
            near = np.round(best[i] / units)
            others = near + np.sign(best[i] / units - near)
            rough[:, i] = [
                float(f"{v:.{_DIGITS}g}") for v in (np.hstack([near, others]) * units).flat
            ]
            rough = np.vstack([rough.clip(self._low, self._high), best])
            scores = self._fitness(rough)
            best = rough[[score <= scores[-1] for score in scores].index(True)]
        return self._known[tuple(best.tolist())][1]

    @property
    def _winner(self) -> Floats:
        return min(self._known.values(), key=lambda each: each[0])[1].thresholds

    def _fitness(self, candidates: Floats) -> list[tuple[float, float]]:
        keys = list(map(tuple, candidates.tolist()))
        if new := [key for key in dict.fromkeys(keys) if key not in self._known]:
            for key, breach, cost in zip(new, *self._scorer(np.array(new).T), strict=True):
                skipped = excused(len(cost), self._risk, LUCK)
                mean = float(np.nan_to_num(cost.mean(), nan=np.inf, posinf=np.inf))
                worst = float(np.sort(breach)[-1 - skipped]) if mean < np.inf else np.inf
                found = Found(np.array(key), mean, int((breach > 0).sum()), skipped)
                self._known[key] = (worst, mean), found
        return [self._known[key][0] for key in keys]


def _evolve(judge: _Judge, search: Search, count: int, numbers: np.random.Generator) -> None:
    def judged(genes: list[list[float]]) -> list[Individual]:
        individuals = list(map(Individual, genes))
        for individual, values in zip(individuals, judge.fitness(genes), strict=True):
            individual.fitness = Fitness(values)
        return individuals

    # A Latin hypercube, with the two corners that are the strictest and the loosest of most rules.
    strata = numbers.permuted(np.tile(np.arange(count), (judge.size, 1)), axis=1).T
    first = (strata + numbers.random(strata.shape)) / count
    # Counts matter by their order of magnitude, so a wide range is also tried near its low end.
    first = np.vstack([first, first[::2] ** 3])
    population = judged([[0.0] * judge.size, [1.0] * judge.size, *first.tolist()])
    population = tools.selBest(population, search.population + 2)
    best, waited = tools.selBest(population, 1)[0].fitness.values, 0
    for _ in range(search.generations):
        parents = tools.selTournament(population, search.population - _ELITE, _TOURNAMENT)
        children = [list(parent) for parent in parents]
        for one, other in zip(children[::2], children[1::2], strict=False):
            if random.random() < _CROSSOVER:
                tools.cxSimulatedBinaryBounded(one, other, _CROWDING[0], low=0.0, up=1.0)
        for child in children:
            crowding, each = random.choice(_CROWDING), max(1 / judge.size, 0.5)
            tools.mutPolynomialBounded(child, crowding, low=0.0, up=1.0, indpb=each)
        population = tools.selBest(population, _ELITE) + judged(children)
        breach, cost = tools.selBest(population, 1)[0].fitness.values
        has_gained = breach < best[0] * (1 - _PROGRESS) or cost < best[1] - _PROGRESS * abs(best[1])
        best, waited = ((breach, cost), 0) if has_gained else (best, waited + 1)
        if waited >= search.patience:
            break


def _polish(judge: _Judge) -> None:
    from epimpc.control.solvers.nelder_mead import descend

    start = judge.best
    [(first_breach, _)] = judge.fitness(start[None])

    def merit(genes: Floats) -> float:
        """The cost among thresholds that keep the risk, once some are known; else the breach."""
        [(breach, cost)] = judge.fitness(genes[None])
        return breach if first_breach else np.inf if breach else cost

    descend(merit, start, _FIRST_STEP, maxfev=_EVALUATIONS_PER_VALUE * judge.size, xatol=1e-3)
