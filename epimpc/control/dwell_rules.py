"""Rules on levels, as an automaton that every solver walks and that carries across re-plans."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epimpc import size_limits
from epimpc.arrays import Bools, Ints
from epimpc.control.allowed_plans import FORBIDDEN, Allowed, Paths
from epimpc.control.calendar import Calendar
from epimpc.errors import quote, suggest
from epimpc.model.timeline import Timeline
from epimpc.scenario.document import Key
from epimpc.scenario.measure_spec import Ladder
from epimpc.scenario.policy_spec import Rules
from epimpc.scenario.schedule_changes import turns_of
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.scenario.spec import Scenario
from epimpc.scenario.values import OTHERS

_OF_THE_POLICY = ("policy", "rules")
_NO_CHOICE = Ladder(PLAIN, ("",))
_BY_LEVEL = ("min_days", "max_days", "total_days")
_DIRECTIONS = {"up": 1, "down": -1}


class Stay(NamedTuple):
    """All that the rules need to know of the past."""

    level: int
    """-1 while the first move is free."""
    days: int = 0
    switches: int = 0
    direction: int = 0
    spent: tuple[int, ...] = ()
    """The days so far at each level that has a `total_days`."""


Node = tuple[int, ...]
"""Where each ladder stands with its rules, and then the levels announced but not yet started."""


class Rulebooks:
    """The rules of all ladders.

    A measure with a long notice is chosen some decisions ahead, its *lead*. So the first moves of
    its plans are those that were announced, and its rules go on from the last of them.
    """

    def __init__(
        self,
        rules: Rules,
        ladders: Sequence[Ladder],
        calendar: Calendar,
        past: Timeline,
        since: int | None = None,
        states_risk: bool = False,
    ) -> None:
        """`rules` are for the measures that have none of their own. The schedule's changes from
        the day `since` count towards `max_switches` and `monotone`. If a policy `states_risk`, that
        must not rest on holding a last move for longer than the rules allow.
        """
        self._scenario = scenario = past.system.scenario
        self._calendar, self._books, self._states_risk = calendar, [], states_risk
        own = {name: spec.rules for name, spec in scenario.measures.items() if spec.rules}
        _check_names(scenario, _OF_THE_POLICY, rules, [x for x in ladders if x.measure not in own])
        self.bind_each_plan = any(e.monotone == "each_plan" for e in (rules, *own.values()))
        self.leads = [_lead(scenario, calendar, ladder) for ladder in ladders or [_NO_CHOICE]]
        self.first_node: Node = (0,) * len(self.leads)
        self._announced: list[slice] = []
        made: dict[tuple[str, Stay], Rulebook] = {}
        for i, ladder in enumerate(ladders or [_NO_CHOICE]):
            key = ("measures", ladder.measure, "rules") if ladder.measure in own else _OF_THE_POLICY
            if ladder.measure in own:
                _check_names(scenario, key, own[ladder.measure], [ladder])
            lead, enacted = self.leads[i], past.enacted.copy()
            starts = [calendar.start(decision) for decision in range(lead)]
            for start in starts:
                enacted[i, start:] = past.enacted[i, start]
            self._announced.append(slice(len(self.first_node), len(self.first_node) + lead))
            self.first_node += tuple(enacted[i, starts].tolist())
            last = max(starts, default=calendar.start(0))
            earlier = [entry for entry in scenario.entries() if entry[0] <= last]
            has_past = bool(ladders and turns_of(ladder, earlier))
            lived = replace(past, enacted=enacted)
            stay = _stay(lived, i, len(ladder.levels), calendar.start(lead), has_past, since)
            if (ladder.measure, stay) not in made:
                parts = (scenario, key, ladder, calendar.led_by(lead), stay)
                made[ladder.measure, stay] = _possible(own.get(ladder.measure, rules), *parts)
            self._books.append(made[ladder.measure, stay])

    def follow(self, node: Node, plan: Ints) -> Node:
        """The node once today's part of a plan, by move and ladder, is enacted or announced."""
        stands, announced = list(node[: len(self._books)]), []
        for i, (book, lead) in enumerate(zip(self._books, self.leads, strict=True)):
            if lead < len(plan):
                stands[i] = book.follow(stands[i], plan[lead, i])
            announced += plan[np.arange(1, lead + 1).clip(max=len(plan) - 1), i].tolist()
        return (*stands, *announced)

    def decided(self, nodes: Ints, enacted: Ints) -> Ints:
        """By ladder, the level that was last chosen, whether or not it has started."""
        found = np.array(enacted)
        for i in np.flatnonzero(self.leads):
            found[i] = nodes[self._announced[i]][-1]
        return found

    def allowed(self, decision: int, node: Node, anew: bool = False) -> Allowed:
        """The plans open to the solve at `decision`; or the moves, if each is planned `anew`."""
        moves, found = len(self._calendar.free(decision)), {}
        queues = (node[each][:moves] for each in self._announced)
        places = list(zip(self._books, node, queues, strict=False))
        for book, own, announced in dict.fromkeys(places):
            if (paths := book.allowed(decision, own, announced, anew, self._states_risk)) is None:
                start = self._scenario.date_of(self._calendar.start(decision))
                raise self._scenario.error(book.key, f"no plan from {start} can meet the rules")
            found[book, own, announced] = paths
        return Allowed([found[place] for place in places])


