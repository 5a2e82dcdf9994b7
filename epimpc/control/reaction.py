"""What later decisions would do in each draw, knowing only what is reported by then.

At each later move, a draw keeps to the plan unless its reports call for more. The call is a
trigger that is tuned on the draws: the coming peak is regressed on the recent reports, and those
with the highest forecast move up, until few enough of the rest are lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import casadi as ca
import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.controller import Controller
from epimpc.control.limits import ROUNDING
from epimpc.control.problem import Problem
from epimpc.control.rungs import AS_WRITTEN, Order, Rungs
from epimpc.engine.batch import Rollouts, Segments, Trace
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import program_of
from epimpc.model.quantities import follows_people
from epimpc.observation.series import Observable

LOAD = -1
"""The row of `Sight` with the mean excess of the limits on people."""
_WEEK = 7
_LOST = 1e6
"""The excess of a run that is not finite."""


class Sight:
    """The kernel for each day's worst excess of a limit, and for what a later decision sees.

    Those are the `series`; with none, the limited quantities themselves.
    """

    def __init__(self, controller: Controller, series: Sequence[Observable]) -> None:
        system, limits = controller.system, controller.costing.hard
        self.series, self._seed = series, system.scenario.seed
        seen = [each.mean(system) for each in series] or [limit.value for limit in limits]
        self._rises = [row for row, each in enumerate(series) if each.is_rise]
        self.is_summed = [
            row in self._rises or system.counts_events(each) for row, each in enumerate(seen)
        ]
        self.is_single = [
            not is_summed and row < len(series) and series[row].every >= _WEEK
            for row, is_summed in enumerate(self.is_summed)
        ]
        """Whether a week has at most one report, of a single day."""
        excesses = [each.if_due(system.t, each.excess) for each in limits]
        is_load = [follows_people(system, each.value) for each in limits]
        is_load = is_load if any(is_load) else [True] * len(limits)
        # A budget that is nearly spent, and still kept, must not hide how full the beds are.
        own = (
            e if load else ca.if_else(e > ROUNDING, e, -1)
            for e, load in zip(excesses, is_load, strict=True)
        )
        load = sum(compress(excesses, is_load)) / sum(is_load)
        rows = ca.vertcat(ca.mmax(ca.vertcat(-1, *own)), *seen, load)
        self._kernel = Kernel(program_of(system, rows))

    def run(self, x: Floats, p: Floats, segments: Segments, steps: int) -> Rollouts:
        """`segments` are those of a problem."""
        plain = Segments(segments.inputs[:, :-1], segments.lengths, segments.first_day)
        return self._kernel.run(x, p, plain, steps, Trace.DAILY)

    def reports(self, daily: Floats) -> Floats:
        """Of the last two weeks that are known after those days: week, series, member.

        Each is a daily mean, with the noise of so many reports.
        """
        random = np.random.default_rng([self._seed, len(daily), *b"sight"])
        found = np.empty((2, len(self.is_summed), daily.shape[2]))
        for row in range(found.shape[1]):
            series, values = self.series[row] if self.series else None, daily[:, row + 1]
            last = len(daily) - 1 - (max(series.delay, 0) if series else 0)
            values = np.diff(values, axis=0, prepend=values[:1]) if row in self._rises else values
            values = series.delayed(values) if series else values
            back = np.arange(1 if self.is_single[row] else _WEEK)
            days = values[np.maximum([last - back, last - _WEEK - back], 0)]
            found[:, row] = mean = np.nan_to_num(days.mean(axis=1))
            if series:
                span = min(series.period, series.every) if self.is_summed[row] else 1
                variance = series.noise.variance(mean * span) * series.every / _WEEK
                found[:, row] += np.sqrt(variance) / span * random.normal(size=mean.shape)
        return found


def sight_of(controller: Controller, series: Sequence[Observable]) -> Sight | None:
    """None if the policy cannot count on replanning: it has one plan, or no limit to react to."""
    policy = controller.policy
    if policy.loop == "open" or policy.robust or not controller.costing.hard:
        return None
    return Sight(controller, series)


@dataclass(frozen=True)
class Signal:
    """The reading of a series at the next decision beyond which the likely move is not enough.

    If that move is the most protective, it is the reading beyond which it is needed, and its
    `chance` is over a half.
    """

    series: str
    reading: float
    """A week's total, or its mean if the series counts no events."""
    is_total: bool
    is_upper: bool
    chance: float
    is_single: bool = False
    """Whether the reading is of one report, since a week has no more."""
    is_rise: bool = False
    """Whether it is how much a running total has risen."""


