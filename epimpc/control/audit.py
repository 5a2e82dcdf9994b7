"""What was applied, judged on the world's outputs: its cost, and the limits it broke."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.control.controller import Controller
from epimpc.control.limits import Bound, is_excess
from epimpc.control.loop import Outcome
from epimpc.model.compliance import with_compliance
from epimpc.worlds.world import states_from


@dataclass(frozen=True)
class Breach:
    """A run of checks at which one limit was broken. Days are those whose row shows it."""

    limit: str
    group: str | None
    is_hard: bool
    first: int
    last: int
    days: int
    worst_day: int
    value: float
    allowed: float


@dataclass(frozen=True)
class Audit:
    cost: float
    breaches: list[Breach]

    @property
    def broke_a_limit(self) -> bool:
        return any(breach.is_hard for breach in self.breaches)

    def broke_between(self, after: int, last: int) -> bool:
        return any(b.is_hard and b.last > after and b.first <= last for b in self.breaches)


def audit(
    judge: Controller, outcome: Outcome, p: Floats | None = None, states: Floats | None = None
) -> Audit:
    """From the first decision to the end. `judge` holds the objective on the plant's system.

    `states` agree with the outputs, which by default have the names of the system's own. Costs
    are of the measures as decided, and limits are checked under the measures as followed.
    """
    system, calendar = judge.system, judge.calendar
    states = states_from(system, outcome.outputs, calendar.length) if states is None else states
    p = system.slots.nominal if p is None else p
    days = np.arange(calendar.first, calendar.length)
    inputs = outcome.timeline.inputs
    x, t = states[days + 1].T, days[None] + 1

    starts = np.array([decision.start for decision in outcome.decisions])
    effects = starts + calendar.latency
    memory = []
    for decision, effect in zip(outcome.decisions, effects, strict=True):
        before = judge.before(
            outcome.timeline, (decision.start - calendar.start(0)) // calendar.every
        )
        past = judge.past_impact(
            states[1 : decision.made + 1].T, p, outcome.timeline, decision.made
        )
        memory.append([*judge.previous(states[effect], p, before, effect), past])
    of_moves = np.array(memory).T
    of_days = of_moves[:, np.maximum(np.searchsorted(effects, days, "right") - 1, 0)]
    daily = judge.costing.costs(x, of_days, p, inputs[:, days], t).full()
    moves = judge.costing.costs(states[effects].T, of_moves, p, inputs[:, effects], effects[None])
    cost = daily[0].sum() + moves.full()[1].sum() + daily[2, -1]

    breaches, followed = [], with_compliance(system, outcome.timeline).inputs[:, days]
    for limit in judge.objective.limits:
        parts = system.at_days_end(ca.vertcat(limit.excess, limit.value, limit.limit))
        is_due = (days + 1) % limit.every == 0
        checks = system.function(parts)(x, p, followed, t).full()[:, is_due]
        breaches += _breaches(limit, days[is_due] + 1, *checks)
        cost += (limit.soft or 0) * checks[0].max(initial=0) ** 2
    release, kind = judge.objective.release, judge.objective.end_state
    # A receding loop's plans end after the run does, so its last day is held to nothing.
    if release and kind and calendar.loop != "receding":
        end = calendar.length
        excess = float(release.excess(kind, states[end:].T, p, inputs[:, [end]], end)[0])
        if is_excess(np.array(excess)):
            breaches.append(
                Breach(f"safe_release: {kind}", None, True, end, end, 1, end, excess, 0)
            )
    return Audit(float(cost), sorted(breaches, key=lambda breach: breach.first))


def _breaches(
    limit: Bound, days: np.ndarray, excess: Floats, value: Floats, allowed: Floats
) -> list[Breach]:
    broken = np.flatnonzero(is_excess(excess))
    found = []
    for run in np.split(broken, np.flatnonzero(np.diff(broken) > 1) + 1) if len(broken) else []:
        worst = run[excess[run].argmax()]
        when = (int(days[run[0]]), int(days[run[-1]]), len(run), int(days[worst]))
        size = (float(value[worst]), float(allowed[worst]))
        found.append(Breach(limit.text, limit.group, limit.soft is None, *when, *size))
    return found
