"""Another program as the world. docs/worlds.md has the protocol."""

import hashlib
import shlex
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import InputError, suggest
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Reports
from epimpc.observation.simulated import Reporter
from epimpc.scenario.measure_spec import by_name
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.scenario.spec import Scenario
from epimpc.wording import count
from epimpc.worlds import covasim
from epimpc.worlds.in_python import InProcess, MakeWorld
from epimpc.worlds.process import Process
from epimpc.worlds.world import World, check_output

_USUAL_TIMEOUT = 600.0
_COMMAND = ("plant", "command")
_SEEDS_APART, _SEEDS = 100_000, 2**31 - 1


def seed_of(scenario: Scenario, number: int) -> int:
    """Of the world `number`, counted from 0. Scenarios with other seeds have other worlds."""
    return (scenario.seed * _SEEDS_APART + number + 1) % _SEEDS


def permitted(scenario: Scenario, allow_command: bool) -> Scenario:
    """The scenario, allowed to run its command if it has one. Nothing else allows that."""
    plant = scenario.plant
    if not plant or not plant.command:
        return scenario
    if not allow_command:
        raise _refusal(scenario, plant.command)
    return scenario.replaced(plant=plant.allowed_in(str(folder_of(scenario))))


def folder_of(scenario: Scenario) -> Path:
    """Where its command runs: beside the file that gives it, or else beside the scenario."""
    if scenario.plant and scenario.plant.folder:
        return Path(scenario.plant.folder)
    place, top = scenario.source.place(_COMMAND), scenario.source.place(())
    file = place if place and place.line else top
    return (Path(file.file).parent if file else Path()).absolute()


def program_marks(scenario: Scenario) -> dict[str, str]:
    """What tells one version of the world from another: the files that its command names."""
    plant, found = scenario.plant or PlantSpec(), {}
    for word in plant.command or ():
        with suppress(OSError):
            if (path := folder_of(scenario) / word).is_file():
                with path.open("rb") as file:
                    found[word] = hashlib.file_digest(file, "sha256").hexdigest()
    if plant.simulator:
        with suppress(metadata.PackageNotFoundError):
            found[plant.simulator] = metadata.version(plant.simulator)
    return found


def shown_command(command: tuple[str, ...]) -> str:
    """Escaped, so that no line break or control code can hide a part of it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shlex.join(command))


def _refusal(scenario: Scenario, command: tuple[str, ...]) -> InputError:
    shown = shown_command(command)
    hint = (
        f"It would run in {folder_of(scenario)}, and can do anything that you can. If you trust "
        "it, add --allow-command (in Python, allow_command=True)."
    )
    return scenario.error(_COMMAND, f"the scenario asks to run a command: {shown}", hint)


def controls_to_tell(measures: Timeline, first: int, end: int) -> Floats:
    """By control and day. A program does not have the model's state, so none may need it."""
    values, scenario = measures.controls(first, end), measures.system.scenario
    for day, row in np.argwhere(np.isnan(values.T)).tolist():
        control = measures.system.measures.controls[row]
        message = f"on {scenario.date_of(first + day)} the program cannot be told {control.name}, "
        message += "which has no value without the model's state"
        hint = "Give it a value that reads no state, for the days on which no policy chooses it."
        raise scenario.error(("controls", control.parameter), message, hint)
    return values


