"""A world or a policy that the user passes from Python, in the place of the scenario's."""

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np

from epimpc.arrays import Floats
from epimpc.control.controller import Controller
from epimpc.control.objective import has_cost
from epimpc.control.policy import Decision
from epimpc.control.solvers.solution import Status
from epimpc.errors import InputError, quote, suggest
from epimpc.estimation.estimator import Belief
from epimpc.observation.reports import Reports
from epimpc.scenario.policy_spec import PolicySpec
from epimpc.scenario.schedule_spec import PLAIN, by_ladder
from epimpc.scenario.spec import Scenario
from epimpc.users_code import blamed, name_of
from epimpc.worlds.in_python import MakeWorld

Move = str | Mapping[str, Any] | Sequence[Decision] | None
"""A level; or levels and controls by the names of their measures. None changes nothing."""


class Deciding(Protocol):
    """A `Policy` that may name its move, and may leave its `days` to the scenario."""

    def decide(self, belief: Belief, reports: Reports) -> Move: ...


GivenPolicy = Deciding | Callable[[Reports], Move]


@dataclass(frozen=True)
class OwnParts:
    world: MakeWorld | None = None
    policy: GivenPolicy | None = None

    @property
    def needs_no_belief(self) -> bool:
        return self.policy is not None and not hasattr(self.policy, "decide")

    def named_in(self, scenario: Scenario) -> Scenario:
        """The scenario says what ran it, so that its saved copy cannot quietly run another."""
        changes: dict[str, Any] = {}
        if self.world is not None:
            if not callable(self.world):
                hint = "Pass its class, or a function of the seed: each world starts anew."
                raise InputError(f"world= cannot make worlds from a {name_of(self.world)}", hint)
            others = ("command", "simulator", "folder", "timeout")
            changes["plant"] = dict.fromkeys(others) | {"python": name_of(self.world)}
            if scenario.plant and scenario.plant.simulator:
                # They are in that simulator's own terms.
                changes["plant"]["settings"] = None
        if self.policy is not None:
            changes["policy"] = self._policy_keys(scenario.policy or PolicySpec())
        return scenario.changed(changes) if changes else scenario

    def check_sendable(self) -> None:
        try:
            pickle.dumps(self)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            hint = "Define it at the top level of a module, or use jobs=1."
            message = f"the world or the policy cannot be sent to other processes: {error}"
            raise InputError(message, hint) from None

    def _policy_keys(self, spec: PolicySpec) -> dict[str, Any]:
        is_object = hasattr(self.policy, "decide")
        if isinstance(self.policy, type) or not (is_object or callable(self.policy)):
            hint = "Pass a function of the reports, or an object with decide(belief, reports)."
            raise InputError(f"policy= cannot decide by {quote(self.policy)}", hint)
        keys: dict[str, Any] = dict.fromkeys(("triggers", "thresholds", "tune", "moves"))
        keys["python"] = name_of(self.policy)
        if not has_cost(spec):
            keys["minimize"] = "impact"
        if spec.loop == "open":
            keys["loop"] = "shrinking"
        days = sorted(map(int, getattr(self.policy, "days", ())))
        if days and not spec.model_fields_set & {"from_", "every"}:
            every = math.gcd(*(day - days[0] for day in days)) or spec.every
            keys |= {"from": days[0], "every": every}
        return keys