@dataclass(frozen=True)
class Reaction:
    plans: Floats
    """One for each member."""
    signal: Signal | None
    order: Order = AS_WRITTEN

    @property
    def likely(self) -> Floats:
        """The median of each move."""
        ranks = np.quantile(self.order.ranks(self.plans), 0.5, axis=0, method="nearest")
        return self.order.levels(ranks)


@dataclass
class _Lived:
    """The first moves of each member, and where they have led by the next."""

    moves: Floats
    x: Floats
    daily: tuple[Floats, ...]
    """What `Sight` gives for the days of each move."""
    signal: Signal | None = None
    peaks: dict[bytes, Floats] = field(default_factory=dict)
    """By next move, the worst excess to come for each member, or NaN until it is asked for."""
    seen: tuple[Floats, Floats] | None = None
    """The reports at the next decision, and their `_basis`."""


class Reactions:
    """Those to any plan. What plans that begin alike have in common is worked out once."""

    def __init__(
        self,
        problem: Problem,
        sight: Sight,
        rungs: Rungs,
        fallback: Floats,
        lightest: Floats,
        lead: int,
        allowance: float,
    ) -> None:
        """A move is decided `lead` days before its effect, and may lose the share `allowance` of
        the members for each day that it spans. `fallback` is the most protective move that
        can be held.
        """
        self._problem, self._sight, self._fallback, self._lead = problem, sight, fallback, lead
        self._rungs, self._lightest = rungs, lightest
        ensemble, horizon = problem.ensemble, problem.horizon
        self._x, self._p = (
            np.broadcast_to(each, (len(each), ensemble.members))
            for each in (ensemble.x, ensemble.p)
        )
        self._may_lose = allowance * np.diff(horizon.effects, append=horizon.end) * ensemble.members
        self._known: dict[bytes, _Lived] = {}

    def to(self, plan: Floats) -> Reaction:
        past = None
        for move, row in enumerate(plan):
            if (key := plan[: move + 1].tobytes()) not in self._known:
                self._known[key] = self._after(past, row) if past else self._first(row)
            past = self._known[key]
        return Reaction(self._known[key].moves, self._known[key].signal, self._rungs.order)

    def _first(self, row: Floats) -> _Lived:
        problem, moves = self._problem, np.tile(row, (self._p.shape[1], 1, 1))
        run = self._sight.run(self._x, self._p, problem.segments(None, moves[:1]), problem.steps)
        return _Lived(moves, run.end, (run.reports,))

    def _after(self, past: _Lived, planned: Floats) -> _Lived:
        problem, move = self._problem, past.moves.shape[1]
        rows, signal = self._chosen(past, planned)
        moves, x, daily = self._plans(past.moves, rows)[:, : move + 1], past.x, past.daily
        if move + 1 < problem.moves:
            segments = problem.segments(move, moves[:, move:])
            run = self._sight.run(x, self._p, segments, problem.steps)
            x, daily = run.end, (*daily, run.reports[1:])
        return _Lived(moves, x, daily, signal or past.signal)

    def _chosen(self, past: _Lived, planned: Floats) -> tuple[Floats, Signal | None]:
        """Each member's next move: that of the plan, or one between it and the fallback."""
        members, move = past.moves.shape[:2]
        # Under a budget, a plan may go beyond the fallback for a while.
        own, top, low = map(self._rungs.order.ranks, (planned, self._fallback, self._lightest))
        fallback = np.where((own - top) * (top - low) > 0, planned, self._fallback)
        rungs, waiting = self._rungs(planned, fallback)[:-1], np.arange(members)
        if not len(rungs):
            return planned, None
        worst = self._peak(past, waiting, planned)
        if (is_saved := worst > ROUNDING).sum() <= self._may_lose[move]:
            return planned, None
        is_saved[worst > ROUNDING] = self._peak(past, waiting[is_saved], fallback) <= ROUNDING
        reports, basis = self._seen(past)
        waiting = np.argsort(basis @ (np.log(1.05 + worst) @ basis))
        rows, beyond = fallback[None].repeat(members, axis=0), waiting[:0]
        for rung, row in enumerate(rungs):
            # A stricter move can lose only those that a lighter one does.
            is_lost = is_saved[waiting]
            if rung and is_lost.any():
                is_lost[is_saved[waiting]] = self._peak(past, waiting[is_lost], row) > ROUNDING
            kept = np.count_nonzero(is_lost.cumsum() <= self._may_lose[move] / len(rungs))
            rows[waiting[:kept]], waiting = row, waiting[kept:]
            if len(waiting) < members / 2 <= len(waiting) + kept:
                beyond = waiting
        beyond = waiting if len(waiting) > members / 2 else beyond
        return rows, _signal(self._sight, reports[0], beyond) if move == 1 else None

    def _seen(self, past: _Lived) -> tuple[Floats, Floats]:
        if not past.seen:
            daily = np.concatenate(past.daily)
            reports = self._sight.reports(daily[: max(len(daily) - self._lead, 1)])
            past.seen = reports, _basis(reports, past.moves[:, -2:].reshape(len(past.moves), -1))
        return past.seen

    def _peak(self, past: _Lived, who: Ints, row: Floats) -> Floats:
        """The worst excess to come for those members, with the fallback after that move."""
        problem, move = self._problem, past.moves.shape[1]
        known = past.peaks.setdefault(row.tobytes(), np.full(len(past.moves), np.nan))
        if len(new := who[np.isnan(known[who])]):
            segments = problem.segments(move, self._plans(past.moves[new], row)[:, move:])
            run = self._sight.run(past.x[:, new], self._p[:, new], segments, problem.steps)
            known[new] = np.fmin(run.reports[1:, 0].max(axis=0), _LOST)
        return known[who]

    def _plans(self, made: Floats, rows: Floats) -> Floats:
        """Those moves, then one more, and then the fallback, as far as the rules allow."""
        plans, move = np.empty((len(made), self._problem.moves, made.shape[2])), made.shape[1]
        plans[:, :move], plans[:, move], plans[:, move + 1 :] = made, rows, self._fallback
        return self._problem.allowed.repaired(plans)


