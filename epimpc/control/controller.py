"""The controller: from what it believes of the world, the moves to make."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.calendar import calendar_of
from epimpc.control.costing import Costing
from epimpc.control.dwell_rules import Node, Rulebooks
from epimpc.control.layout import Layout
from epimpc.control.objective import decides_levels, read_objective
from epimpc.control.policy import Decision
from epimpc.control.problem import Ensemble, Horizon, Problem
from epimpc.control.risk import affordable, at_risk
from epimpc.control.robust import robust_sets
from epimpc.control.solvers import solver_named
from epimpc.control.solvers.solution import Effort, Request, Solution, Status
from epimpc.model.system import System
from epimpc.model.timeline import Timeline, scheduled
from epimpc.scenario.policy_spec import PolicySpec, Rules

_NEXT_TO_NONE = 1e-12
"""Of a control's range: what a solver leaves of none."""
_FEW = 20_000
"""Plans, which the tree search goes through sooner than the GA would."""


@dataclass(frozen=True)
class Memo:
    """What one solve passes to the next."""

    node: Node = ()
    """Where the rules stand, if a decision has been made."""
    plan: Floats | None = None
    was_proved: bool = False


def has_few_plans(problem: Problem) -> bool:
    """So few that even a rough solve tries to prove the best, and searches in full if it fails."""
    return not problem.controls and problem.allowed.count < _FEW


