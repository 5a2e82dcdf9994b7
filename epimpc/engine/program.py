"""What a kernel computes: a few stages on one graph, and the order in which they run."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca

from epimpc.model.dynamics import Dynamics
from epimpc.model.matrices import PRODUCT

STAGES = ("enter", "step", "close", "report")
_LARGE = 4_000


@dataclass(frozen=True)
class Program:
    """A rollout is a run of segments, each some days under one value of `u`.

    Each stage is an expression in `x`, `p`, `u`, the time `t` and the step size `h`.
    """

    x: ca.SX
    p: ca.SX
    u: ca.SX
    t: ca.SX
    h: ca.SX
    enter: ca.SX
    """The new state at the start of each segment."""
    step: ca.SX
    """The new state after each of a day's steps."""
    close: ca.SX
    """The new state at each day's end, where `t` is that of the next day."""
    report: ca.SX
    """What to record at the start of each day, and at the end."""

    @cached_property
    def functions(self) -> dict[str, ca.Function]:
        inputs = [self.x, self.p, self.u, self.t, self.h]
        found = {}
        for name in STAGES:
            stage = ca.densify(getattr(self, name))
            # Merging equal operations takes CasADi longer than it takes to run a large graph.
            found[name] = ca.Function(
                name, inputs, [stage], {"cse": ca.n_nodes(stage) < 2 * _LARGE}
            )
        return found

    @property
    def is_large(self) -> bool:
        """Whether it is better run from a tape than compiled."""
        called = (each.name() for f in self.functions.values() for each in f.find_functions(0))
        step, close, report = (self.functions[name].n_instructions() for name in STAGES[1:])
        # A network is all in the day's end. Its many constants compile quickly, and it then runs
        # four times as fast.
        size = step + close // 2 + report
        # With no steps to take, a run is too short to repay much compiling.
        most = _LARGE // 4 if ca.is_equal(self.step, self.x) else _LARGE
        return size > most or any(PRODUCT in name for name in called)

    def staggered(self) -> "Program":
        """With a last input that is added to the time, so lanes can stand on different days."""
        shift = ca.SX.sym("shift")
        stages = ca.substitute([getattr(self, name) for name in STAGES], [self.t], [self.t + shift])
        return Program(self.x, self.p, ca.vertcat(self.u, shift), self.t, self.h, *stages)


def program_of(system: Dynamics, report: ca.SX | None = None) -> Program:
    """The plain rollout of a system, which records `report`, or else the state."""
    h = ca.SX.sym("h")
    return Program(
        system.x,
        system.p,
        system.u,
        system.t,
        h,
        enter=system.x,
        step=system.step(h),
        close=system.midnight(),
        report=system.x if report is None else report,
    )
