"""Model predictive control: at each decision, solve for a plan and enact its first move."""

from dataclasses import replace
from functools import partial

import numpy as np

from epimpc.arrays import Floats
from epimpc.control.controller import Controller, Memo, has_few_plans
from epimpc.control.first_moves import Levels
from epimpc.control.policy import Decision
from epimpc.control.problem import Ensemble, Problem
from epimpc.control.reaction import Sight
from epimpc.control.replanning import Budget, Replanning
from epimpc.control.risk import risk_of
from epimpc.control.solvers.solution import Effort, Solution, sample_moves
from epimpc.engine.accuracy import Accuracy, StepChooser
from epimpc.engine.batch import Segments, Trace
from epimpc.errors import InputError
from epimpc.estimation.estimator import Belief
from epimpc.model.drift import DriftingSystem
from epimpc.model.faults import fault_error, first_fault
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Reports

_PROBED = 16
_FOR_AN_ESTIMATE = 5e-3
"""The relative error of integration that is nothing beside that of an estimated state."""


class MPC:
    """It plans on the first `draws` members of a belief, and measures the risk on the rest.

    With no `risk` it plans on the belief's centre. An open loop enacts its one plan whole.
    """

    def __init__(
        self,
        controller: Controller,
        steps: int,
        risk: float | None,
        draws: int,
        sight: Sight | None = None,
        season: range | None = None,
    ) -> None:
        """With a `sight` it counts on replanning. `season` has the days of all its decisions."""
        self.controller, self.steps, self.risk, self.draws = controller, steps, risk, draws
        calendar = controller.calendar
        self._is_open = calendar.loop == "open"
        self.days = list(map(calendar.made, range(1 if self._is_open else calendar.count)))
        self._number, self._memo, self._sight = 0, Memo(), sight
        whole = range(calendar.first, calendar.made(calendar.count), calendar.every)
        self.season = whole if season is None else season
        self.replanning: Replanning | None = None
        """That of the last decision."""
        self.unavoidable = 0.0
        """The risk then even with the most protective move held, if that was worked out."""

    def decide(self, belief: Belief, reports: Reports) -> list[Decision]:
        controller, number, past = self.controller, self._number, reports.measures
        planned, unseen = self.ensembles(belief)
        problem = controller.problem(number, planned, past, self._memo, self.steps)
        fresh = problem.varied(unseen) if unseen and controller.has_hard_limits else None
        self.replanning = replanning = self.replanning_of(problem, fresh, past)
        if replanning:
            centre = Ensemble(*belief.centre())
            solution, _ = replanning.plans(centre, self._memo, self.in_force(past), False)
            risk: float | None = replanning.risk(solution.plan)
        else:
            # Each plan costs a rollout per draw, so the tree is much quicker than the GA.
            roughly = Effort.QUICK if self._sight and has_few_plans(problem) else None
            solution = controller.solve(number, problem, self._memo, roughly)
            risk = risk_of(fresh, solution.plan) if fresh else None
        solution = sound(controller, problem, solution)
        covered = replanning.covered if replanning else problem
        moves = [
            replace(move, risk_until=None if risk is None else covered.horizon.end)
            for move in controller.decisions(number, problem, solution, risk)
        ]
        self._number, self._memo = number + 1, controller.after(self._memo, solution)
        return moves if self._is_open else moves[:1]

    def replanning_of(
        self, problem: Problem, fresh: Problem | None, past: Timeline
    ) -> Replanning | None:
        """None if one plan must serve all draws: there is no later move, or no one move that,
        if it were held, would keep the risk.
        """
        if not self._sight or not fresh or problem.moves == 1:
            return None
        is_season = self.controller.policy.risk_covers == "season"
        problem, fresh = self._anew(problem), self._anew(fresh)
        risk = (self.budget, self.to_seasons_end(fresh, past) if is_season else None)
        found = Replanning(self.controller, self._number, problem, fresh, self._sight, *risk)
        self.unavoidable = found.least
        return found if found.least <= found.budget.risk else None

    def to_seasons_end(self, problem: Problem, past: Timeline) -> Problem:
        """The same choice, with its last move held if the season ends after the horizon."""
        if self.season.stop <= problem.horizon.end:
            return problem
        given = (problem.ensemble, past, self._memo, self.steps, self.season.stop)
        return self._anew(self.controller.problem(self._number, *given))

    def _anew(self, problem: Problem) -> Problem:
        """Without the rules that bind only within one plan, since each decision makes its own."""
        if not (rules := self.controller.rules).bind_each_plan:
            return problem
        node = self._memo.node or rules.first_node
        return problem.varied(allowed=rules.allowed(self._number, node, anew=True))

    @property
    def budget(self) -> Budget:
        """The risk that may be taken from today, up to the horizon or a season's later end."""
        calendar, risk = self.controller.calendar, self.risk or 0.0
        later = (calendar.end(self._number) - calendar.effect(self._number) - 1) // calendar.every
        if self.controller.policy.risk_covers == "season" and self.left_of_season:
            later = max(later, self.left_of_season - 1)
            return Budget(risk * min((later + 1) / len(self.season), 1), later, is_season=True)
        return Budget(risk, later)

    @property
    def left_of_season(self) -> int:
        """The number of decisions, with today's."""
        today = self.controller.calendar.made(self._number)
        return len(range(today, self.season.stop, self.season.step))

    def in_force(self, past: Timeline) -> Levels:
        controller = self.controller
        inputs = controller.before(past, self._number)
        rows = controller.system.measures.level_rows[: len(controller.ladders)]
        return tuple(int(level) - 1 for level in inputs[rows])

    def ensembles(self, belief: Belief) -> tuple[Ensemble, Ensemble | None]:
        """The members to plan on, and any others."""
        over, p = partial(self.controller.ensemble, risk=self.budget.risk), belief.p
        if p.shape[1] <= self.draws:
            return over(belief.x, p), None
        x = np.broadcast_to(belief.x, (len(belief.x), p.shape[1]))
        own, rest = ((x[:, part], p[:, part]) for part in np.s_[: self.draws, self.draws :])
        return over(*(belief.centre() if self.risk is None else own)), over(*rest)


