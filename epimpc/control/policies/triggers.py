"""Thresholds, as governments publish them: at each decision, the first trigger that holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import repeat

import casadi as ca
import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.conditions import Conditions
from epimpc.control.controller import Controller
from epimpc.control.objective import has_cost
from epimpc.control.policy import Decision
from epimpc.control.solvers.solution import Status
from epimpc.estimation.estimator import Belief
from epimpc.observation.reports import Reports
from epimpc.observation.series import Observable
from epimpc.scenario.policy_spec import PolicySpec
from epimpc.scenario.references import check_enacted
from epimpc.wording import number

_NO_CONTROLS = np.zeros(0)


def for_triggers(policy: PolicySpec) -> PolicySpec:
    """Triggers decide afresh each time. With no cost given, theirs is that of the measures."""
    if not policy.triggers:
        return policy
    loop = "shrinking" if policy.loop == "open" else policy.loop
    minimize = policy.minimize if has_cost(policy) else "impact"
    return policy.replaced(minimize=minimize, moves=None, loop=loop)


@dataclass(frozen=True)
class Situation:
    """All that triggers may know at a decision. Arrays have a column per lane, or one for all."""

    decision: int
    x: Floats
    """Zeros, unless the state is seen."""
    u: Floats
    signals: Floats
    in_force: Ints
    """The level of each measure, as enacted."""
    node: Ints
    """Where the rules stand: a `Node` in each column."""


@dataclass(frozen=True)
class Choice:
    trigger: Ints
    """By measure and lane, the first that holds; -1 if none does."""
    wanted: Ints
    levels: Ints
    """Those that start: the nearest to those wanted that the rules and any notice allow."""
    node: Ints

    @property
    def outcome(self) -> Ints:
        """Two choices that agree in this have the same future."""
        return np.vstack([self.levels, self.node])


class Triggers:
    """What all worlds and all thresholds share. With no `series`, the state is seen."""

    def __init__(self, controller: Controller, series: Sequence[Observable]) -> None:
        self.controller, system, policy = controller, controller.system, controller.policy
        if system.measures.controls or not controller.levels:
            message = "triggers choose among levels, and cannot set controls"
            hint = 'For a control on a grid of values, use "grid".'
            raise system.scenario.error(("policy", "triggers"), message, hint)
        self._levels = np.full((len(policy.triggers), len(system.measures.level_rows)), -1)
        """By trigger and measure; -1 where it says nothing of the measure."""
        for i, each in enumerate(policy.triggers):
            for name, level in each.enacts.items():
                check_enacted(system.scenario, ("policy", "triggers", i), name, level)
                for row, ladder in enumerate(controller.ladders):
                    if name in (ladder.name, ladder.measure):
                        self._levels[i, row] = ladder.levels.index(level)
        self.conditions = Conditions(system, policy, series)
        given = [policy.thresholds.get(name, np.nan) for name in self.conditions.names]
        self.thresholds = np.reshape(given, (-1, 1))
        """As the scenario gives them."""
        self._obeying = cache(controller.obeying)
        self.first_node = np.array([controller.rules.first_node]).T

    @property
    def warnings(self) -> list[str]:
        triggers, scenario = self.controller.policy.triggers, self.controller.system.scenario
        settled = np.zeros(self._levels.shape[1], dtype=bool)
        for i, (each, named) in enumerate(zip(triggers, self._levels >= 0, strict=True)):
            if settled[named].all():
                message = f'trigger {i + 1} is never reached, since one before it has no "when"'
                return [scenario.warning(("policy", "triggers"), message)]
            settled |= named & (each.when is None)
        calendar = self.controller.calendar
        never = self.conditions.never_on(list(map(calendar.made, range(calendar.count))))
        message = (
            f"it holds on no day of a decision: those are every {calendar.every} days to the end"
        )
        return [scenario.warning(("policy", "triggers", i, "when"), message) for i in never]

    def choose(self, now: Situation, thresholds: Floats) -> Choice:
        """With no trigger that holds, a measure stays as it is."""
        system, day = self.controller.system, self.controller.calendar.made(now.decision)
        lanes = max(now.in_force.shape[1], thresholds.shape[1])
        u = np.array(np.broadcast_to(now.u, (len(now.u), lanes)))
        chosen = self.controller.rules.decided(now.node, now.in_force)
        u[system.measures.level_rows] = chosen + 1
        starts, ends = self.conditions.test(now.x, u, day, now.signals, thresholds)
        wanted = np.array(np.broadcast_to(chosen, (len(chosen), lanes)))
        trigger = np.full(wanted.shape, -1)
        for i, levels in reversed(list(enumerate(self._levels[:, :, None]))):
            holds = (starts[i] | ((chosen >= levels).all(axis=0) & ~ends[i])) & (levels >= 0)
            wanted, trigger = np.where(holds, levels, wanted), np.where(holds, i, trigger)
        return self.obeying(now, trigger, wanted)

    def obeying(self, now: Situation, trigger: Ints, wanted: Ints) -> Choice:
        nodes = np.broadcast_to(now.node, (len(now.node), wanted.shape[1]))
        first, case = distinct_columns(np.vstack([nodes, wanted]))
        cases = (map(tuple, each[:, first].T.tolist()) for each in (nodes, wanted))
        found = map(self._obeying, repeat(now.decision), *cases)
        levels, after = (np.array(part)[case].T for part in zip(*found, strict=True))
        return Choice(trigger, wanted, levels, after)

    def reason(self, now: Situation, choice: Choice) -> str:
        """For the choice of one lane, in words."""
        found = [f"trigger {i + 1} holds" for i in dict.fromkeys(choice.trigger[:, 0]) if i >= 0]
        text = ", ".join(found) or "no trigger holds, so the level stays"
        if (choice.wanted != self.controller.rules.decided(choice.node, choice.levels)).any():
            text += ", but the rules allow only this much"
        readings = dict(zip(self.conditions.labels, now.signals[:, 0].tolist(), strict=True))
        return text + "".join(f"; {label} is {number(value)}" for label, value in readings.items())


def distinct_columns(whole_numbers: Ints) -> tuple[Ints, Ints]:
    """Where each distinct column first stands, and which of those each column is."""
    keys = np.zeros(whole_numbers.shape[1], dtype=np.int64)
    for row in whole_numbers:
        if (int(keys.max()) + 1) * (size := int(row.max()) + 1) >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * size + row
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


class TriggerPolicy:
    """Triggers in one world. It reads the reports themselves, and no estimate."""

    def __init__(self, triggers: Triggers, thresholds: Floats | None = None) -> None:
        self._triggers, calendar = triggers, triggers.controller.calendar
        self._thresholds = triggers.thresholds if thresholds is None else thresholds
        self._made = set(map(calendar.made, range(calendar.count)))
        conditions, system = triggers.conditions, triggers.controller.system
        # A world shows only today's state, so a mean of the state needs a look on each day.
        reach = max((each.days for each in conditions.signals if conditions.quantities), default=1)
        looks = {day - back for day in self._made for back in range(min(reach, day + 1))}
        self.days = sorted(looks)
        self._quantities = system.function(ca.vertcat(*conditions.quantities))
        self._past: list[dict[int, float]] = [{} for _ in conditions.quantities]
        self.turns: list[tuple[Situation, Choice]] = []

    def decide(self, belief: Belief, reports: Reports) -> list[Decision]:
        controller, conditions = self._triggers.controller, self._triggers.conditions
        system, timeline, day = controller.system, reports.measures, reports.day
        x = np.zeros(system.x.numel()) if reports.state is None else reports.state
        u = timeline.between(day, day)
        if self._past:
            values = self._quantities(x, system.slots.nominal, u, day).full()[:, 0]
            for past, value in zip(self._past, values.tolist(), strict=True):
                past[day] = value
        if day not in self._made:
            return []
        known = self._past or [
            {each.day: each.value for each in reports.values if each.series == series.name}
            for series in conditions.series
        ]
        signals = np.reshape([each.of(known[each.source]) for each in conditions.signals], (-1, 1))
        start = controller.calendar.start(len(self.turns))
        node = self.turns[-1][1].node if self.turns else self._triggers.first_node
        in_force = timeline.enacted[:, [max(start - 1, 0)]]
        now = Situation(len(self.turns), x[:, None], u, signals, in_force, node)
        choice = self._triggers.choose(now, self._thresholds)
        self.turns.append((now, choice))
        levels = tuple(choice.levels[:, 0].tolist())
        return [Decision(day, start, levels, _NO_CONTROLS, Status.FEASIBLE, np.nan)]


class NoEstimate:
    """The estimator for a policy that needs none."""

    def update(self, reports: Reports) -> Belief:
        return Belief(reports.day, np.zeros((0, 1)), np.zeros((0, 1)))
