"""What each kind of move does if it is held: its cost, and how well it keeps the limits."""

from functools import cached_property

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.costing import BREACH, COST
from epimpc.control.problem import Problem
from epimpc.control.reaction import LOAD, Sight
from epimpc.control.rungs import Order
from epimpc.control.solvers.solution import sample_moves

_FEW = 4
"""How many of the least steps in cost the stakes may always come to."""
_FIRST_DAYS, _SAME_LOAD = 28, 1e-3
"""Levels are ranked by those days, before a lighter one can seem better by using people up."""


class HeldMoves:
    def __init__(self, problem: Problem, sight: Sight) -> None:
        self._problem, self._sight, self._moves = problem, sight, sample_moves(problem)
        self._plans = problem.allowed.repaired(self._held(self._moves))
        self._end = problem.advance(problem.root, 0, self._plans)[0]
        self._costs = np.nan_to_num(self._end[COST].mean(axis=0), nan=np.inf, posinf=np.inf)

    @cached_property
    def is_certain(self) -> bool:
        """Whether the plan alone settles if the limits are kept, as it does for a budget."""
        breaches = self._end[BREACH]
        return bool(breaches.any() and (breaches == breaches[0]).all())

    @property
    def safest(self) -> Floats:
        """The one that keeps the limits best."""
        return self._moves[self._safest]

    def beyond_least(self, cost: float) -> float:
        """How far that is from the cheapest, so that no constant in the cost counts.

        It is at least half the stakes, since the best move may be the cheapest to hold as well.
        """
        least = float(self._costs.min())
        return max(abs(cost - least), self.stakes(cost) / 2) if np.isfinite(least) else 0.0

    def stakes(self, cost: float) -> float:
        """How much more a middling move costs than the cheapest.

        The safest bounds it, since no safety is to be had for more. Dear moves that are not
        needed must not raise it either, beyond an option's own `cost` or a few of the least steps.
        """
        if not np.isfinite(least := (costs := self._costs).min()):
            return 0.0
        step = costs[costs > least].min(initial=np.inf) - least
        stakes = min(np.median(costs), costs[self._safest], max(cost, least + _FEW * step)) - least
        return float(stakes) if np.isfinite(stakes) else 0.0

    @cached_property
    def order(self) -> Order:
        """Of the levels of each measure that is not written from least to most strict."""
        problem, layout, ranks = self._problem, self._problem.layout, dict[int, Ints]()
        days = problem.horizon.effects[0] - problem.horizon.first_day + _FIRST_DAYS
        for measure in (each for each in set(layout.measure_of) if layout.sizes[each] > 1):
            is_own = np.equal(layout.measure_of, measure)
            levels = np.outer(range(layout.sizes[measure]), is_own)
            moves = layout.rows(levels, layout.shares(self.safest))
            loads = self._loads(self._held(moves))[: days + 1].mean(axis=0)
            if (np.diff(loads) > _SAME_LOAD * abs(1 + loads[1:])).any():
                own = np.argsort(-loads, kind="stable").argsort()
                ranks |= dict.fromkeys(np.flatnonzero(is_own).tolist(), own)
        return Order(ranks)

    def worth(self, lightest: Floats, fallback: Floats) -> dict[int, float]:
        """Of several measures, how far each alone lowers what is limited, for its cost."""
        layout = self._problem.layout
        if len(measures := sorted(set(layout.measure_of))) == 1:
            return {}
        is_own = np.equal.outer([-1, *measures], [*layout.measure_of, *[-2] * layout.controls])
        plans = self._held(np.where(is_own, fallback, lightest))
        with np.errstate(all="ignore"):
            loads = np.log(self._loads(plans).mean(axis=0) + 1 + 1e-9)
            costs = self._problem.evaluate(plans).cost
            worth = np.nan_to_num((loads[0] - loads[1:]) / (costs[1:] - costs[0]).clip(1e-9))
        return dict(zip(measures, worth.tolist(), strict=True))

    @cached_property
    def _safest(self) -> int:
        breach = np.log1p(self._end[BREACH].clip(0, 1e9)).mean(axis=0)
        return int(np.lexsort((self._costs, self._loads(self._plans).mean(axis=0), breach))[0])

    def _held(self, moves: Floats) -> Floats:
        return np.repeat(moves[:, None], self._problem.moves, axis=1)

    def _loads(self, plans: Floats) -> Floats:
        """By day and plan, for the mean of the members."""
        problem, members = self._problem, self._problem.ensemble
        x, p = (each.mean(axis=1, keepdims=True) for each in (members.x, members.p))
        return self._sight.run(x, p, problem.segments(None, plans), problem.steps).reports[:, LOAD]