class OwnPolicy:
    """The user's, in one world. It keeps the scenario's calendar and its rules."""

    def __init__(self, controller: Controller, given: GivenPolicy | None) -> None:
        self._controller, calendar, system = controller, controller.calendar, controller.system
        if given is None:
            message = f"the policy {controller.policy.python} is one that was passed from Python"
            hint = 'Pass it again, as epimpc.run(scenario, policy=...), or set "python" to null.'
            raise system.scenario.error(("policy", "python"), message, hint)
        self._who = f"the policy {name_of(given)}"
        with blamed(self._who, "to be copied for a world"):
            self._given = deepcopy(given)
        self.days = list(map(calendar.made, range(calendar.count)))
        self._asked = set(getattr(self._given, "days", self.days))
        if stray := [day for day in self._asked - {*self.days} if day <= self.days[-1]]:
            message = f"{self._who} decides on day {min(stray)}, and the scenario does not"
            hint = 'Make "policy.from" and "policy.every" agree with its days, or remove them.'
            raise system.scenario.error(("policy", "every"), message, hint)
        self._node, self._planned = controller.rules.first_node, dict[int, Decision]()
        self._controls = np.full(len(system.measures.controls), np.nan)
        """As last named. Until then each follows the scenario."""

    def decide(self, belief: Belief, reports: Reports) -> list[Decision]:
        controller, day, timeline = self._controller, reports.day, reports.measures
        turn = self.days.index(day)
        start = controller.calendar.start(turn)
        enacted = timeline.enacted[: len(controller.ladders), max(start - 1, 0)]
        levels = controller.rules.decided(np.array(self._node), enacted).tolist()
        controls = self._controls = self._controls.copy()
        move = self._ask(belief, reports) if day in self._asked else None
        if isinstance(move, list | tuple) and all(isinstance(each, Decision) for each in move):
            self._plan(move, start, day)
        elif move is not None:
            self._planned.clear()
            self._take(move, levels, controls, day)
        if planned := self._planned.pop(start, None):
            self._take(self._named(planned, day), levels, controls, day)
        self._fill_groups(controls, turn)
        allowed = chosen = wanted = tuple(levels)
        if wanted:
            starting, self._node = controller.obeying(turn, self._node, wanted)
            allowed = tuple(starting.tolist())
            chosen = tuple(controller.rules.decided(np.array(self._node), starting).tolist())
        note = f"the rules did not allow every move of {self._who}, so the nearest was made"
        rest = (Status.FEASIBLE, np.nan, None, note * (chosen != wanted))
        return [Decision(day, start, allowed, controls, *rest)]

    def _ask(self, belief: Belief, reports: Reports) -> Move:
        given: Any = self._given
        # What the user's code does to these must not reach the world or the estimator.
        belief = replace(belief, x=belief.x.copy(), p=belief.p.copy())
        with blamed(self._who, f"on day {reports.day}"):
            return given.decide(belief, reports) if hasattr(given, "decide") else given(reports)

    def _plan(self, moves: Sequence[Decision], first: int, day: int) -> None:
        starts = range(first, self._controller.calendar.length, self._controller.calendar.every)
        for move in moves:
            if move.start not in starts:
                hint = f"They start on day {first}, and every {starts.step} days from then."
                raise self._refusal(f"a move that starts on day {move.start}", day, hint)
            self._planned = {k: v for k, v in self._planned.items() if k < move.start}
            self._planned[move.start] = move

    def _named(self, move: Decision, day: int) -> dict[str, Any]:
        ladders, controls = self._controller.ladders, self._controller.system.measures.controls
        pairs = list(zip(ladders, move.levels, strict=False))
        fits = (len(move.levels), len(move.controls)) == (len(ladders), len(controls))
        if not fits or any(level not in range(len(each.levels)) for each, level in pairs):
            hint = "A decision has a level for each measure, from 0, and a value for each control."
            raise self._refusal(f"levels {move.levels} and controls {move.controls}", day, hint)
        named: dict[str, Any] = {each.name: each.levels[level] for each, level in pairs}
        return named | {c.name: value for c, value in zip(controls, move.controls, strict=True)}

    def _take(self, move: Any, levels: list[int], values: Floats, day: int) -> None:
        """Write a named move into the levels and the controls' values."""
        ladders, controls = self._controller.ladders, self._controller.system.measures.controls
        if not isinstance(move, str | Mapping):
            hint = "Give the name of a level, a dict of levels and controls, or None."
            raise self._refusal(quote(move), day, hint)
        named = {PLAIN: move} if isinstance(move, str) else by_ladder(dict(move))
        known = [n for x in ladders for n in (x.measure, x.name)]
        known += [n for c in controls for n in (c.parameter, c.name)]
        for name in named.keys() - set(known):
            hint = suggest(str(name), dict.fromkeys(known), "It can choose")
            raise self._refusal(f"a value for {quote(name)}", day, hint)
        for i, ladder in enumerate(ladders):
            if (level := ladder.among(named)) is not None:
                if not isinstance(level, str) or level not in ladder.levels:
                    hint = suggest(str(level), ladder.levels, "Levels")
                    raise self._refusal(f"the unknown level {quote(level)}", day, hint)
                levels[i] = ladder.levels.index(level)
        for i, control in enumerate(controls):
            if (value := named.get(control.name, named.get(control.parameter))) is not None:
                if not isinstance(value, Real) or not control.low <= float(value) <= control.high:
                    hint = f"Its range is {control.low:g} to {control.high:g}."
                    raise self._refusal(f"{quote(value)} for {control.name}", day, hint)
                values[i] = value

    def _fill_groups(self, values: Floats, turn: int) -> None:
        """A parameter is taken over whole, so its unnamed groups must have a value to keep."""
        calendar, schedule = self._controller.calendar, self._controller.schedule
        controls, unnamed = schedule.system.measures.controls, np.isnan(values)
        taken = {controls[i].parameter for i in np.flatnonzero(~unnamed)}
        if rest := [i for i in np.flatnonzero(unnamed) if controls[i].parameter in taken]:
            own = schedule.controls(calendar.effect(turn), calendar.length)
            for i in rest:
                if not (own[i] == own[i, 0]).all():
                    hint = f"Name all groups: {controls[i].name} varies, and cannot go on so alone."
                    what = f"only some groups of {controls[i].parameter}"
                    raise self._refusal(what, calendar.made(turn), hint)
                values[i] = own[i, 0]

    def _refusal(self, what: str, day: int, hint: str) -> InputError:
        return InputError(f"{self._who} gave {what} on day {day}", hint)
