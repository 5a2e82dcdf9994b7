"""A program run by CasADi's own evaluator: the kernel's oracle, and its fallback."""

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.engine.batch import Rollouts, Segments, Trace
from epimpc.engine.program import Program


class InterpretedKernel:
    def __init__(self, program: Program) -> None:
        self._functions = program.functions

    def run(
        self, x: Floats, p: Floats, segments: Segments, steps: int, trace: Trace, out: Rollouts
    ) -> None:
        lanes = out.end.shape[1]
        stages = {name: function.map(lanes) for name, function in self._functions.items()}

        def spread(array: Floats) -> ca.DM:
            full = np.broadcast_to(array, (len(array), lanes))
            return ca.DM(full) if len(array) else ca.DM(0, lanes)

        def call(stage: str, t: float) -> ca.DM:
            return stages[stage](state, constants, inputs, t, 1 / steps)

        state, constants, day = spread(x), spread(p), segments.first_day
        for values, length in zip(segments.inputs, segments.lengths, strict=True):
            inputs = spread(values)
            state = call("enter", day)
            for _ in range(length):
                if trace == Trace.DAILY:
                    out.reports[day - segments.first_day] = call("report", day).full()
                for step in range(steps):
                    state = call("step", day + step / steps)
                day += 1
                state = call("close", day)
        if trace != Trace.NEVER:
            out.reports[-1] = call("report", day).full()
        out.end[:] = state.full()