def _lead(scenario: Scenario, calendar: Calendar, ladder: Ladder) -> int:
    spec, key = scenario.measures.get(ladder.measure), ("measures", ladder.measure, "notice")
    if spec is None or spec.notice is None:
        return 0
    if spec.notice < calendar.notice:
        hint = "Give the policy the shortest notice, and the slower measures their own."
        message = f"the notice of {ladder.measure} is less than the policy's, {calendar.notice}"
        raise scenario.error(key, message, hint)
    lead = calendar.lead(spec.notice)
    if lead >= calendar.count:
        message = f"with this notice, no decision on {ladder.measure} takes effect in the run"
        raise scenario.error(key, message)
    if calendar.free(0)[: lead + 1] != list(range(lead + 1)):
        day = calendar.start(lead)
        message = f"{ladder.measure} can first change on day {day}, when a plan has no move"
        hint = f'The policy\'s "horizon" and "moves" must allow {lead + 1} moves of one decision.'
        raise scenario.error(key, message, hint)
    return lead


def _stay(
    past: Timeline, ladder: int, levels: int, day: int, has_past: bool, since: int | None
) -> Stay:
    enacted = past.enacted[ladder, :day]
    changes = np.diff(enacted[day if since is None else max(since - 1, 0) :])
    changes = np.sign(changes[changes != 0]).tolist()
    spent = tuple(np.bincount(enacted, minlength=levels).tolist())
    level, days = past.stay_before(day, ladder) if has_past else (-1, 0)
    return Stay(level, days, len(changes), changes[-1] if changes else 0, spent)


