"""Advice by triggers: today's level is the one that the reports call for.

After it, each draw makes reports of its own, and the triggers answer those.
"""

from collections import defaultdict
from dataclasses import replace
from typing import cast

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.costing import BREACH, COST
from epimpc.control.first_moves import Levels, open_levels
from epimpc.control.policies.advisor import Advisor
from epimpc.control.policies.triggers import Situation, TriggerPolicy, Triggers
from epimpc.control.reaction import Reaction
from epimpc.control.solvers.solution import Solution
from epimpc.engine.simulator import Simulator
from epimpc.estimation.estimator import Belief
from epimpc.estimation.nowcast import Nowcast
from epimpc.observation.reports import Reports, reports_of
from epimpc.observation.totals import counted


class TriggerAdvisor(Advisor):
    """Once it has decided, it holds these too."""

    reason: str
    """Why the level is what it is."""
    followed: dict[Levels, tuple[Reaction, float]]
    """For each first move: what the triggers then do in the fresh draws, and their risk."""

    def plans(self, belief: Belief, reports: Reports) -> tuple[Solution, dict[Levels, Solution]]:
        """Each plan is the median of what the triggers do, and its cost is their mean cost."""
        now, allowed = cast(Nowcast, belief), self.problem.allowed
        sound = [
            each.only(each.days <= counted(each)[0]) if row in now.totals else each
            for row, each in enumerate(now.observed)
        ]
        now = replace(now, observed=sound)
        triggers = Triggers(self.controller, [each.observable for each in now.observed])
        policy = TriggerPolicy(triggers)
        # The filter may have read a running total as its rises, but a trigger reads the total.
        reports = Reports(self.days[0], self.past, reports_of([now.observed]))
        [move] = policy.decide(now, reports)
        [(today, choice)] = policy.turns
        self.reason, self.followed, found = triggers.reason(today, choice), {}, {}
        future = _Future(self, triggers, now, reports)
        for levels in open_levels(self.problem, move.levels):
            is_changed = np.not_equal(levels, move.levels)[:, None]
            wanted = np.where(is_changed, np.array([levels]).T, choice.wanted)
            first = triggers.obeying(today, choice.trigger, wanted)
            reaction = Reaction(future.plans(first.levels, first.node), None)
            end = self.fresh.each_own(reaction.plans)
            risk = float((end[BREACH] > 0).mean())
            self.followed[levels] = reaction, risk
            plan = allowed.repaired(reaction.likely[None])[0]
            found[levels] = Solution(plan, max(risk - self.budget.risk, 0), float(end[COST].mean()))
        return found[move.levels], found


class _Future:
    """The fresh draws from today. Each series goes on at its pace, with the noise it has shown."""

    def __init__(
        self, advisor: Advisor, triggers: Triggers, now: Nowcast, reports: Reports
    ) -> None:
        self._advisor, self._triggers, self._now = advisor, triggers, now
        means = {each.name: each.observable.mean(now.system) for each in now.observed}
        self._simulator = Simulator(now.system, dict(means.items()), strict=False)
        self._real: dict[str, dict[int, float]] = defaultdict(dict)
        for each in reports.values:
            self._real[each.series][each.day] = each.value
        past = now.history[: now.day + 1, : len(means), advisor.draws :]
        self._past = np.tile(past, advisor.unseen.members // past.shape[2])

    def plans(self, levels: Ints, node: Ints) -> Floats:
        """A plan for each draw, from the levels and the node of the first move."""
        advisor, triggers, fresh = self._advisor, self._triggers, self._advisor.fresh
        members, today = fresh.ensemble.members, self._now.day
        plans = np.tile(levels.T.astype(float), (members, fresh.moves, 1))
        levels, node = levels.repeat(members, axis=1), node.repeat(members, axis=1)
        before = advisor.past.between(today, fresh.horizon.first_day)[:, :-1, None]
        x, p, daily = advisor.unseen.x, advisor.unseen.p, self._past
        for number in range(1, fresh.moves):
            day, made = len(daily) - 1, advisor.controller.calendar.made(number)
            inputs = np.hstack([before.repeat(members, axis=2), fresh.daily_inputs(plans)])
            lived = (p, inputs[:, day - today : made - today + 1], day, advisor.steps)
            daily = np.concatenate([daily, self._simulator.values(x, *lived)[1:]])
            x = self._simulator.advance(x, *lived)
            known = [self._reports(i, daily[:, i]) for i in range(daily.shape[1])]
            signals = np.empty((len(triggers.conditions.signals), members))
            for row, signal in zip(signals, triggers.conditions.signals, strict=True):
                row[:] = signal.of(known[signal.source])
            unseen = np.zeros((len(x), 1))
            now = Situation(number, unseen, inputs[:, made - today], signals, levels, node)
            choice = triggers.choose(now, triggers.thresholds)
            levels, node = choice.levels, choice.node
            plans[:, number:] = levels.T[:, None]
        return plans

    def _reports(self, series: int, daily: Floats) -> dict[int, Floats | float]:
        """By the last day that each counts, those known after those days. A report has the same
        luck at every decision, and after every first move.
        """
        observed, today = self._now.observed[series], len(daily) - 1
        pace = max(observed.rhythm, observed.next_span)
        later = observed.on(np.arange(observed.days[-1] + pace, today + 1, pace))
        later = later.only(later.known <= today)
        found: dict[int, Floats | float] = dict(self._real[observed.name])
        last = observed.observable.delayed(daily)[observed.model_days[-1]]
        for day, mean in zip(later.model_days.tolist(), later.expected(daily), strict=True):
            random = np.random.default_rng([self._now.system.scenario.seed, series, day])
            if series in self._now.totals:
                rise, last = (mean - last).clip(0), mean
                found[day] = found[day - pace] + observed.observable.noise.sample(rise, random)
            else:
                found[day] = observed.observable.noise.sample(mean, random)
        return found
