"""The policy behind advice: one turn of MPC, which also solves for each other first level."""

from dataclasses import replace

import numpy as np

from epimpc.control.controller import Controller, Memo
from epimpc.control.costing import BREACH
from epimpc.control.first_moves import Levels, by_first_level
from epimpc.control.limits import ROUNDING
from epimpc.control.policies.mpc import MPC, sound, steps_for_moves
from epimpc.control.policy import Decision
from epimpc.control.problem import Ensemble, Problem
from epimpc.control.reaction import Sight
from epimpc.control.risk import risk_of
from epimpc.control.solvers.solution import Solution, Status, best_of
from epimpc.engine.simulator import Simulator
from epimpc.estimation.estimator import Belief
from epimpc.observation.reports import Reports


class Advisor(MPC):
    """Once it has decided, it holds the problem and all that was found."""

    def __init__(
        self,
        controller: Controller,
        risk: float,
        draws: int,
        sight: Sight | None = None,
        season: range | None = None,
    ) -> None:
        super().__init__(controller, 1, risk, draws, sight, season)
        self.days = self.days[:1]

    def decide(self, belief: Belief, reports: Reports) -> list[Decision]:
        """The whole plan. Only its first move is to be enacted."""
        self.accuracy = steps_for_moves(self.controller, belief.p, belief)
        self.steps, self.past = self.accuracy.steps, reports.measures
        planned, unseen = self.ensembles(belief)
        self.unseen = unseen or planned
        self.problem, self.fresh = (self._posed(e, belief.day) for e in (planned, self.unseen))
        self.replanning = self.replanning_of(self.problem, self.fresh, self.past)
        best, self.by_level = self.plans(belief, reports)
        self.best = sound(self.controller, self.problem, best)
        if self.replanning:
            # The plan for the mean leaves no margin, which later decisions will.
            likely = self.replanning.reaction(best.plan).likely
            best = replace(best, plan=self.replanning.problem.allowed.repaired(likely[None])[0])
        return list(self.controller.decisions(0, self.problem, best))

    def plans(self, belief: Belief, reports: Reports) -> tuple[Solution, dict[Levels, Solution]]:
        """The plan to advise, and the one that follows each first level."""
        if self.replanning:
            centre = self._posed(Ensemble(*belief.centre()), belief.day).ensemble
            return self.replanning.plans(centre, Memo(), self.in_force(self.past), everything=True)
        best, found = by_first_level(self.controller, self.problem)
        # The options are shown on the fresh draws, so those have the last word.
        is_lucky = not best.breach and self._is_lucky(found)
        if is_lucky or self._overspends(best):
            best, found = by_first_level(self.controller, self.fresh)
            is_lucky = not best.breach and self._is_lucky(found)
        if best.breach < np.inf and (best.breach or is_lucky):
            found = {levels: self._or_held(each) for levels, each in found.items()}
            options = list(found.values())
            best = options[self.fresh.evaluate(np.array([s.plan for s in options])).order()[0]]
            best = replace(best, breach=max(best.breach, ROUNDING), claim=Status.FEASIBLE)
        kept = [s for s in found.values() if risk_of(self.fresh, s.plan) <= self.budget.risk]
        if kept:
            costs = self.fresh.evaluate(np.array([each.plan for each in kept])).cost
            cheapest = [s for s, cost in zip(kept, costs, strict=True) if cost == costs.min()]
            if not best.breach and any(np.array_equal(s.plan, best.plan) for s in cheapest):
                return best, found
            best = replace(cheapest[0], breach=0.0, claim=Status.FEASIBLE, bound=None)
        return best, found

    def _is_lucky(self, found: dict[Levels, Solution]) -> bool:
        """Whether none of those keeps the risk in the fresh draws."""
        risks = (risk_of(self.fresh, each.plan) for each in found.values())
        return bool(self._sight) and min(risks) > self.budget.risk

    def _overspends(self, solution: Solution) -> bool:
        """Whether most draws break a limit by the very same amount, as they do a budget.

        A little of that seems the least breach if a few draws are unlucky.
        """
        breaches = self.fresh.advance(self.fresh.root, 0, solution.plan[None])[0][BREACH]
        return bool(0 < breaches.min() == np.median(breaches) < np.inf)

    def _or_held(self, solution: Solution) -> Solution:
        """Among few draws, a plan may seem to exceed the limits less than its first move held."""
        plan = solution.plan
        plans = np.array([plan, *self.fresh.allowed.repaired(plan[None, [0] * len(plan)])])
        is_better = self.fresh.evaluate(plans).order()[0] == 1
        return best_of(plans[1:], self.problem.evaluate(plans[1:])) if is_better else solution

    def _posed(self, ensemble: Ensemble, today: int) -> Problem:
        if self.days[0] > today:
            simulator = Simulator(self.controller.system, {})
            inputs = self.past.between(today, self.days[0])
            x = simulator.advance(ensemble.x, ensemble.p, inputs, today, self.steps)
            ensemble = replace(ensemble, x=x)
        return self.controller.problem(0, ensemble, self.past, Memo(), self.steps)