class Rulebook:
    """The rules of one ladder. Node 0 is the situation before the first decision."""

    def __init__(
        self,
        rules: Rules,
        scenario: Scenario,
        key: Key,
        ladder: Ladder,
        calendar: Calendar,
        start: Stay,
    ) -> None:
        """`key` is where the rules are written, and `start.spent` has every level."""
        self.key, levels = key, len(ladder.levels)
        if rules.max_switches is not None:
            rules = rules.replaced(max_switches=max(rules.max_switches - start.switches, 0))
        self._rules, self._calendar, self._levels = rules, calendar, levels
        self._shortest, self._longest, self._total = (
            _per_level(scenario, (*key, rule), ladder, getattr(rules, rule), default)
            for rule, default in zip(_BY_LEVEL, (0, np.inf, np.inf), strict=True)
        )
        for name, low, high in zip(ladder.levels, self._shortest, self._longest, strict=True):
            if low > high:
                message = f"min_days, {low:g}, is above max_days, {high:g}, for {quote(name)}"
                raise scenario.error((*key, "min_days"), message)
        # A budget that the whole run could not use up is not counted.
        self._total = [days if days < calendar.stop else np.inf for days in self._total]
        spent = (
            n if most < np.inf else 0 for n, most in zip(start.spent, self._total, strict=False)
        )
        way = start.direction if rules.monotone is True else _DIRECTIONS.get(str(rules.monotone), 0)
        first = start._replace(switches=0, direction=way, spent=tuple(spent))
        self._stays, self._numbers = [first], {first: 0}
        steps, fresh, each_plan = [], [], rules.monotone == "each_plan"
        # The list grows as `_number` meets new situations.
        for stay in self._stays:
            steps.append([self._number(self._after(stay, level)) for level in range(levels)])
            fresh.append(self._number(stay._replace(direction=0) if each_plan else stay))
            size_limits.RULE_STATES.check(len(self._stays), scenario.source.place(key))
        self._step, self._fresh = np.array(steps), np.array(fresh)
        # Days left at its level for each node; the extra last entry is the one FORBIDDEN picks.
        left = [
            min(self._longest[level] - days, self._total[level] - spent[level])
            for level, days, _, _, spent in self._stays
        ]
        self._days_left = np.array([*left, -np.inf])
        self._viable = self._viability()

    def follow(self, node: int, level: int) -> int:
        """The node after one decision, from which the next solve starts."""
        return int(self._fresh[self._step[node, level]])

    def allowed(
        self,
        decision: int,
        node: int,
        announced: Sequence[int] = (),
        anew: bool = False,
        is_held: bool = False,
    ) -> Paths | None:
        """The plans open to the solve at `decision`, or None if no plan keeps the rules.

        If the last move `is_held`, it keeps them to the horizon, where any can.
        """
        calendar, (nodes, levels) = self._calendar, np.indices(self._step.shape)
        fixed = [np.where(levels == level, nodes, FORBIDDEN) for level in announced]
        free = calendar.free(decision)
        # In a closed loop the held last move is only a prediction, and will be chosen again.
        last = calendar.count if calendar.loop == "open" else max(free, default=0) + 1

        def paths(checked: int, last: int) -> Paths | None:
            layers = (self._layer(span, checked) for span in map(range, free, [*free[1:], last]))
            after = (np.append(self._fresh, FORBIDDEN)[each] if anew else each for each in layers)
            return Paths.without_dead_ends([*fixed, *after], node)

        horizon = min(calendar.before(calendar.end(decision)), calendar.count)
        found = paths(calendar.count, horizon) if is_held and horizon > last else None
        if (found := found or paths(calendar.count, last)) or calendar.loop == "open":
            return found
        # Blocked moves can overstay where single decisions need not: hold only the first to it.
        return paths(min(decision + 1, calendar.count), last)

    def _layer(self, decisions: range, checked: int) -> Ints:
        """The nodes after one level is held through `decisions`."""
        nodes, levels = self._step, np.arange(self._levels)
        for decision in decisions:
            if decision > decisions.start:
                nodes = np.where(nodes == FORBIDDEN, FORBIDDEN, self._step[nodes, levels])
            if decision < checked and self._viable:
                nodes = np.where(self._viable[decision][nodes], nodes, FORBIDDEN)
        return nodes

    def _viability(self) -> list[Bools]:
        """For each decision, the nodes after it from which the run can be finished."""
        if self._rules.max_days is None and self._rules.total_days is None:
            return []
        calendar = self._calendar
        unused = calendar.start(calendar.count) - calendar.stop
        viable = [self._days_left + unused >= 0]
        for _ in range(calendar.count - 1):
            goes_on = viable[-1][self._step].any(axis=1)[self._fresh]
            viable.append((self._days_left >= 0) & np.append(goes_on, False))
        return viable[::-1]

    def _number(self, stay: Stay | None) -> int:
        if stay is None:
            return FORBIDDEN
        if stay not in self._numbers:
            self._numbers[stay] = len(self._stays)
            self._stays.append(stay)
        return self._numbers[stay]

    def _after(self, stay: Stay, level: int) -> Stay | None:
        """The situation one decision later, by every rule but `max_days` and `total_days`."""
        rules, every = self._rules, self._calendar.every
        _, days, switches, direction, spent = stay
        if stay.level >= 0 and level != stay.level:
            way = 1 if level > stay.level else -1
            if (
                days < self._shortest[stay.level]
                or abs(level - stay.level) > (rules.max_step or self._levels)
                or switches == rules.max_switches
                or direction == -way
            ):
                return None
            days, direction = 0, way if rules.monotone else 0
            switches += rules.max_switches is not None and rules.max_switches < self._calendar.count
        # Days are counted only as far as a rule can tell them apart.
        longest = self._longest[level]
        enough = self._shortest[level] if longest == np.inf else longest + every + 1
        if (most := self._total[level]) < np.inf:
            spent = (*spent[:level], int(min(spent[level], most + 1)) + every, *spent[level + 1 :])
        return Stay(level, int(min(days + every, enough)), switches, direction, spent)