class Controller:
    def __init__(self, system: System, policy: PolicySpec, since: int | None = None) -> None:
        """If the policy has been in force `since` an earlier day, its rules count from then."""
        self.system, self.policy, scenario = system, policy, system.scenario
        self.calendar = calendar = calendar_of(scenario, policy)
        self.ladders = system.measures.ladders if decides_levels(system) else []
        """Those on which it chooses a level."""
        sizes, names = [len(x.levels) for x in self.ladders], [x.measure for x in self.ladders]
        self.levels = sum(sizes)
        """How many they have in all."""
        measure_of = tuple(map(names.index, names)) or (0,)
        self.layout = Layout(tuple(sizes) or (1,), len(system.measures.controls), measure_of)
        self._check()
        self.objective = objective = read_objective(system, policy)
        self.costing = Costing(system, objective)
        if policy.risk is not None and not self.has_hard_limits:
            message = "a risk is the chance of breaking a hard limit, and the policy has none"
            hint = 'Add one, as in "limits: watch <= capacity".'
            raise scenario.error(("policy", "risk"), message, hint)
        days = max(calendar.end(calendar.count - 1), scenario.length)
        self.schedule = replace(scheduled(system, days), until=calendar.until)
        """The measures before any decision is made."""
        given = (policy.rules, self.ladders, calendar, self.schedule, since)
        self.rules = Rulebooks(*given, states_risk=policy.risk is not None or since is not None)
        self._sets = robust_sets(system, policy)
        self._decision = system.function(objective.decision)
        self._impact = system.function(objective.impact)
        self.uses_past = ca.depends_on(objective.costs, objective.past_impact)

    @property
    def has_hard_limits(self) -> bool:
        return bool(self.costing.hard or self.objective.end_state)

    def problem(
        self,
        decision: int,
        ensemble: Ensemble,
        timeline: Timeline,
        memo: Memo,
        steps: int,
        until: int = 0,
    ) -> Problem:
        """The choice at a decision, given the measures so far and the state on that day.

        The last move holds to the horizon, or `until` a later day.
        """
        calendar = self.calendar
        today, start = calendar.made(decision), calendar.start(decision)
        anything = np.zeros(len(self.system.measures.controls))
        taken_over = timeline.with_move(start, [0] * len(self.ladders), anything)
        effects = [calendar.effect(j) for j in calendar.free(decision)]
        inputs = taken_over.between(today, max(calendar.end(decision), until) - 1)
        allowed = self.rules.allowed(decision, memo.node or self.rules.first_node)
        x, p = ensemble.x[:, :1], ensemble.p[:, :1]
        before = self.previous(x, p, self.before(timeline, decision), effects[0])
        memory = np.append(before, self.past_impact(x, p, timeline, today))
        lifted = None if calendar.until is None else calendar.until + calendar.latency
        rows = self.system.measures.level_rows[: len(self.ladders)]
        horizon = Horizon(inputs, today, effects, self.layout, rows, lifted)
        return Problem(self.costing, ensemble, memory, horizon, allowed, steps)

    def solve(
        self, decision: int, problem: Problem, memo: Memo, roughly: Effort | None = None
    ) -> Solution:
        """It solves `roughly`, with that effort, for a plan that only stands in for others."""
        policy, calendar, last_plan = self.policy, self.calendar, None
        if memo.plan is not None:
            was = np.searchsorted(calendar.free(decision - 1), calendar.free(decision), "right")
            last_plan = memo.plan[was - 1]
        seed = np.random.SeedSequence([self.system.scenario.seed, decision]).generate_state(1)
        effort = Effort.QUICK if decision % -(-7 // calendar.every) else Effort.WEEKLY
        if calendar.loop == "open" or (calendar.loop == "shrinking" and decision == 0):
            effort = Effort.FULL
        search = affordable(policy.search, problem.ensemble.members)
        is_easy = memo.was_proved
        if roughly:
            effort, is_easy = roughly, has_few_plans(problem)
        request = Request(search, policy.prove, int(seed[0]), last_plan, effort, is_easy)
        return solver_named(policy.solver)(problem, request)

    def ensemble(self, x: Floats, p: Floats, risk: float = 0.0) -> Ensemble:
        """These members, once for each of any robust sets, whose values replace their own."""
        copies = [p.copy() for _ in self._sets]
        for copy, (rows, values) in zip(copies, self._sets, strict=True):
            copy[rows] = values
        if not copies:
            return at_risk(x, p, risk)
        x = np.tile(x, len(copies)) if x.shape[1] > 1 else x
        by_worst = bool(self.policy.robust and self.policy.robust.judge == "worst")
        return at_risk(x, np.hstack(copies), risk, len(copies), by_worst)

    def move(self, problem: Problem, row: Floats) -> tuple[tuple[int, ...], Floats]:
        """A row of a plan as levels, and controls in their own units."""
        levels = self.layout.chosen(row) if self.ladders else ()
        shares = self.layout.shares(row)
        return levels, problem.values(np.where(shares < _NEXT_TO_NONE, 0, shares))

    def decisions(
        self, decision: int, problem: Problem, solution: Solution, risk: float | None = None
    ) -> Iterator[Decision]:
        """The moves of a plan."""
        calendar, made = self.calendar, self.calendar.made(decision)
        result = (solution.status, solution.cost, risk, solution.note)
        for j, row in zip(calendar.free(decision), solution.plan, strict=True):
            levels, controls = self.move(problem, row)
            yield Decision(made, calendar.start(j), levels, controls, *result, solution.bound)

    def after(self, memo: Memo, solution: Solution) -> Memo:
        node = self.rules.follow(
            memo.node or self.rules.first_node, self.layout.levels(solution.plan)
        )
        return Memo(node, solution.plan, solution.claim == Status.OPTIMAL)

    def obeying(self, decision: int, node: Node, wanted: tuple[int, ...]) -> tuple[Ints, Node]:
        """The levels that start, as near to those wanted as the rules allow; and the next node."""
        held = np.tile(np.array(wanted, dtype=float), (1, len(self.calendar.free(decision)), 1))
        plan = self.layout.levels(self.rules.allowed(decision, node).repaired(held)[0])
        return plan[0], self.rules.follow(node, plan)

    @property
    def announces(self) -> bool:
        """Whether a decision also settles a later move, of a measure with a long notice."""
        return any(self.rules.leads)

    def before(self, timeline: Timeline, decision: int) -> Floats:
        """The inputs that a decision takes over from."""
        eve = self.calendar.effect(decision) - 1
        return (timeline if eve >= 0 else self.schedule).inputs[:, max(eve, 0)]

    def previous(self, x: Floats, p: Floats, inputs: Floats, day: int) -> Floats:
        """The level and the controls under those inputs."""
        if not self.costing.remembers:
            return np.zeros(self.objective.previous.numel())
        return self._decision(x, p, inputs, day).full().ravel()

    def past_impact(self, x: Floats, p: Floats, timeline: Timeline, today: int) -> float:
        """`x` is the state at the end of each day before today, or only of the last."""
        if not self.uses_past or not today:
            return 0.0
        # A program's outputs may not tell the running total.
        rows = self.system.rows.get("total_cost") if self.levels else None
        if rows and np.isfinite(spent := x[rows[0], -1]):
            return float(spent)
        lived = (timeline.between(0, today - 1), np.arange(today)[None])
        return float(self._impact(x, p, *lived).full().sum())

    def _check(self) -> None:
        scenario, policy = self.system.scenario, self.policy
        controls = bool(self.system.measures.controls)
        if not self.levels and not controls:
            hint = 'Give "levels", "measures" or "controls".'
            raise scenario.error(("policy",), "the policy has nothing to decide", hint)
        if not self.levels and policy.rules != Rules():
            hint = 'For a control on a grid of values, use "grid".'
            raise scenario.error(("policy", "rules"), "rules need levels to choose from", hint)
        if policy.solver == "exact" and controls:
            message = "the exact solver cannot choose continuous controls"
            raise scenario.error(("policy", "solver"), message, 'Use "ga", or a "grid" of levels.')
        if policy.solver == "gradient" and self.layout.combinations > 1:
            message = "the gradient solver cannot choose among levels"
            raise scenario.error(("policy", "solver"), message, 'Use "ga" or "exact".')
