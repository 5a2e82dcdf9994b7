"""The kernel behind the gradient solvers: a plan's cost, and each limit on each day, apart.

`Costing` folds the limits into one breach, and a soft limit into the cost by its largest excess.
Neither is smooth, so a gradient solver needs the parts.
"""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from epimpc.arrays import Bools, Floats, Ints
from epimpc.control.costing import COST, FAULT, Costing
from epimpc.control.limits import ROUNDING
from epimpc.control.problem import Problem
from epimpc.engine.batch import Segments, Trace
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import Program

_VALUES_AT_ONCE = 2_000_000
_PROBES: WeakKeyDictionary[Costing, "Probe"] = WeakKeyDictionary()


class Probe:
    """Its state is the system's, the objective's memory, the totals and each last excess."""

    def __init__(self, costing: Costing) -> None:
        system, objective = costing.system, costing.objective
        limits, size = objective.limits, system.x.numel()
        self.every = np.array([limit.every for limit in limits], dtype=int)
        self.soft = np.array([limit.soft or 0.0 for limit in limits])
        self.carried = size + objective.memory.numel()
        """The leading rows of the state, on which the future depends."""
        inner = Costing(system, replace(objective, limits=[])).program
        self.cost_row, self.fault_row = (inner.x.numel() + row for row in (COST, FAULT))
        seen = ca.SX.sym("seen", len(limits))
        excess = ca.vertcat(ca.SX(0, 1), *(system.at_days_end(e.excess) for e in limits))
        stages = [
            ca.vertcat(inner.enter, seen),
            ca.vertcat(inner.step, seen),
            ca.vertcat(inner.close, ca.substitute(excess, system.x, inner.close[:size, 0])),
            ca.vertcat(inner.report, seen),
        ]
        x = ca.vertcat(inner.x, seen)
        self.program = Program(x, inner.p, inner.u, inner.t, inner.h, *stages).staggered()
        self._kernel = Kernel(self.program)

    def run(
        self, x: Floats, p: Floats, segments: Segments, steps: int, shift: Floats | int = 0
    ) -> tuple[Floats, Floats, Floats]:
        """The last state, the terminal cost, and the excess by day, limit and lane."""
        state = np.zeros((self.program.x.numel(), x.shape[1]))
        state[: self.carried] = x[: self.carried]
        out = self._kernel.run(state, p, segments.staggered(shift), steps, Trace.DAILY)
        return out.end, out.reports[-1, 0], out.reports[1:, 1:]

    @cached_property
    def influence(self) -> tuple[Bools, Bools]:
        """Among the states, the inputs and the terminal cost, in that order: whether each (row)
        can depend on each (column) over any number of days, and which act other than linearly.
        """
        program = self.program
        given = ca.vertcat(program.x, program.u)
        size, states = given.numel() + 1, program.x.numel()
        reach, curved = np.eye(size, dtype=np.float32), np.zeros(size, dtype=bool)
        stages = [(0, program.enter), (0, program.step), (0, program.close)]
        for first, stage in [*stages, (size - 1, program.report[0])]:
            rows, columns = ca.jacobian_sparsity(stage, given).get_triplet()
            reach[np.array(rows, dtype=int) + first, np.array(columns, dtype=int)] = 1
            if rows:
                curved[:-1] |= ca.which_depends(stage, given, 2, False)
        for _ in range(size.bit_length()):
            reach = np.minimum(reach @ reach, 1)
        curved[:-1] |= reach[:states, :-1][curved[:states]].any(axis=0)
        return reach > 0, curved


def probe_of(problem: Problem) -> Probe:
    """Compiled once for a whole closed loop."""
    if problem.costing not in _PROBES:
        _PROBES[problem.costing] = Probe(problem.costing)
    return _PROBES[problem.costing]


class Checks:
    """The checks of a problem's limits that its moves come before: one for each day and limit."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.probe = problem, probe_of(problem)
        days = np.arange(problem.horizon.effects[0], problem.horizon.end) + 1
        self.is_due: Bools = days[:, None] % self.probe.every == 0
        self.limit: Ints = np.nonzero(self.is_due)[1]
        self.is_hard: Bools = self.probe.soft[self.limit] == 0
        self.soft_limits: Ints = np.flatnonzero(self.probe.soft)
        self.weights = self.probe.soft[self.soft_limits]
        self.least_slack = problem.root[self.probe.carried :][: len(self.weights), :, 0]
        """By soft limit and member, the excess that came before the first move."""
        self.sunk = problem.root[COST, :, 0] - self.weights @ self.least_slack**2
        """By member, the cost before the first move, without that of the soft limits."""

    def measure(self, plans: Floats) -> tuple[Floats, Floats]:
        """Cost by member and plan, without the soft limits; excess by check, member and plan."""
        problem, members, count = self.problem, self.problem.ensemble.members, len(plans)
        size = members * (self.is_due.size + len(self.is_due) + plans[0].size + len(problem.root))
        if count > (at_once := max(_VALUES_AT_ONCE // size, 1)):
            parts = [self.measure(plans[i : i + at_once]) for i in range(0, count, at_once)]
            cost, excess = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
            return cost, excess
        segments, x, p = problem.segments(0, plans), problem.root[:, :, 0], problem.ensemble.p
        if members > 1:
            segments = replace(segments, inputs=np.tile(segments.inputs, members))
            x, p = (np.repeat(a, count, axis=1) if a.shape[1] > 1 else a for a in (x, p))
        end, terminal, excess = self.probe.run(x, p, segments, problem.steps)
        problem.evaluations += count
        cost = np.where(end[self.probe.fault_row], np.inf, end[self.probe.cost_row] + terminal)
        cost = cost.reshape(members, count) + self.sunk[:, None]
        return cost, excess[self.is_due].reshape(len(self.limit), members, count)

    def slack(self, excess: Floats) -> Floats:
        """By soft limit and member: the largest excess, from that by check and member."""
        largest = [excess[self.limit == i].max(axis=0, initial=0) for i in self.soft_limits]
        return np.maximum(np.reshape(largest, self.least_slack.shape), self.least_slack)

    def bound_members(self, excess: Floats) -> Bools:
        """The members that must keep the hard limits. A chance constraint excuses the worst."""
        worst_first = np.argsort(-excess[self.is_hard].max(axis=0, initial=-np.inf), kind="stable")
        rank = np.argsort(worst_first)
        breaks = (rank[:, None] <= np.arange(len(rank))).astype(float)
        return rank >= np.count_nonzero(self.problem.ensemble.breach(breaks) == 0)


def margins(excess: Floats, margin: float) -> Floats:
    """The excess to aim under, so that a solver's tolerance does not break a limit.

    A check that a plan already keeps by less may be one that no move can change, so it may stay.
    """
    return np.where(excess <= ROUNDING, np.maximum(excess, -margin), -margin)
