"""What advice rests on, and what would change it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from epimpc.control.hinges import Hinge, Hinges
from epimpc.control.policies.advisor import Advisor
from epimpc.control.policy import Decision
from epimpc.control.reaction import Reaction, Signal
from epimpc.control.risk import risk_of
from epimpc.estimation.tracker import Tracker
from epimpc.model.compartment_kinds import immunity_of
from epimpc.model.quantities import follows_people
from epimpc.scenario.measure_spec import Ladder, full_name, in_full, in_words

_MOST_VALUES = 2
_SAME_CONTROL = 0.1
"""As a share of its range."""


@dataclass
class Grounds:
    immune: list[float] | None
    """The 5, 50 and 95 % points of the share of people who are thought to be immune today."""
    counts_on_replanning: bool = False
    season_risk: float | None = None
    """The chance of a breach up to the season's end, if advice is followed."""
    season_end: int | None = None
    passed_over: str | None = None
    """A first move that costs a little less, but not enough to be worth it."""
    is_riskier: bool = False
    """Whether that move has more risk. If not, it is its switch that is not worth making."""
    stricter: str | None = None
    """The first move to make instead, if a hinge turns."""
    transmission: float | None = None
    """The factor on transmission under the advised move at which it is not enough."""
    cut: float | None = None
    """The share of transmission that the move is believed to cut, against the lightest."""
    immunity: Hinge | None = None
    values: list[Hinge] = field(default_factory=list)
    without_suspects: list[Decision] = field(default_factory=list)
    """The plan, if it settles something else today without the reports that look wrong."""
    signal: Signal | None = None
    next_levels: dict[str, float] = field(default_factory=dict)
    """The chance of each level at the next decision, the likeliest first."""


def grounds_of(advisor: Advisor, tracker: Tracker, reaction: Reaction) -> Grounds:
    system, x, replanning = tracker.system, advisor.unseen.x, advisor.replanning
    problem, plan, ladders = advisor.fresh, advisor.best.plan, advisor.controller.ladders
    found, first = Grounds(None), problem.layout.chosen(plan[0])
    if immunity := immunity_of(system):
        now = (advisor.unseen.p, problem.horizon.inputs[:, :1], problem.horizon.first_day)
        found.immune = np.quantile(immunity.share(x, *now).full(), (0.05, 0.5, 0.95)).tolist()
    if ladders and len(reaction.plans) > 1 and advisor.controller.calendar.free(0)[1:2] == [1]:
        counts = Counter(map(problem.layout.chosen, reaction.plans[:, 1])).most_common()
        found.next_levels = {in_full(ladders, k, first): n / len(reaction.plans) for k, n in counts}
    if not replanning:
        return found
    found.counts_on_replanning, found.signal = True, reaction.signal
    # A season's risk has the most protective move held to its end, which no budget would bear.
    has_budget = not all(follows_people(system, e.value) for e in advisor.controller.costing.hard)
    is_asked = advisor.controller.policy.risk_covers == "season"
    if (left := advisor.left_of_season) and (is_asked or not has_budget):
        season = advisor.to_seasons_end(problem, advisor.past)
        found.season_risk = replanning.risk_over(season, left - 1, plan)
        found.season_end = advisor.season.stop
    stricter = {}
    for row in replanning.rungs(plan[0], replanning.fallback):
        levels = problem.layout.chosen(row)
        is_open = levels != first and problem.allowed.can_begin_at(levels)
        # Under some rules, a stricter move today uses up what a later decision needs.
        if is_open and replanning.lost(row[None]) <= replanning.lost(plan):
            stricter[in_words(ladders, levels)] = row
    found.stricter = next(iter(stricter), None)
    if replanning.kept:
        found.passed_over = in_words(ladders, problem.layout.chosen(replanning.kept.plan[0]))
        found.is_riskier = replanning.lost(replanning.kept.plan) > replanning.lost(plan)
    hinges = Hinges(replanning, system, plan)
    found.transmission = hinges.transmission()
    found.immunity = hinges.immunity(immunity) if immunity else None
    # A level that is not to be enacted can only seem to matter, by its likeness to one that is.
    # The effect of the one that is advised is what `transmission` has told of.
    used = _names(ladders, problem.layout.chosen(replanning.fallback))
    used |= set() if found.transmission and len(ladders) == 1 else _names(ladders, first)
    values = hinges.values(stricter, system.scenario.all_levels.keys() - used if ladders else ())
    found.values = sorted(values, key=lambda each: -(each.risk or 0))[:_MOST_VALUES]
    if found.transmission:
        day = problem.horizon.effects[0]
        moves = (plan[0], replanning.lightest)
        inputs = (problem.segments(0, row[None, None]).inputs[0, :-1] for row in moves)
        own, lightest = (
            tracker.simulator.measured(x, day, advisor.unseen.p, u)[-1] for u in inputs
        )
        with np.errstate(all="ignore"):
            cut = 1 - float(np.median(own / lightest))
        found.cut = cut if cut > 0.05 else None
    return found


def settles_otherwise(advisor: Advisor, other: Advisor, is_clear: bool) -> bool:
    """Whether the `other`, on fewer reports, makes or announces another move today.

    Unless those are clearly wrong, it counts only if the advice would not keep the risk.
    """
    plan, controller = advisor.best.plan, advisor.controller
    leads = [*controller.rules.leads, *[0] * controller.layout.controls]
    if (abs(plan - other.best.plan)[leads, range(len(leads))] <= _SAME_CONTROL).all():
        return False
    if is_clear or controller.policy.triggers:
        return True
    risk = other.replanning.risk if other.replanning else partial(risk_of, other.fresh)
    return risk(plan) > max(other.budget.risk, risk(other.best.plan))


def _names(ladders: Sequence[Ladder], levels: Sequence[int]) -> set[str]:
    return {full_name(x.measure, x.levels[n]) for x, n in zip(ladders, levels, strict=False)}
