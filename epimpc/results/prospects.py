"""What the advised plan and each other first move lead to, in draws that no solver has seen."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.control.costing import BREACH
from epimpc.control.first_moves import alternatives
from epimpc.control.policies.advisor import Advisor
from epimpc.control.reaction import Reaction
from epimpc.control.solvers.solution import Solution
from epimpc.engine.simulator import Bands, Simulator
from epimpc.estimation.nowcast import Nowcast
from epimpc.model.luck import luck_of
from epimpc.model.quantities import Column, Unlisted
from epimpc.results.advice import BAND_SHARES, Option, Prospect
from epimpc.results.watched import Watchlist
from epimpc.scenario.measure_spec import in_words

_ENDS = {"lowest": 0.0, "highest": 1.0}


class Prospects:
    def __init__(self, advisor: Advisor, now: Nowcast, watch: Watchlist) -> None:
        self._advisor, self._now, self._watch = advisor, now, watch
        real = {each.column: self._real(watch.quantities[each.column]) for each in watch.watched}
        quantities, first = watch.quantities | real, watch.watched[0]
        self._all = self._of(quantities)
        self._brief = self._of(
            {n: quantities[n] for n in (first.column, first.capacity, watch.deaths) if n}
        )

    def bands(self, solution: Solution | None = None) -> Bands:
        """Up to the horizon; or with no plan, of today under the measures in force."""
        today = self._now.today
        inputs = self._inputs(solution) if solution else self._advisor.past.between(today, today)
        return self._all.bands(*self._from_today(inputs), BAND_SHARES)

    def tracked(self, solution: Solution, quantities: Sequence[ca.SX]) -> Floats:
        """The nowcast's history of those quantities, carried on to the horizon.

        The last but one is what is watched.
        """
        quantities = [*quantities[:-2], self._real(quantities[-2]), quantities[-1]]
        simulator = self._of({Unlisted("tracked", str(i)): q for i, q in enumerate(quantities)})
        ahead = simulator.values(*self._from_today(self._inputs(solution)))
        past = self._now.history[:-1, :, self._advisor.draws :]
        return np.concatenate([np.tile(past, ahead.shape[2] // past.shape[2]), ahead])

    def reaction(self, solution: Solution) -> Reaction:
        """What each draw does after the first move: the plan, unless later decisions react."""
        replanning, plan = self._advisor.replanning, solution.plan
        return replanning.reaction(plan) if replanning else Reaction(plan[None], None)

    def of(self, solution: Solution, is_held: bool = False) -> Prospect:
        inputs = self._inputs(solution, is_held)
        values = self._brief.values(*self._from_today(inputs))
        series = dict(zip(self._brief.names, values.swapaxes(0, 1), strict=False))
        watched, deaths, fresh = self._watch.watched[0], self._watch.deaths, self._advisor.fresh
        days_over, sign = watched.is_over(series), -1 if watched.is_floor else 1
        over = None if days_over is None else float(days_over.any(axis=0).mean())
        if (replanning := self._advisor.replanning) and not is_held:
            breach, cost = replanning.risk(solution.plan), solution.cost
            is_cap = self._which_are_the_cap
            if over is not None and any(is_cap):
                over = breach * (1 if all(is_cap) else self._part_of_breaches(solution, over))
        else:
            end, scores = fresh.advance(fresh.root, 0, solution.plan[None])
            breach, cost = float((end[BREACH] > 0).mean()), float(scores.cost[0])
        peaks = sign * (sign * series[watched.column][1:]).max(axis=0)
        dying = float(np.nanmean(series[deaths][-1] - series[deaths][0])) if deaths else None
        return Prospect(over, breach, np.nanquantile(peaks, (0.05, 0.5, 0.95)), dying, cost)

    def options(self) -> list[Option]:
        """Each level; or with no levels to choose, the controls as advised and at their ends."""
        advisor, ladders = self._advisor, self._advisor.controller.ladders
        problem, layout = advisor.problem, advisor.problem.layout
        first, advised = layout.chosen(advisor.best.plan[0]), layout.shares(advisor.best.plan[0])
        if ladders:
            moves = [(in_words(ladders, x), x, advised) for x in alternatives(problem, first)]
        else:
            ends = [(name, np.full(problem.controls, end)) for name, end in _ENDS.items()]
            moves = [(name, first, shares) for name, shares in [("advised", advised), *ends]]
        found = []
        for name, levels, shares in moves:
            solved = advisor.by_level.get(levels) if ladders or name == "advised" else None
            shares = layout.shares(solved.plan[0]) if solved else shares
            held = problem.held(levels, shares)
            found.append(
                Option(
                    name,
                    problem.values(shares),
                    solved is not None and levels == first,
                    problem.allowed.can_begin_at(levels),
                    self.of(solved) if solved else None,
                    self.of(Solution(held, 0, 0), is_held=True),
                    levels if ladders else (),
                    np.array_equal(problem.allowed.repaired(held[None])[0], held),
                )
            )
        return found

    def _part_of_breaches(self, solution: Solution, over: float) -> float:
        """Of the draws that break some limit as later decisions react, those `over` capacity."""
        end = self._advisor.fresh.each_own(self.reaction(solution).plans)
        return min(over / share, 1.0) if (share := float((end[BREACH] > 0).mean())) else 1.0

    def _real(self, mean: ca.SX) -> ca.SX:
        return mean + luck_of(self._now.system, mean)

    def _of(self, quantities: dict[Column, ca.SX]) -> Simulator:
        return Simulator(self._now.system, quantities, strict=False)

    @property
    def _which_are_the_cap(self) -> list[bool]:
        """For each hard limit, whether to break it is to pass capacity."""
        watched, quantities = self._watch.watched[0], self._watch.quantities
        return [
            watched.capacity is not None
            and ca.is_equal(limit.value, quantities[watched.column], 300)
            and ca.is_equal(limit.limit, quantities[watched.capacity], 300)
            and limit.every == 1
            for limit in self._advisor.controller.costing.hard
        ]

    def _inputs(self, solution: Solution, is_held: bool = False) -> Floats:
        """From today to the horizon: row, day, member."""
        advisor, fresh = self._advisor, self._advisor.fresh
        plans = solution.plan[None] if is_held else self.reaction(solution).plans
        before = advisor.past.between(self._now.today, fresh.horizon.first_day)[:, :-1, None]
        return np.hstack([np.repeat(before, len(plans), axis=2), fresh.daily_inputs(plans)])

    def _from_today(self, inputs: Floats) -> tuple[Floats, Floats, Floats, int, int]:
        unseen = self._advisor.unseen
        return unseen.x, unseen.p, inputs, self._now.today, self._advisor.steps
