"""The kernel that rolls a plan out and adds up its cost and its breach of the limits."""

from functools import cached_property, reduce

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.control.limits import ROUNDING, Bound
from epimpc.control.objective import Objective
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import Program, program_of
from epimpc.model.system import System

COST, BREACH, FAULT = -3, -2, -1
"""The last rows of the extended state: cost so far, breach so far, and whether it went negative."""


class Costing:
    """The system's state is extended by the objective's memory, the slack of each soft limit and
    the three totals. Its inputs are extended by a last row, which is 1 where a move starts.
    """

    def __init__(self, system: System, objective: Objective) -> None:
        self.system, self.objective = system, objective
        plain = program_of(system)
        soft = [limit for limit in objective.limits if limit.soft]
        self.hard = [limit for limit in objective.limits if not limit.soft]
        slack, totals = ca.SX.sym("slack", len(soft)), ca.SX.sym("totals", 3)
        cost, breach, fault = ca.vertsplit(totals)
        is_move = ca.SX.sym("is_move")
        added = ca.vertcat(objective.memory, slack, totals)
        self.remembers = ca.depends_on(objective.per_move, objective.previous)
        previous = objective.previous
        on_entry = [
            ca.if_else(is_move, objective.decision, previous) if self.remembers else previous,
            objective.past_impact,
            slack,
            cost + ca.if_else(is_move, objective.per_move, 0),
            breach,
            fault,
        ]

        cost, new_slack = cost + objective.minimize, []
        for limit, before in zip(soft, slack.nonzeros(), strict=True):
            # Written so that a NaN excess reaches the cost.
            after = ca.if_else(self.excess(limit) <= before, before, self.excess(limit))
            cost = cost + limit.soft * (after**2 - before**2)
            new_slack.append(after)
        for excess in map(self.excess, self.hard):
            breach = breach + ca.if_else(excess <= ROUNDING, 0, excess)
        negative = [system.x[row] < system.negative for row in system.counts]
        fault = reduce(ca.logic_or, negative, fault)
        at_close = ca.vertcat(objective.memory, *new_slack, cost, breach, fault)

        self.program = Program(
            ca.vertcat(system.x, added),
            system.p,
            ca.vertcat(system.u, is_move),
            system.t,
            plain.h,
            enter=ca.vertcat(system.x, *on_entry),
            step=ca.vertcat(plain.step, added),
            close=ca.vertcat(plain.close, ca.substitute(at_close, system.x, plain.close)),
            report=objective.terminal,
        )

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.program)

    @cached_property
    def costs(self) -> ca.Function:
        """`minimize`, `per_move` and `terminal`, from x, the objective's memory, p, u and t."""
        system, objective = self.system, self.objective
        inputs = [system.x, objective.memory, system.p, system.u, system.t]
        return ca.Function("costs", inputs, [ca.densify(objective.costs)])

    def extend(self, x: Floats, memory: Floats) -> Floats:
        """States of the system as extended states, with nothing counted yet."""
        extended = np.zeros((self.program.x.numel(), x.shape[1]))
        extended[: len(x)] = x
        extended[len(x) : len(x) + len(memory)] = memory[:, None]
        return extended

    def excess(self, limit: Bound) -> ca.SX:
        """At a day's end."""
        return limit.if_due(self.system.t, self.system.at_days_end(limit.excess))
