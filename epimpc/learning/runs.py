"""Runs of a world under known measures: all that a model is learned from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.model.measures import FROM_CONTROL
from epimpc.model.system import System
from epimpc.model.timeline import Timeline, scheduled
from epimpc.observation.reports import Report
from epimpc.observation.simulated import Reporter
from epimpc.scenario.plant_spec import PlantSpec

_ONE_IN = 4


@dataclass(frozen=True)
class Run:
    """Each array has a row for each day that was lived, from day 0."""

    name: str
    levels: Ints
    """In effect on each ladder, counted from 0."""
    controls: Floats
    outputs: Floats
    """At the day's end, in the order of `plant.observe`."""
    is_foreign: bool = field(default=False, kw_only=True)
    """Whether it was made elsewhere, by a world that has had its own chance."""

    @property
    def days(self) -> int:
        return len(self.outputs)

    def timeline(self, system: System) -> Timeline:
        """Its measures as the inputs of a system, whose schedule sets all else."""
        measures, usual = system.measures, scheduled(system, self.days)
        inputs, rows = usual.inputs.copy(), measures.level_rows[: len(measures.ladders)]
        days = np.arange(self.days + 1).clip(max=self.days - 1)
        inputs[rows] = self.levels[days].T + 1
        has_left = (inputs != usual.inputs).any(axis=0).cumsum() > 0
        for name in measures.source_row.keys() & set(measures.set_by_levels):
            inputs[measures.source_row[name], has_left] = 0
        for control, values in zip(measures.controls, self.controls[days].T, strict=True):
            inputs[measures.source_row[control.parameter]] = FROM_CONTROL
            inputs[control.row] = values
        return replace(usual, inputs=inputs, enacted=inputs[measures.level_rows].astype(int) - 1)

    def reports(self, system: System) -> list[Report]:
        """What a controller would have been told, with the delays and noise of `plant.observe`."""
        names = list((system.scenario.plant or PlantSpec()).observe)
        random = np.random.default_rng([*self.name.encode(), *b"reports"])
        reporter = Reporter(system, random, self.is_foreign)
        daily = self.outputs[:, [names.index(each.name) for each in reporter.series]]
        reporter.add(np.vstack([np.zeros_like(daily[:1]), daily]))
        return [each for each in reporter.reports if each.day > 0]


def in_effect(system: System, timeline: Timeline, states: Floats, p: Floats) -> tuple[Ints, Floats]:
    """The levels and the controls of a run under those measures, with its `states` from day 0."""
    measures, days = system.measures, len(states) - 1
    inputs = timeline.between(0, days - 1)
    values = system.function(ca.vertcat(ca.SX(0, 1), *(each.value for each in measures.controls)))
    controls = values((states[:-1] + states[1:]).T / 2, p, inputs, np.arange(days)[None]).full()
    levels = inputs[measures.level_rows[: len(measures.ladders)]].astype(int) - 1
    return levels.T, controls.reshape(len(measures.controls), days).T


def end_to_end(runs: Sequence[Run]) -> Run:
    """The days of all, one run after another."""
    parts = ("levels", "controls", "outputs")
    return Run("", *(np.vstack([getattr(run, part) for run in runs]) for part in parts))


def with_held_out(training: int) -> int:
    """How many runs there must be for so many to train on."""
    return training + -(-training // (_ONE_IN - 1))


def split(runs: Sequence[Run]) -> tuple[list[Run], list[Run]]:
    """Those to train on, and those held out. More runs at the end change no earlier one's part."""
    return [run for i, run in enumerate(runs) if i % _ONE_IN], list(runs[::_ONE_IN])