def _basis(reports: Floats, earlier: Floats) -> Floats:
    """Orthonormal columns for a regression on the members' reports and their earlier moves."""
    small = 0.05 * abs(reports).mean(axis=(0, 2), keepdims=True) + 1e-300
    logs = np.arcsinh(reports / small).reshape(-1, len(earlier)).T
    known = np.column_stack([np.ones(len(earlier)), logs, earlier])
    columns, sizes, _ = np.linalg.svd(known, full_matrices=False)
    return columns[:, sizes > 1e-10 * sizes[0]]


def _signal(sight: Sight, readings: Floats, moved: Ints) -> Signal | None:
    """The one series and threshold that best tell the members that move up from the rest."""
    members = readings.shape[1]
    if not sight.series or not 0.02 < len(moved) / members < 0.98:
        return None
    ranks = readings.argsort(axis=1).argsort(axis=1)[:, moved].mean(axis=1) / members - 0.5
    row, chance = int(abs(ranks).argmax()), len(moved) / members
    is_upper, is_total = bool(ranks[row] > 0), sight.is_summed[row]
    reading = np.quantile(readings[row], 1 - chance if is_upper else chance)
    reading *= _WEEK if is_total else 1
    series, is_single = sight.series[row], sight.is_single[row]
    return Signal(
        series.name, float(reading), is_total, is_upper, chance, is_single, series.is_rise
    )