class Program:
    """The program of a scenario's plant. One process serves world after world, until `close`."""

    process: Process | InProcess

    def __init__(self, system: System, make: MakeWorld | None = None) -> None:
        """`make` is the world that `plant.python` names."""
        self.system, scenario = system, system.scenario
        plant = scenario.plant or PlantSpec()
        self.names = list(plant.observe)
        timeout = plant.timeout or _USUAL_TIMEOUT
        if plant.python:
            if make is None:
                message = f"the world {plant.python} is one that was passed from Python"
                hint = "Pass it again, as epimpc.run(scenario, world=...)."
                raise scenario.error(("plant", "python"), message, hint)
            self.process, self.settings = InProcess(make, system), plant.settings
            return
        if plant.command:
            if not plant.is_allowed:
                raise _refusal(scenario, plant.command)
            command, folder, key = list(plant.command), folder_of(scenario), _COMMAND
            self.settings = plant.settings
        else:
            command, folder, key = covasim.command(scenario), covasim.FOLDER, ("plant", "simulator")
            self.settings = covasim.settings_for(system)
        self.process = Process(command, folder, timeout, scenario.source.place(key))

    def world(self, seed: int) -> World:
        """A new world, which ends the last one."""
        own = isinstance(self.process, InProcess) and self.process.begin(seed, self.settings)
        return own or ProgramWorld(self, seed)

    def close(self) -> None:
        self.process.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ProgramWorld:
    """Its outputs have the names of `plant.observe`. Those of day 0 are not known."""

    def __init__(self, program: Program, seed: int) -> None:
        self._process, self._names, self._seed = program.process, program.names, seed
        self._system = system = program.system
        self._reporter = Reporter(system, np.random.default_rng([seed, *b"reports"]))
        self._reported = [self._names.index(each.name) for each in self._reporter.series]
        self._daily = np.full((1, len(self._names)), np.nan)
        self._reporter.add(np.zeros((1, len(self._reported))))
        self._reset(program.settings)

    @property
    def outputs(self) -> dict[str, Floats]:
        return dict(zip(self._names, self._daily.T, strict=True))

    def advance(self, measures: Timeline, day: int) -> Reports:
        for in_effect, days in groupby(self._in_effect(measures, len(self._daily) - 1, day)):
            values = self._step(len(list(days)), in_effect)
            self._daily = np.vstack([self._daily, values])
            self._reporter.add(values[:, self._reported])
        return Reports(day, measures, self._reporter.reports)

    def _in_effect(self, measures: Timeline, first: int, end: int) -> Iterator[dict[str, Any]]:
        """What the program is told of each day."""
        system, inputs = self._system, measures.between(first, end - 1)
        ladders, controls = system.measures.ladders, system.measures.controls
        values = controls_to_tell(measures, first, end)
        for i, levels in enumerate(inputs[system.measures.level_rows].T.astype(int) - 1):
            named = by_name(ladders, levels.tolist())
            told: dict[str, Any] = {"level": named.pop(PLAIN)} if PLAIN in named else {}
            told |= {"measures": named} if named else {}
            if controls:
                told["controls"] = {c.name: float(values[j, i]) for j, c in enumerate(controls)}
            if system.scenario.plant and system.scenario.plant.simulator:
                told = covasim.counted_once(system, inputs[:, i], first + i, told)
            yield told

    def _reset(self, settings: dict[str, Any] | None) -> None:
        request = {"seed": self._seed} | ({"settings": settings} if settings else {})
        when = f"at the reset with seed {self._seed}"
        names = self._process.ask({"reset": request}, when).get("outputs")
        names = [names] if isinstance(names, str) else names
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            hint = 'Answer a reset as in {"outputs": ["occupancy", "admissions"]}.'
            raise self._process.failure(f"did not list its outputs {when}", hint)
        for name in self._names:
            if name not in names:
                hint = suggest(name, names, "Its outputs")
                error = self._process.failure(f'has no output "{name}"', hint)
                key = ("plant", "observe", name)
                raise self._system.scenario.error(key, error.message, error.hint)

    def _step(self, days: int, in_effect: dict[str, Any]) -> Floats:
        """Day, output."""
        first = self._system.scenario.date_of(len(self._daily) - 1)
        when = f"in the step of {count(days, 'day')} from {first}, with seed {self._seed}"
        answer, columns = self._process.ask({"step": {"days": days, **in_effect}}, when), []
        for name in self._names:
            given = answer.get(name, [])
            # R and MATLAB write a list of one number as the number.
            values = given if isinstance(given, list) else [given]
            if len(values) != days:
                what = f'gave {count(len(values), "value")} of "{name}" {when}'
                raise self._process.failure(what, "Give a value for the end of each day.")
            check_output(name, values, when, self._process.failure)
            columns.append(values)
        return np.array(columns, dtype=float).T
