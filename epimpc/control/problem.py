"""One optimisation: from a known state, choose the moves up to a horizon.

A plan is an array with a row per move, as `Layout` describes it. Plans are judged first by their
breach of the limits, then by cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control import interval_arithmetic
from epimpc.control.allowed_plans import Allowed, Paths
from epimpc.control.costing import BREACH, COST, FAULT, Costing
from epimpc.control.layout import Layout
from epimpc.control.limits import ROUNDING
from epimpc.engine.batch import Segments, Trace
from epimpc.engine.graph import instructions_of

_VALUES_AT_ONCE = 4_000_000


class Scores(NamedTuple):
    """Both are infinite for a plan under which the model goes negative or is not finite."""

    breach: Floats
    cost: Floats

    def order(self) -> Ints:
        """From best to worst."""
        return np.lexsort((self.cost, self.breach))


def worst(values: Floats) -> Floats:
    return values.max(axis=0)


def mean(values: Floats) -> Floats:
    return values.mean(axis=0)


def median(values: Floats) -> Floats:
    return np.median(values, axis=0)


@dataclass(frozen=True)
class Ensemble:
    """What the controller takes the world to be: one member, or several that a plan must serve.

    `cost` and `breach` reduce an array of member by plan. Neither may fall when a member's value
    rises, and `cost` must rise by at least the least rise, or the tree search would be unsound.
    """

    x: Floats
    """The state, with a column per member or one for all."""
    p: Floats
    cost: Callable[[Floats], Floats] = worst
    breach: Callable[[Floats], Floats] = worst

    @property
    def members(self) -> int:
        return max(self.x.shape[1], self.p.shape[1])


@dataclass(frozen=True)
class Horizon:
    inputs: Floats
    """The measures on each day from `first_day`, before the plan is written over them."""
    first_day: int
    effects: list[int]
    """The day on which each move takes effect."""
    layout: Layout
    level_rows: list[int]
    """The rows of the inputs to which the levels go; none if only controls are chosen."""
    lifted: int | None = None
    """The day from which no move has any effect."""

    @property
    def end(self) -> int:
        return self.first_day + self.inputs.shape[1]


class Problem:
    """Extended states (see `Costing`) are arrays of row, member and plan."""

    def __init__(
        self,
        costing: Costing,
        ensemble: Ensemble,
        memory: Floats,
        horizon: Horizon,
        allowed: Allowed,
        steps: int,
    ) -> None:
        self.costing, self.ensemble, self.horizon = costing, ensemble, horizon
        self.allowed, self.steps, self.memory = allowed, steps, memory
        self.moves, self.layout = len(horizon.effects), horizon.layout
        controls = costing.system.measures.controls
        self.controls = len(controls)
        self._control_rows = [control.row for control in controls]
        self._low = np.array([control.low for control in controls])
        self._high = np.array([control.high for control in controls])
        self.evaluations = 0.0
        """Plans rolled out so far; a part of a plan counts in proportion."""

        inputs, first = horizon.inputs, horizon.first_day
        changes = np.flatnonzero((inputs[:, 1:] != inputs[:, :-1]).any(axis=0)) + 1 + first
        self._lifted = min(horizon.lifted or horizon.end, horizon.end)
        edges = np.unique([first, *changes, *horizon.effects, self._lifted, horizon.end])
        self._starts, self._lengths = edges[:-1], np.diff(edges)
        is_move = np.isin(self._starts, horizon.effects)
        self._inputs = np.vstack([inputs[:, self._starts - first], is_move]).T[:, :, None]
        self._move_of = np.cumsum(is_move) - 1
        self._first_segment = [*np.flatnonzero(is_move).tolist(), len(is_move)]

        root = costing.extend(
            np.broadcast_to(ensemble.x, (len(ensemble.x), ensemble.members)), memory
        )
        if fixed := self._first_segment[0]:
            segments = Segments(self._inputs[:fixed], self._lengths[:fixed], first)
            root = costing.kernel.run(root, ensemble.p, segments, steps).end
        self.root = root[:, :, None]
        """The state when the first move takes effect."""

    def varied(self, ensemble: Ensemble | None = None, allowed: Allowed | None = None) -> "Problem":
        """The same choice under another ensemble, or among other plans."""
        parts = (self.memory, self.horizon, allowed or self.allowed, self.steps)
        return Problem(self.costing, ensemble or self.ensemble, *parts)

    def values(self, shares: Floats) -> Floats:
        """Controls in their own units, from shares of their ranges on the last axis."""
        return np.clip(self._low + shares * (self._high - self._low), self._low, self._high)

    def held(self, levels: Sequence[int], shares: Floats | float = 0.0) -> Floats:
        """The plan that keeps one move throughout, whatever the rules say."""
        return np.tile(self.layout.rows(levels, shares), (self.moves, 1))

    def evaluate(self, plans: Floats) -> Scores:
        size = self.ensemble.members * max(self._inputs.size, len(self.root))
        at_once = max(_VALUES_AT_ONCE // size, 1)
        if len(plans) <= at_once:
            return self.advance(self.root, 0, plans)[1]
        parts = [self.evaluate(plans[i : i + at_once]) for i in range(0, len(plans), at_once)]
        return Scores(*map(np.concatenate, zip(*parts, strict=True)))

    def each_own(self, plans: Floats) -> Floats:
        """The last states, by row and member, where each member has a plan of its own."""
        return self._run(self.root[:, :, 0], self.ensemble.p, self.segments(0, plans), True)[..., 0]

    def daily_inputs(self, plans: Floats) -> Floats:
        """The system's inputs from the first day to the horizon: row, day, plan."""
        segments = self.segments(None, plans)
        days = np.repeat(segments.inputs[:, :-1], segments.lengths, axis=0)
        return np.concatenate([days, days[-1:]]).transpose(1, 0, 2)

    def segments(self, first: int | None, moves: Floats) -> Segments:
        """The inputs under `moves[plan, move]`, which begin at move `first`. A lane per plan.

        With no `first`, they begin with the days before any move takes effect.
        """
        if first is None:
            later, fixed = self.segments(0, moves), self._first_segment[0]
            before = np.repeat(self._inputs[:fixed], len(moves), axis=2)
            lengths = self._lengths[: fixed + len(later.lengths)]
            return Segments(np.concatenate([before, later.inputs]), lengths, self.horizon.first_day)
        span = slice(self._first_segment[first], self._first_segment[first + moves.shape[1]])
        chosen = moves.transpose(1, 2, 0)
        if span.stop - span.start > moves.shape[1]:
            chosen = chosen[self._move_of[span] - first]
        inputs = self._inputs[span].repeat(len(moves), axis=2)
        ladders = self.layout.ladders
        if rows := self.horizon.level_rows:
            # They are neighbours, and a slice is written to faster than a list.
            levels = inputs[:, rows[0] : rows[0] + ladders]
            np.add(chosen[:, :ladders], 1, out=levels)
            if self._lifted < self.horizon.end:
                levels[self._starts[span] >= self._lifted] = 1
        if self.controls:
            values = self.values(chosen[:, ladders:].transpose(0, 2, 1))
            inputs[:, self._control_rows] = values.transpose(0, 2, 1)
        return Segments(inputs, self._lengths[span], int(self._starts[span.start]))

    def advance(self, states: Floats, first: int, moves: Floats) -> tuple[Floats, Scores]:
        """Apply some moves to the states before move `first`; one state serves all plans.

        The scores are those so far, with the terminal cost once the horizon is reached.
        """
        count, members = len(moves), self.ensemble.members
        segments, p = self.segments(first, moves), self.ensemble.p
        if members > 1 and count > 1:
            inputs = np.tile(segments.inputs, members)
            segments = Segments(inputs, segments.lengths, segments.first_day)
            states = np.broadcast_to(states, (len(states), members, count))
            p = np.repeat(p, count, axis=1) if p.shape[1] > 1 else p
        is_last = first + moves.shape[1] == self.moves
        end = self._run(states.reshape(len(states), -1), p, segments, is_last)
        self.evaluations += count * moves.shape[1] / self.moves
        if members == 1:
            return end, Scores(end[BREACH, 0], end[COST, 0])
        cost = self.ensemble.cost(end[COST])
        return end, Scores(np.where(cost < np.inf, self.ensemble.breach(end[BREACH]), np.inf), cost)

    def _run(self, x: Floats, p: Floats, segments: Segments, is_last: bool) -> Floats:
        trace = Trace.AT_END if is_last else Trace.NEVER
        rollouts = self.costing.kernel.run(x, p, segments, self.steps, trace)
        end = rollouts.end
        with np.errstate(all="ignore"):
            if is_last:
                end[COST] += rollouts.reports[0, 0]
            is_sound = np.isfinite(end.sum(axis=0)) & (end[FAULT] == 0)
        if not is_sound.all():
            end[COST:FAULT, ~is_sound] = np.inf
        end = end.reshape(len(end), self.ensemble.members, -1)
        if is_last and self.has_end_condition:
            excess = self._end_excess(end)
            end[BREACH] += np.where(excess <= ROUNDING, 0, excess)
        return end

    @property
    def has_end_condition(self) -> bool:
        return self.costing.objective.end_state is not None

    def end_excess(self, states: Floats) -> Floats:
        """For each plan, from its last states: above zero if it is not safe to release."""
        return self.ensemble.breach(self._end_excess(states))

    def _end_excess(self, states: Floats) -> Floats:
        objective, p = self.costing.objective, self.ensemble.p
        if not objective.release or not objective.end_state:
            return np.zeros(states.shape[1:])
        x = states[: self.costing.system.x.numel()].reshape(-1, states[0].size)
        p = np.repeat(p, states.shape[2], axis=1) if p.shape[1] > 1 else p
        last = (self.horizon.inputs[:, -1:], self.horizon.end)
        return objective.release.excess(objective.end_state, x, p, *last).reshape(states.shape[1:])

    def least_remaining(self, move: int, nodes: Ints) -> Floats:
        """Before a move and from each row of nodes: a proved floor of the cost to come."""
        if move == self.moves:
            return np.zeros(len(nodes))
        first, *others = (rest[move][nodes[:, i]] for i, rest in enumerate(self._floors))
        return reduce(np.maximum, others, first)

    @cached_property
    def _floors(self) -> list[list[Floats]]:
        """By ladder, move and node: the floor from that ladder's rules, whatever the others do.

        It holds for any state in which nobody is negative. With no floor it is minus infinity.
        """
        system, horizon = self.costing.system, self.horizon
        x = [interval_arithmetic.ANYTHING] * system.x.numel()
        for row in system.counts:
            x[row] = (system.negative, np.inf)
        if system.is_closed and system.people:
            everyone = self.ensemble.x[system.people].sum(axis=0).max() * (1 + 1e-6)
            x[: len(system.people)] = [(system.negative, everyone)] * len(system.people)
        memory = [interval_arithmetic.ANYTHING] * (len(self.memory) - 1) + [(self.memory[-1],) * 2]
        to_come = horizon.inputs[:, horizon.effects[0] - horizon.first_day :]
        p, u = (
            list(zip(array.min(axis=1).tolist(), array.max(axis=1).tolist(), strict=True))
            for array in (self.ensemble.p, to_come)
        )
        for row, low, high in zip(self._control_rows, self._low, self._high, strict=True):
            u[row] = (low, high)
        for row, size in zip(horizon.level_rows, self.layout.sizes, strict=False):
            u[row] = (1, size)
        instructions, found = instructions_of(self.costing.costs), []
        for i, paths in enumerate(self.allowed.ladders):
            floors, own = [], list(u)
            for level in range(1, self.layout.sizes[i] + 1):
                for row in horizon.level_rows[i : i + 1]:
                    own[row] = (level, level)
                ranges = interval_arithmetic.evaluate(
                    instructions, [x, memory, p, own, [(0, horizon.end)]]
                )
                floors.append([ranges[k][0] for k in range(3)])
            found.append(self._along(paths, *np.array(floors).T))
        return found

    def _along(self, paths: Paths, daily: Floats, per_move: Floats, end: Floats) -> list[Floats]:
        """The least that remains on a ladder, from the floor of each kind of cost at each level."""
        with np.errstate(invalid="ignore"):
            days = np.diff(self.horizon.effects, append=self._lifted)
            per_level = days[:, None] * daily + per_move
            after = self.horizon.end - self._lifted
            per_level[-1] += after * daily[0] + end[0] if after else end
        rest = paths.least_cost(np.where(np.isnan(per_level), -np.inf, per_level))
        return [np.where(np.isnan(floor), -np.inf, floor) for floor in rest]
