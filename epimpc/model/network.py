"""A learned network as part of a system's graph, in place of compartments and flows.

It is a state-space model with a step a day, `z' = z + f(z, measures)`. Like its encoder, `f` has
one layer of softsign units beside a linear part. The first rows of `z` are the logarithms of the
outputs, which are averaged over the ensemble. Each lane then adds a path of error of its own.

The last rows of `z` are not learned: they add up the reported outputs. Those totals tell how many
are no longer susceptible, and from a few dozen runs a network learns to keep them only roughly.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import quote, suggest
from epimpc.model.formula import names_used
from epimpc.model.measures import Measures
from epimpc.scenario.learned_spec import Contents, Table, Weights
from epimpc.scenario.measure_spec import full_name, key_of
from epimpc.scenario.spec import Scenario

SMALL = 0.01
"""As a share of an output's mean: below this its scale is more linear than logarithmic.

It is low, so that one rate of growth is one step on that scale, whatever the size of the wave.
"""
WIDEST = 12.0
"""No row of `z` passes this, however far it is taken from the runs."""


def from_log(logs: Any, means: Any = 1, exp: Callable[[Any], Any] = np.exp) -> Any:
    """From the scale on which the network works, where the mean is near 0."""
    return (exp(logs) - SMALL) * means


def tally_of(contents: Contents) -> Floats:
    """What each total gains in a day from each output at its mean. Over a run, that comes to 2."""
    is_reported = [not each.hidden for each in contents.outputs]
    return np.eye(len(is_reported))[is_reported] * 2 / contents.days


def inputs_of(contents: Contents, measures: Measures, scenario: Scenario) -> ca.SX:
    """For each level above the first, whether it has been reached; and each control's share."""
    for kind, learned, given in (
        ("measures", {*contents.ladders}, {each.name for each in measures.ladders}),
        ("controls", {*contents.controls}, {each.name for each in measures.controls}),
    ):
        for name in sorted(learned ^ given):
            which = "with" if name in learned else "without"
            message = f"the network was learned {which} {quote(name)}, unlike this scenario"
            raise scenario.error((kind,), message, "Learn it again with these measures.")
    ladders = {
        x.name: (x, row) for x, row in zip(measures.ladders, measures.level_rows, strict=False)
    }
    found = []
    for name, known in contents.ladders.items():
        ladder, row = ladders[name]
        for level in ladder.levels:
            if level not in known:
                key = key_of(ladder.measure, "levels", level)
                message = f"the network has no level {quote(full_name(ladder.measure, level))}"
                raise scenario.error(key, message, suggest(level, known, "It learned"))
        ranks = [list(known).index(level) for level in ladder.levels]
        for rank in range(1, len(known)):
            reached = (measures.u[row] == n for n, own in enumerate(ranks, 1) if own >= rank)
            found.append(sum(reached, ca.SX(0)))
    values = {each.name: each.value for each in measures.controls}
    found += [(values[n] - low) / (high - low or 1) for n, (low, high) in contents.controls.items()]
    return ca.vertcat(ca.SX(0, 1), *found)


