"""Objectives that are kept apart: each is one number for a whole run, to be kept low.

Each is taken over the rows of trajectory.csv, so that a user can check it there.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.control.controller import Controller, Memo
from epimpc.control.objective import decides_levels, read_objective
from epimpc.control.policies.mpc import steps_for_moves
from epimpc.control.problem import Ensemble, Problem
from epimpc.engine.batch import Segments, Trace
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import program_of
from epimpc.engine.simulator import Simulator
from epimpc.errors import InputError, Place, quote, suggest
from epimpc.model.compliance import with_compliance
from epimpc.model.quantities import role, whole_of
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.scenario.layers import from_values
from epimpc.scenario.policy_spec import PolicySpec

NAMED = ("deaths", "peak", "impact", "strictness")
_KINDS = {"peak": "peak", "total": "summed over the days", "final": "at the end"}
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Goal:
    name: str
    label: str
    kind: str
    value: ca.SX

    def of(self, rows: Floats) -> Floats:
        """From its value on each day. The last row is the end, and not a day lived."""
        if self.kind == "total":
            # In order, so that a plan's sum does not depend on the plans beside it.
            return np.cumsum(rows[:-1], axis=0)[-1]
        return rows.max(axis=0) if self.kind == "peak" else rows[-1]


def default_goals(system: System) -> tuple[str, str]:
    """Livelihoods, then lives."""
    has_costs = decides_levels(system) and system.measures.has_costs
    return "impact" if has_costs else "strictness", "deaths" if role(system, "deaths") else "peak"


def read_goal(system: System, text: str, option: str, watch: str) -> Goal:
    """`watch` is the formula of the quantity that `peak` alone stands for."""
    name, place = text.strip(), Place(f"{option} {text}")
    if name == "deaths":
        if not (deaths := role(system, "deaths")):
            hint = f'Give "deaths: D" in the model, or write {option} final:D.'
            raise InputError("the model does not say who has died", hint, place)
        return Goal(name, "Deaths", "final", deaths.value)
    if name == "impact":
        if "cost" not in system.scope.names or not system.measures.has_costs:
            raise InputError('no level has a "cost"', f"Use {option} strictness.", place)
        return Goal(name, "Economic impact", "total", system.scope.names["cost"])
    if name == "strictness":
        value = read_objective(system, PolicySpec(minimize=name)).minimize
        return Goal(name, "Full-strictness days", "total", value)
    kind, colon, formula = (part.strip() for part in name.partition(":"))
    if name != "peak" and (not colon or kind not in _KINDS):
        hint = suggest(kind, [*NAMED, *(f"{each}:FORMULA" for each in _KINDS)], "Objectives")
        raise InputError(f"unknown objective {quote(name)}", hint, place)
    formula = formula if colon else watch
    scope = system.scope.with_names({})
    scope.source = from_values({option: formula}, place.file)
    label = f"{system.model.labels.get(formula, formula)}, {_KINDS[kind]}"
    return Goal(name, label, kind, whole_of(system, scope.formula(formula, (option,)), formula))


class Judge:
    """The goals and the breach of the hard limits, for plans of a whole run in the true world."""

    def __init__(self, controller: Controller, goals: tuple[Goal, Goal]) -> None:
        self.controller, self.goals, self.system = controller, goals, controller.system
        self._p = self.system.slots.nominal
        self._schedule = with_compliance(self.system, controller.schedule)
        self._start = self.system.start(self._p, self._schedule.inputs[:, :1])
        self._simulator = Simulator(self.system, {})
        report = ca.vertcat(*(goal.value for goal in goals))
        self._kernel = Kernel(program_of(self.system, report))
        self.problem = self._problem(steps_for_moves(controller, self._p).steps)

    def scores(self, plans: Floats) -> tuple[Floats, Floats]:
        """The breach of each plan, and its goals in a row. An unsound plan's breach is infinite."""
        days = self.controller.calendar.length
        at_once = max(_VALUES_AT_ONCE // (days * (self.system.u.numel() + 2)), 1)
        parts = [plans[i : i + at_once] for i in range(0, len(plans), at_once)]
        goals = np.concatenate(
            [self._goals(self.problem.whole_run(part), self.problem.steps) for part in parts]
        )
        breach = np.concatenate([self.problem.evaluate(part).breach for part in parts])
        return np.where(np.isfinite(goals).all(axis=1), breach, np.inf), goals

    def as_run(self, plans: Floats) -> tuple[Floats, Floats]:
        """As `scores`, with the integration steps that `epimpc run` chooses for each plan."""
        problems = {self.problem.steps: self.problem}
        breach, goals = np.empty(len(plans)), np.empty((len(plans), 2))
        for i, plan in enumerate(plans[:, None]):
            inputs = self.problem.whole_run(plan)
            steps = self._steps_in_a_run(inputs)
            if steps not in problems:
                problems[steps] = self._problem(steps)
            breach[i] = problems[steps].evaluate(plan).breach[0]
            goals[i] = self._goals(inputs, steps)
        return np.where(np.isfinite(goals).all(axis=1), breach, np.inf), goals

    def _steps_in_a_run(self, inputs: Floats) -> int:
        timeline = replace(self.controller.schedule, inputs=inputs[:, :, 0])
        try:
            return self._simulator.path(timeline, self.controller.calendar.length)[1].steps
        except InputError:
            # The model fails under this plan, which its breach will say.
            return self.problem.steps

    def _goals(self, inputs: Floats, steps: int) -> Floats:
        segments = Segments.of_days(inputs)
        rows = self._kernel.run(self._start, self._p, segments, steps, Trace.DAILY).reports
        return np.column_stack([goal.of(rows[:, i]) for i, goal in enumerate(self.goals)])

    def _problem(self, steps: int) -> "_WholeRun":
        controller, schedule = self.controller, self._schedule
        before = schedule.between(0, controller.calendar.first)
        x = self._simulator.advance(self._start, self._p, before, 0, steps)
        ensemble = Ensemble(x, self._p)
        return _WholeRun(controller.problem(0, ensemble, schedule, Memo(), steps), schedule)


class _WholeRun(Problem):
    """A problem in which compliance follows each plan, as it does in the world."""

    def __init__(self, plain: Problem, schedule: Timeline) -> None:
        parts = (plain.costing, plain.ensemble, plain.memory, plain.horizon, plain.allowed)
        super().__init__(*parts, plain.steps)
        self._schedule = schedule

    def whole_run(self, plans: Floats) -> Floats:
        """The inputs on each day from day 0 to the last row: row, day, plan."""
        planned, system = super().segments(0, plans), self.costing.system
        days = np.repeat(planned.inputs[:, :-1], planned.lengths, axis=0).transpose(1, 0, 2)
        before = self._schedule.inputs[:, : planned.first_day, None].repeat(len(plans), axis=2)
        inputs = np.concatenate([before, days, self._last_row(days[:, -1:])], axis=1)
        for lane in range(len(plans)) if system.scenario.compliance else ():
            timeline = replace(self._schedule, inputs=inputs[:, :, lane])
            inputs[:, :, lane] = with_compliance(system, timeline).inputs
        return inputs

    def segments(self, first: int | None, moves: Floats) -> Segments:
        planned = super().segments(first, moves)
        if not self.costing.system.scenario.compliance:
            return planned
        days = self.whole_run(moves)[:, planned.first_day : -1].transpose(1, 0, 2)
        is_move = np.zeros((len(days), 1, len(moves)))
        is_move[np.cumsum(planned.lengths) - planned.lengths] = planned.inputs[:, -1:]
        inputs = np.concatenate([days, is_move], axis=1)
        return Segments(inputs, np.ones(len(days), dtype=int), planned.first_day)

    def _last_row(self, eve: Floats) -> Floats:
        """The last move holds, and what is no measure, such as more beds, follows the schedule."""
        measures, last = self.costing.system.measures, eve.copy()
        rows = [row for name, row in measures.source_row.items() if name not in measures.governed]
        last[rows] = self._schedule.between(self.horizon.end, self.horizon.end)[rows, :, None]
        return last
