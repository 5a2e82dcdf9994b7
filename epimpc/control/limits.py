"""Limits: inequalities to keep, each with a measure of how far it is broken."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from epimpc.arrays import Bools, Floats
from epimpc.model.algebra import Scope
from epimpc.model.formula import parse
from epimpc.model.luck import luck_of
from epimpc.model.shapes import alike
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Invalid
from epimpc.scenario.policy_spec import Limit

ROUNDING = 1e-9
"""An excess up to this is not a breach."""


def is_excess(share: Floats) -> Bools:
    """Whether something is reported as over its limit, from the share by which it passes it.

    Less than a millionth is within the tolerance of the continuous solvers. NaN is over.
    """
    return ~(share <= 1e-6)


@dataclass(frozen=True)
class Bound:
    """`value <= limit`, or `value >= limit` if it is a floor. One number each."""

    text: str
    subject: str
    """The formula of `value`."""
    group: str | None
    value: ca.SX
    limit: ca.SX
    is_floor: bool
    least_scale: float
    """What the excess is a share of, where the limit itself is smaller or zero."""
    every: int
    soft: float | None
    luck: ca.SX
    """By how much the real count is above `value`, in a draw."""

    @property
    def excess(self) -> ca.SX:
        """Positive where the limit is broken: 0.1 is 10 % past it."""
        scale = ca.fmax(ca.fabs(self.limit), self.least_scale)
        return (self.value + self.luck - self.limit) * ((-1 if self.is_floor else 1) / scale)

    def if_due(self, t: ca.SX, excess: ca.SX) -> ca.SX:
        """That excess if it is checked at the day's end `t`; else -1."""
        is_due = 1 if self.every == 1 else ca.floor(t / self.every) * self.every == t
        return ca.if_else(is_due, excess, -1)


def read_limits(
    system: System, limits: tuple[Limit, ...], scope: Scope, key: Key, stand_ins: ca.SX
) -> list[Bound]:
    """A bound for each comparison and each group. `stand_ins` are symbols outside the system."""
    bounds, ones = [], ca.SX.ones(stand_ins.numel())
    for index, limit in enumerate(limits):
        with scope.at((*key, index)):
            tree = parse(limit.keep)
            if tree.kind != "compare" or {"==", "!="} & set(tree.words):
                raise Invalid("a limit must be an inequality", "For instance, H <= 20000.")
            sides = alike("a limit", *map(scope.evaluate, tree.parts))
        groups = system.dimensions.groups(scope.shapes.along(sides[0]))
        for at, sign in enumerate(tree.words):
            # The side that varies is the value; `20000 >= H` reads as `H <= 20000`.
            varies = [ca.depends_on(side, ca.vertcat(system.x, system.u)) for side in sides]
            by_state = [ca.depends_on(side, system.x) for side in sides]
            swap = (by_state[at + 1], varies[at + 1]) > (by_state[at], varies[at])
            mine, other = (at + 1, at) if swap else (at, at + 1)
            is_floor = sign.startswith(">") != swap
            for i in range(count := sides[0].numel()):
                value, end = sides[mine][i], sides[other][i]
                scale = _least_scale(system, ca.substitute(ca.vertcat(end, value), stand_ins, ones))
                group = groups[i % len(groups)] if count > 1 else None
                shape = (is_floor, scale, limit.every, limit.soft, luck_of(system, value))
                bounds.append(Bound(limit.keep, tree.texts[mine], group, value, end, *shape))
    return bounds


def _least_scale(system: System, limit_and_value: ca.SX) -> float:
    """The smallest size of the limit over the run. If it is ever zero, that of the value, or 1."""
    p, u = system.slots.nominal, scheduled(system, 0).inputs
    times = np.arange(1, system.scenario.length + 1)[None]
    sizes = np.abs(system.function(limit_and_value)(system.start(p, u), p, u, times).full())
    limit, value = (row[(row > 0) & (row < np.inf)] for row in sizes)
    if len(limit) < times.size:
        return float(min([*limit, value.min() if len(value) else 1.0]))
    # A level, a set or the state may lower it later.
    varies = ca.depends_on(limit_and_value[0], ca.vertcat(system.x, system.u))
    return float(min(limit.min() * 1e-3, 1.0) if varies else limit.min())