def _possible(
    rules: Rules, scenario: Scenario, key: Key, ladder: Ladder, calendar: Calendar, start: Stay
) -> Rulebook:
    """Refuses rules that no plan can meet, and says which."""

    def is_possible(rules: Rules) -> bool:
        return bool(Rulebook(rules, scenario, key, ladder, calendar, start).allowed(0, 0))

    book = Rulebook(rules, scenario, key, ladder, calendar, start)
    if book.allowed(0, 0):
        return book
    guilty = []
    for name, value in rules.model_dump(exclude_defaults=True).items():
        without = rules.model_copy(update={name: Rules.model_fields[name].default})
        if is_possible(without):
            guilty.append(f"{name}: {str(value).lower() if value is True else value}")
        else:
            rules = without
    held = ", and the last move held" if calendar.moves and calendar.loop == "open" else ""
    hint = f"That is over {calendar.stop - calendar.start(0)} days, with a decision every "
    whose = "" if ladder.is_plain else f" for {ladder.name}"
    message = f"no plan can meet {' together with '.join(guilty)}{whose}"
    raise scenario.error((*key, guilty[0].split(":")[0]), message, f"{hint}{calendar.every}{held}.")


def _check_names(scenario: Scenario, key: Key, rules: Rules, ladders: Sequence[Ladder]) -> None:
    """A level that a rule names must be on one of the ladders that the rule is for."""
    known = list(dict.fromkeys(name for ladder in ladders for name in ladder.levels))
    for rule in _BY_LEVEL if known else ():
        days = getattr(rules, rule)
        for name in days if isinstance(days, dict) else ():
            if name not in (*known, OTHERS):
                hint = suggest(name, known, "Levels")
                owners = [m for m, spec in scenario.measures.items() if name in spec.levels]
                if owners and key == _OF_THE_POLICY:
                    hint = (
                        f"It is a level of {owners[0]}, which has rules of its own: put it there."
                    )
                raise scenario.error((*key, rule, name), f"unknown level {quote(name)}", hint)


def _per_level(
    scenario: Scenario, key: Key, ladder: Ladder, days: Any, default: float
) -> list[float]:
    count = len(ladder.levels)
    if isinstance(days, dict):
        others: float = days.get(OTHERS, default)
        return [days.get(name, others) for name in ladder.levels]
    if not isinstance(days, list):
        return [default if days is None else days] * count
    if len(days) != count:
        whose = "" if ladder.is_plain else f" of {ladder.measure}"
        message = f"{key[-1]} has {len(days)} numbers, but there are {count} levels{whose}"
        raise scenario.error(key, message)
    return days
