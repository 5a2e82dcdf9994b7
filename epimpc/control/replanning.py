"""A first move that counts on the plan being made anew.

A move *loses* a draw if a hard limit is then broken even though the most protective measures
follow. Every breach has such a first decision, so the chance of one is the sum of what the
decisions lose. Each decision that the risk covers has the same allowance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epimpc.arrays import Floats
from epimpc.control.controller import Controller, Memo
from epimpc.control.costing import COST
from epimpc.control.first_moves import Levels, nearest_levels
from epimpc.control.held_moves import HeldMoves
from epimpc.control.problem import Ensemble, Problem, median
from epimpc.control.reaction import Reaction, Reactions, Sight
from epimpc.control.risk import risk_of
from epimpc.control.rungs import COARSE, Rungs
from epimpc.control.solvers.solution import Effort, Solution, Status, try_plans

_TRIVIAL, _STEPS = 0.01, 3
"""A switch must save this share of its cost beyond the cheapest, times the square of the levels
it moves by. A leap gains little over two steps, and hides what each level does from the filter.
A longer ladder counts as one of so many steps, and a switch in some groups counts in proportion.
"""
_PRICE = 0.25
"""What a move must save to take the whole risk, as a share of `HeldMoves.stakes`.

One price at all decisions spends the risk where it saves most. If it were a share of the cost still
to come, risk would be taken for next to nothing whenever little is needed.
"""
_HALVINGS, _MOST_EASED, _FEW_MOVES = 8, 6, 7
_USE, _USE_IN_HORIZON = 1 / 3, 1 / 10
"""A `COARSE` choice among levels cannot go to the edge, and loses at most this part of what it may.

