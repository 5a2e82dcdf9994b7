"""A world that the user has written in Python. docs/python.md has its two forms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Protocol

import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import EpimpcError, InputError, suggest
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import UNSETTLED_DAYS, Report, Reports
from epimpc.observation.simulated import plant_series
from epimpc.users_code import blamed, name_of
from epimpc.worlds.world import World, check_output, is_amount


class SteppedWorld(Protocol):
    """A simulator that gives daily numbers, of which epimpc makes the reports."""

    @property
    def step(self) -> Callable[..., Mapping[str, Any]]:
        """Called with `days`, and the `level`, `measures` and `controls` that the scenario has.

        It gives each output's value at the end of each of those days.
        """


MakeWorld = Callable[..., World | SteppedWorld]
"""Called with a seed, and with any `plant.settings` by name."""


class InProcess:
    """Answers for the world last made, as a program's process would."""

    def __init__(self, make: MakeWorld, system: System) -> None:
        self._make, self._who = make, f"the world {name_of(make)}"
        self._names = [each.name for each in plant_series(system, with_hidden=True)]
        self._reported = {
            each.name: each.every if system.counts_events(each.mean(system)) else None
            for each in plant_series(system)
        }
        self._world: Any = None

    def begin(self, seed: int, settings: dict[str, Any] | None) -> World | None:
        """Make the next world. It is returned if it makes its own reports."""
        self.close()
        with blamed(self._who, f"when made with seed {seed}"):
            self._world = self._make(seed, **settings or {})
        if hasattr(self._world, "advance"):
            return _Reporting(self._world, self._who, self._names, self._reported)
        if not hasattr(self._world, "step"):
            message = f'{self._who} made a {type(self._world).__name__}, which has no "step"'
            raise InputError(message, "Give it step(days, level), or advance and outputs.")
        return None

    def ask(self, request: dict[str, Any], when: str) -> dict[str, Any]:
        if "reset" in request:
            return {"outputs": self._names}
        with blamed(self._who, when):
            answer = self._world.step(**request["step"])
        _check_names(answer, self._names, self._who)
        return {name: _plain(answer[name]) for name in self._names}

    def failure(self, what: str, hint: str = "") -> EpimpcError:
        return EpimpcError(f"{self._who} {what}", hint)

    def close(self) -> None:
        world, self._world = self._world, None
        if hasattr(world, "close"):
            with blamed(self._who, "when closed"):
                world.close()


@dataclass
class _Reporting:
    """A user's `World`, held to what the loop relies on."""

    world: World
    who: str
    names: list[str]
    reported: dict[str, int | None]
    """With the days between reports, for a series that counts events."""
    day: int = 0
    newest: dict[tuple[str, int], Report] = field(default_factory=dict)
    """By series and day. A revision takes the place of the first report, and its date too."""

    def advance(self, measures: Timeline, day: int) -> Reports:
        with blamed(self.who, f"on the way to day {day}"):
            reports, self.day = self.world.advance(measures, day), day
        if (
            not isinstance(reports, Reports)
            or reports.day != day
            or reports.measures is not measures
        ):
            hint = "Return Reports(day, measures, values), with the first two as they were given."
            raise EpimpcError(f"{self.who} did not give the reports of day {day}", hint)
        for each in reports.values:
            self._check(each)
        for each in sorted(reports.values, key=lambda each: each.known):
            first = self.newest.get(key := (each.series, each.day), each)
            self.newest[key] = each._replace(known=min(first.known, each.known))
        values = sorted(self.newest.values(), key=lambda each: each.known)
        return replace(reports, values=values, unsettled=max(reports.unsettled, UNSETTLED_DAYS))

    def _check(self, report: Report) -> None:
        if not isinstance(report, Report) or not all(
            isinstance(each, Integral) for each in (report.known, report.day, report.span)
        ):
            fault = "in another form"
            hint = "Give epimpc.Report(known, series, day, span, value), with whole days."
        elif not report.day <= report.known <= self.day:
            fault, hint = "from the future", "It is known on its last day or later, and by today."
        elif report.series not in self.reported:
            fault = 'of a series that "plant.observe" does not report'
            hint = suggest(str(report.series), self.reported, "It reports")
        elif not is_amount(report.value):
            fault, hint = "with no finite number from 0 up", "Leave out one that is missing."
        elif report.location != 0:
            fault, hint = "of another place", "A world has one location, which is 0."
        elif not (is_amount(report.share) and report.share and is_amount(report.doubt)):
            fault, hint = "that cannot be weighed", "Its share is above 0, and its doubt from 0 up."
        elif (every := self.reported[report.series]) is None and report.span != 1:
            fault, hint = "that sums days", "Its formula counts no events, so its span is 1."
        elif every and (report.span < 1 or report.span == 1 < min(every, report.day)):
            fault = "with too short a span"
            hint = f'That is the days that it sums, and "every" says {every}.'
        elif report.day < 0:
            fault, hint = "from before the start", "Days count from 0."
        else:
            return
        raise EpimpcError(f"{self.who} gave a report {fault} on day {self.day}: {report}", hint)

    @property
    def outputs(self) -> dict[str, Floats]:
        with blamed(self.who, "when asked for its outputs"):
            given = self.world.outputs
            _check_names(given, self.names, self.who)
            found = {name: np.array(given[name], dtype=float).ravel() for name in self.names}
        for name, values in found.items():
            if len(values) != self.day + 1:
                message = f'{self.who} must give "{name}" a number for each of days 0 to {self.day}'
                raise EpimpcError(message, f"It gave {len(values)}.")
            check_output(name, values[1:].tolist(), "in its outputs", self._failure)
        return found

    def _failure(self, what: str, hint: str) -> EpimpcError:
        return EpimpcError(f"{self.who} {what}", hint)


def _check_names(outputs: Any, names: Sequence[str], who: str) -> None:
    given = list(map(str, outputs.keys())) if hasattr(outputs, "keys") else []
    if name := next((name for name in names if name not in given), None):
        hint = suggest(name, given, "Its outputs") if given else "Give a dict of them, by name."
        raise InputError(f'{who} has no output "{name}"', hint)


def _plain(values: Any) -> Any:
    if hasattr(values, "tolist"):
        return values.tolist()
    return list(map(_plain, values)) if isinstance(values, list | tuple | range) else values