def steps_for_moves(controller: Controller, p: Floats, today: Belief | None = None) -> Accuracy:
    """Steps that serve the schedule followed by any one move, for the first few columns of `p`.

    They serve the whole run, or the one solve from `today`.
    """
    system, calendar, schedule = controller.system, controller.calendar, controller.schedule
    p = p[:, :_PROBED]
    x = today.x[:, :_PROBED] if today else system.start(p, schedule.inputs[:, :1])
    ensemble = controller.ensemble(x, p)
    problem = controller.problem(0, ensemble, schedule, Memo(), 1)
    first, last = (today.day, calendar.end(0)) if today else (0, calendar.end(calendar.count - 1))
    timelines = [
        schedule.with_move(calendar.start(0), *controller.move(problem, move))
        for move in sample_moves(problem)
    ]
    daily = np.stack([line.between(first, last) for line in timelines], axis=2)
    segments = Segments.of_days(daily, first)
    inputs = np.tile(segments.inputs, ensemble.members)
    p = np.repeat(ensemble.p, len(timelines), axis=1)
    x = np.broadcast_to(ensemble.x, (len(x), ensemble.members))
    x = np.repeat(x, len(timelines), axis=1) if today else system.start(p, inputs[0])
    whole = replace(segments, inputs=inputs)
    if not isinstance(system, DriftingSystem):
        return StepChooser(system).choose(x, p, whole)
    found = StepChooser(system).choose(x, p, whole, tolerance=_FOR_AN_ESTIMATE)
    return replace(found, error=0.0) if found.error <= _FOR_AN_ESTIMATE else found


def sound(controller: Controller, problem: Problem, solution: Solution) -> Solution:
    """The solution, unless even it fails: by a state that makes no sense, or else by its cost."""
    if np.isfinite(solution.cost):
        return solution
    system, ensemble = controller.system, problem.ensemble
    inputs = problem.daily_inputs(solution.plan[None])[:, :, 0]
    whole = Segments.of_days(inputs, problem.horizon.first_day)
    states = StepChooser(system).kernel.run(
        ensemble.x, ensemble.p, whole, problem.steps, Trace.DAILY
    )
    if fault := first_fault(system, states.reports):
        error = fault_error(system, whole.first_day + fault[0], fault[1], states.reports[fault])
        raise InputError(f"{error.message}, and no plan avoids it", error.hint, error.place)
    when = system.scenario.date_of(problem.horizon.first_day)
    message = f"the cost or a limit is not finite for any plan tried on {when}"
    hint = "Look for a division by zero, or the log or root of a negative."
    raise system.scenario.error(("policy", "minimize"), message, hint)