In simulated towns, calm or restless, it loses 0.2 to 0.3. Less counts against a risk that
ends with the horizon, since much of what the later ones lose breaks a limit only after it.
"""


@dataclass(frozen=True)
class Budget:
    """A risk, and the decisions that share it: this one and so many `later`."""

    risk: float
    later: int
    is_season: bool = False


class Replanning:
    """Costs are compared on the members of `problem`, and risks measured on those of `fresh`.

    A risk for a longer time is measured on `covered`, which has the same members and moves.
    """

    def __init__(
        self,
        controller: Controller,
        decision: int,
        problem: Problem,
        fresh: Problem,
        sight: Sight,
        budget: Budget,
        covered: Problem | None = None,
    ) -> None:
        self.controller, self._decision, self._sight = controller, decision, sight
        self.problem, self.fresh, self.budget = problem, fresh, budget
        self.covered = covered or fresh
        self.kept: Solution | None = None
        """A plan that is cheaper than the one chosen, but not worth its switch or risk."""
        self.held = HeldMoves(problem, sight)
        self._reactions: dict[tuple[Problem, float], Reactions] = {}
        self._known: dict[tuple[Problem, bytes], float] = {}

    @cached_property
    def fallback(self) -> Floats:
        """The most protective move, but for groups where it saves no draw however late it is."""
        problem, layout, move = self.problem, self.problem.layout, self.held.safest
        none = self.held.order.levels(layout.rows([0] * layout.ladders, layout.shares(move)))

        def lost(row: Floats, start: int) -> float:
            plan = np.where(np.arange(problem.moves)[:, None] < start, none, row)
            return self._share(self.covered, problem.allowed.repaired(plan[None])[0])

        found = move
        for ladder in layout.of_groups:
            trial = np.where(np.arange(layout.width) == ladder, none, found)
            if all(lost(trial, start) == lost(move, start) for start in range(problem.moves)):
                found = trial
        return move if np.array_equal(found, none) else found

    @cached_property
    def rungs(self) -> Rungs:
        worth = self.held.worth(self.lightest, self.fallback)
        return Rungs(self.problem.layout, self.fallback, worth, self.held.order)

    @cached_property
    def lightest(self) -> Floats:
        """The other end from the fallback, which under a budget may be a level in the middle.

        A ladder that the fallback has no use for runs the same way as the others.
        """
        layout, fallback = self.problem.layout, self.held.order.ranks(self.fallback)
        levels = layout.highest[: layout.ladders] * (not layout.levels(fallback).any())
        shares = np.where(layout.shares(fallback) > 0.5, 0.0, 1.0)
        return self.held.order.levels(layout.rows(levels, shares))

    @cached_property
    def least(self) -> float:
        """The share of draws that are lost already."""
        return self.lost(self.fallback[None])

    @cached_property
    def allowance(self) -> float:
        """The share that each decision may lose."""
        shares = 1 + self._use(self.covered) * self.budget.later
        return max(self.budget.risk - self.least, 0) / shares

    def _use(self, covered: Problem) -> float:
        if covered.controls or covered.layout.combinations > COARSE:
            return 1
        is_longer = covered.horizon.end > self.fresh.horizon.end
        return _USE if self.budget.is_season or is_longer else _USE_IN_HORIZON

    def lost(self, plan: Floats) -> float:
        """The share of draws that are lost once the plan's first move is made."""
        return self._share(self.covered, self.then(plan[0], self.fallback))

    def risk(self, plan: Floats) -> float:
        """The chance of a breach if the plan's first move is made."""
        lost = self.lost(plan)
        if lost > self.least + self.allowance and self._share(self.problem, plan) < lost:
            lost = min(lost, self._share(self.covered, plan))
        return min(lost + self.budget.later * self._lost_later(plan), 1.0)

    def risk_over(self, longer: Problem, later: int, plan: Floats) -> float:
        """Likewise to the end of another problem, with so many `later` decisions like today's."""
        further = self._share(longer, self.then(plan[0], self.fallback)) - self.lost(plan)
        added = later * self._lost_later(plan, longer) - self.budget.later * self._lost_later(plan)
        return min(self.risk(plan) + further + added, 1.0)

    def _lost_later(self, plan: Floats, problem: Problem | None = None) -> float:
        """By each later decision. It can lose only draws in which the lightest moves fail."""
        lightest = self.then(plan[0], self.lightest)
        if self.held.is_certain or np.array_equal(lightest, self.then(plan[0], self.fallback)):
            return 0.0
        problem = problem or (self.problem if self.covered is self.fresh else self.covered)
        return self._share(problem, lightest) * self._use(problem) * self.allowance

    def reaction(self, plan: Floats) -> Reaction:
        """In the fresh draws, of which each later decision may lose what one usually does.

        Where few draws need any measure, the stated risk counts less. But so little would be under
        one draw, and half of them would have to move up to save it.
        """
        return self._reaction(plan, self.fresh, self._use(self.covered) * self.allowance)

    def _reaction(self, plan: Floats, problem: Problem, allowance: float) -> Reaction:
        if (key := (problem, allowance)) not in self._reactions:
            calendar = self.controller.calendar
            lead, daily = calendar.notice + calendar.latency, allowance / calendar.every
            given = (self._sight, self.rungs, self.fallback, self.lightest, lead, daily)
            self._reactions[key] = Reactions(problem, *given)
        return self._reactions[key].to(plan)

    def plans(
        self, centre: Ensemble, memo: Memo, in_force: Levels | None, everything: bool
    ) -> tuple[Solution, dict[Levels, Solution]]:
        """The plan to follow, and one for each first level: of `everything`, or of the safe.

        Each is the best for the `centre` among those that begin so. Of many first levels, it tries
        those near the best so far, until none is better.
        """
        central, layout = self.problem.varied(centre), self.problem.layout
        if any(limit.soft for limit in self.controller.objective.limits):
            # The mean would go right up to a soft limit, and half of the draws would pay for it.
            central = self.problem.varied(replace(self.problem.ensemble, breach=median))
        # A quick search misses where measures can stand in for each other, and in long plans.
        is_hard = layout.width > 1 + layout.first_free or self.problem.moves > _FEW_MOVES
        effort = Effort.WEEKLY if is_hard else Effort.QUICK
        best = self.controller.solve(self._decision, central, memo, effort)
        first = layout.chosen(best.plan[0])
        safest = self.then(self.fallback, self.fallback)
        upward = map(layout.chosen, self.rungs(best.plan[0], safest[0]))
        wanted = [first, *upward, *filter(None, [in_force]), *nearest_levels(central, first)]
        found: dict[Levels, Solution] = {}
        tried: set[Levels] = set()

        def rank(levels: Levels) -> tuple[float, ...]:
            return *self._tolled(found[levels], levels, in_force), levels != in_force

        while wanted := [each for each in dict.fromkeys(wanted) if each not in tried]:
            tried.update(wanted)
            for levels in filter(central.allowed.can_begin_at, wanted):
                strictest = self.then(layout.rows(levels, layout.shares(safest[0])), self.fallback)
                if levels != first and not (everything or self._is_safe(strictest)):
                    continue
                own = best
                if levels != first:
                    forced = central.varied(allowed=central.allowed.beginning_at(levels))
                    own = self.controller.solve(self._decision, forced, memo, Effort.QUICK)
                    own = own.or_better(try_plans(forced, best.plan[None]))
                found[levels] = self._eased(self.judged(self._made_safe(own.plan, safest[0])))
            move = min(found, key=rank)
            wanted = nearest_levels(central, move)
        move = self._lighter_by_group(move, found, rank)
        cheapest, chosen = min(found.values(), key=lambda e: (e.breach, e.cost)), found[move]
        self.kept = cheapest if cheapest.beats(chosen) else None
        return chosen, found

    def _lighter_by_group(
        self, move: Levels, found: dict[Levels, Solution], rank: Callable[[Levels], tuple]
    ) -> Levels:
        """Stricter moves are tried in all groups at once, so each group may need less than it has.

        They take turns to go one level lighter. What is tried is added to `found`.
        """
        layout = self.problem.layout
        turns, order = [*layout.of_groups], self.held.order
        for ladder in turns:
            plan = order.ranks(found[move].plan).copy()
            plan[0, ladder] += np.sign(order.ranks(self.lightest) - plan[0])[ladder]
            levels = layout.chosen((plan := order.levels(plan))[0])
            if levels in found or not self.problem.allowed.can_begin_at(levels):
                continue
            plan = self.problem.allowed.beginning_at(levels).repaired(plan[None])[0]
            if self._is_safe(plan):
                found[levels] = self.judged(plan)
                if rank(levels) < rank(move):
                    move = levels
                    turns.append(ladder)
        return move

    def _tolled(self, option: Solution, first: Levels, now: Levels | None) -> tuple[float, float]:
        """Its breach and cost, with the share that its switch and its risk must save."""
        layout, toll = self.problem.layout, 0.0
        if now and first != now:
            longest = np.maximum(layout.highest[: layout.ladders], _STEPS)
            new, old = self.held.order.ranks(np.array([first, now]))
            steps = abs(new - old) * _STEPS / longest
            tolls, measures = np.where(steps, steps.clip(1) ** 2, 0), np.array(layout.measure_of)
            toll = _TRIVIAL * max(tolls[measures == each].mean() for each in measures)
        taken = np.clip((self.lost(option.plan) - self.least) / max(self.budget.risk, 1e-9), 0, 1)
        price = _PRICE * taken * self.held.stakes(option.cost)
        switching = toll * self.held.beyond_least(option.cost)
        return option.breach * (1 + toll), option.cost + switching + price

    def judged(self, plan: Floats) -> Solution:
        """With its risk beyond what is allowed, and its mean cost as later decisions react.

        Here they may lose their whole allowance. With less, their thresholds hang on a draw or two,
        and the moves that are chosen cost 2 % more in simulated towns and are no safer.
        """
        end = self.problem.each_own(self._reaction(plan, self.problem, self.allowance).plans)
        excess = 0.0 if self._is_safe(plan) else self.risk(plan) - self.budget.risk
        return replace(Solution(plan, excess, float(end[COST].mean())), claim=Status.FEASIBLE)

    def _eased(self, option: Solution) -> Solution:
        """With its later moves made lighter, the strictest first, wherever that costs less.

        The plan for the mean has strict moves just where the mean needs them. Draws move up when
        they need to, so in most those are wasted, by an amount that jumps as the data change.
        """
        problem, layout = self.problem, self.problem.layout
        if option.breach or layout.combinations == 1:
            return option
        ranks = self.held.order.ranks
        strictness = abs(layout.levels(ranks(option.plan) - ranks(self.lightest))).sum(axis=1)
        for move in 1 + np.argsort(-strictness[1:], kind="stable")[:_MOST_EASED]:
            plan = option.plan.copy()
            lightest = layout.rows(layout.levels(self.lightest), layout.shares(plan[move]))
            plan[move] = self.rungs(plan[move], lightest)[:2][-1]
            plan = problem.allowed.repaired(plan[None])[0]
            if (plan != option.plan).any() and (trial := self.judged(plan)).beats(option):
                option = trial
        return option

    def _is_safe(self, plan: Floats) -> bool:
        return self.risk(plan) <= self.budget.risk + 1e-12

    def _made_safe(self, plan: Floats, safest: Floats) -> Floats:
        """With its first controls moved towards the safest, as far as they must be."""
        layout = self.problem.layout
        if not layout.controls or self._is_safe(plan):
            return plan
        near, far = plan, plan.copy()
        layout.shares(far)[0] = layout.shares(safest)
        for control in range(layout.controls) if layout.controls > 1 else ():
            # One that a supply holds back may do more good as it was planned.
            trial = far.copy()
            layout.shares(trial)[0, control] = layout.shares(plan)[0, control]
            far = trial if self.lost(trial) <= self.lost(far) else far
        for _ in range(_HALVINGS if self._is_safe(far) else 0):
            middle = (near + far) / 2
            near, far = (near, middle) if self._is_safe(middle) else (middle, far)
        return far

    def then(self, first: Floats, later: Floats) -> Floats:
        """The plan of one move and then another, as far as the rules let it be."""
        plans = np.empty((1, self.problem.moves, len(first)))
        plans[0, 0], plans[0, 1:] = first, later
        return self.problem.allowed.repaired(plans)[0]

    def _share(self, problem: Problem, plan: Floats) -> float:
        """Of the members, those in which the plan breaks a limit."""
        if (key := (problem, plan.tobytes())) not in self._known:
            self._known[key] = risk_of(problem, plan)
        return self._known[key]