class Network:
    """Its rows of the state, and their laws. `add` gives the system so many new rows."""

    def __init__(
        self,
        scenario: Scenario,
        contents: Contents,
        weights: Weights,
        add: Callable[[int], list[int]],
    ) -> None:
        self._scenario, self.contents, self.weights = scenario, contents, weights
        self.rows = {each.state: add(1)[0] for each in contents.outputs}
        """Those that formulas can read: the outputs, and each `total_X` that is used."""
        used = names_used(scenario)
        events = [name for name in self.rows if name.startswith("new_")]
        self._totals = {
            f"total_{n[4:]}": n for n in events if f"total_{n[4:]}" in used - self.rows.keys()
        }
        self.rows |= {name: add(1)[0] for name in self._totals}
        self.counters = dict.fromkeys(events, True) | dict.fromkeys(self._totals, False)
        """Whether each count of events is daily."""
        self.rising = [self.rows[each.state] for each in contents.outputs if each.never_falls]
        self.hidden = [add(len(start)) for start in weights.start]
        """The `z` of each member."""
        self.errors = [add(len(weights.leads)) for _ in contents.outputs]
        """For each output, the lane's error at each lead."""
        [self.lead] = add(1)
        """The days since the state was encoded."""

    def inputs(self, measures: Measures) -> ca.SX:
        return inputs_of(self.contents, measures, self._scenario)

    def initial(self, x0: ca.SX) -> ca.SX:
        for own, start in zip(self.hidden, self.weights.start, strict=True):
            x0[own] = ca.SX(start)
        for row, value in self._outputs(x0).items():
            x0[row] = value
        return x0

    def laws(self, x: ca.SX, measures: Measures) -> dict[int, ca.SX]:
        """The value of each row that changes, at the day's end."""
        after, inputs, tally = ca.SX(x), self.inputs(measures), tally_of(self.contents)
        for own, member in zip(self.hidden, self.weights.members, strict=True):
            sums = _affine(member.step_in, x[own], inputs)
            change = _affine(
                member.step_out, ca.vertcat(sums / (1 + ca.fabs(sums)), x[own]), inputs
            )
            outputs = from_log(x[own[: tally.shape[1]]], exp=ca.exp)
            change = ca.vertcat(change, ca.mtimes(ca.SX(tally), outputs))
            after[own] = ca.fmin(ca.fmax(x[own] + change, -WIDEST), WIDEST)
        after[self.lead] = x[self.lead] + 1
        found = {row: after[row] for own in (*self.hidden, [self.lead]) for row in own}
        found |= self._outputs(after)
        for row in self.rising:
            found[row] = ca.fmax(found[row], x[row])
        for total, new in self._totals.items():
            found[self.rows[total]] = x[self.rows[total]] + found[self.rows[new]]
        return found

    def set_outputs(self, x: Floats, errors: Floats, seen: Floats | None = None) -> None:
        """Those of states that have just been encoded, a column per lane.

        `errors` are a held-out forecast's for each lane: output, lead, lane. Where a miss of the
        newest report foretold a part of them, that part is replaced by today's miss of `seen`.
        """
        for i, (output, own) in enumerate(zip(self.contents.outputs, errors, strict=True)):
            value = from_log(x[[rows[i] for rows in self.hidden]].mean(axis=0), output.mean)
            root, ahead, missed, least = np.sqrt(value.clip(0)), own[:-1].copy(), own[-1], 0.0
            if seen is not None and not output.hidden:
                away = missed - missed.mean()
                slopes = (ahead @ away / (away @ away + 1e-300)).clip(0, 1)
                ahead += slopes[:, None] * (np.sqrt(seen[i]) - root - missed)
                least = seen[i] * output.never_falls
            x[self.errors[i]] = ahead
            x[self.rows[output.state]] = np.maximum((root + ahead[0]).clip(0) ** 2, least)
        for total, new in self._totals.items() if seen is not None else ():
            x[self.rows[total]] += x[self.rows[new]]

    def _outputs(self, x: ca.SX) -> dict[int, ca.SX]:
        leads, found = self.weights.leads, {}
        parts = [ca.fmin(ca.fmax((x[self.lead] - a) / (b - a), 0), 1) for a, b in pairwise(leads)]
        for i, (output, rows) in enumerate(zip(self.contents.outputs, self.errors, strict=True)):
            log = sum(x[own[i]] for own in self.hidden) / len(self.hidden)
            error = x[rows[0]] + ca.dot(ca.diff(x[rows]), ca.vertcat(*parts))
            root = ca.sqrt(ca.fmax(from_log(log, output.mean, ca.exp), 0))
            found[self.rows[output.state]] = ca.fmax(root + error, 0) ** 2
        return found


def _affine(matrix: Table, state: ca.SX, inputs: ca.SX) -> ca.SX:
    """The measures' part stands apart, so that the engine works it out once for many days."""
    weights, size = np.array(matrix), state.numel()
    steady = ca.mtimes(ca.SX(weights[:, size:]), ca.vertcat(inputs, 1))
    return ca.mtimes(ca.SX(weights[:, :size]), state) + steady
