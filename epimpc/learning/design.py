"""The experiment: measures that vary at random, but keep a world near its cap.

Measures that are wholly random mostly end the epidemic or let it run away, and a controller has no
use for either. So each run steers, badly, for a target of its own.
"""

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.engine.simulator import Simulator
from epimpc.interrupts import raise_if_stopped
from epimpc.learning.runs import Run, in_effect
from epimpc.model.draws import draw
from epimpc.model.system import System
from epimpc.model.timeline import Timeline, scheduled
from epimpc.observation.simulated import plant_series
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.worlds.chain_binomial import ChainBinomialWorld
from epimpc.worlds.equations import EquationWorld
from epimpc.worlds.program import Program, seed_of
from epimpc.worlds.ties import Ties
from epimpc.worlds.world import World, states_from

VERSION = 1
"""Of the design. Runs that were kept under another are not used."""
FIRST_WORLD = 50_000
"""Past the numbers of the worlds that are run or tuned on, and so past their seeds."""
_TARGETS, _HOLDS = (0.4, 1.2), (0.5, 1, 1, 1, 1.5)
_WEEK, _LOOKS_AHEAD = 7, 21
_GAIN, _NOISE, _AT_RANDOM = 0.2, 0.18, 0.08


class Experiment:
    """Run n is the same however many others there are. Close it when done."""

    def __init__(self, world: System, pressure: ca.SX | None) -> None:
        """`pressure` is what is watched, as a share of its cap."""
        self._system, scenario = world, world.scenario
        self._plant, policy = scenario.plant or PlantSpec(), scenario.policy
        self._program = Program(world) if self._plant.is_program else None
        self._ties, self._simulator = Ties(world), Simulator(world, {})
        self._pressure = None if pressure is None else world.function(pressure)
        self._first = scenario.day_of(policy.from_ or 0) + policy.notice if policy else 0
        self._every = min(max(policy.every, _WEEK), 4 * _WEEK) if policy else 2 * _WEEK

    def run(self, number: int) -> Run:
        system, scenario = self._system, self._system.scenario
        random, days = np.random.default_rng([scenario.seed, number, *b"design"]), scenario.length
        p, measures, day = system.slots.nominal, scheduled(system, days), self._first
        if not self._program:
            p = draw(system, 1, scenario.seed, f"learn {number}")[0]
        world, target = self._world(FIRST_WORLD + number, p), random.uniform(*_TARGETS)
        while day < days:
            world.advance(measures, day)
            coming = self._coming(world, measures, p, day)
            strictness = random.uniform()
            if coming is not None and random.uniform() > _AT_RANDOM:
                strictness = 0.55 + _GAIN * np.clip(np.log(coming / target), -1.5, 4)
            measures = measures.with_move(day, *self._move(strictness, random))
            day += round(self._every * random.choice(_HOLDS))
            raise_if_stopped()
        world.advance(measures, days)
        outputs, states = self._outputs(world, measures, p), self._states(world, measures, days)
        return Run(str(number + 1), *in_effect(system, measures, states, p), outputs)

    def close(self) -> None:
        if self._program:
            self._program.close()

    def _world(self, number: int, p: Floats) -> World:
        if self._program:
            return self._program.world(seed_of(self._system.scenario, number))
        kind = ChainBinomialWorld if self._plant.random else EquationWorld
        return kind(
            self._simulator, 1 if self._system.is_daily else self._simulator.steps_alone, p, number
        )

    def _states(self, world: World, measures: Timeline, days: int) -> Floats:
        if self._program:
            return np.nan_to_num(self._ties.states(world.outputs, measures))
        return states_from(self._system, world.outputs, days)

    def _along(
        self, function: ca.Function, world: World, measures: Timeline, p: Floats, days: int
    ) -> Floats:
        """Its true values at the end of each day so far: value, day."""
        states, when = self._states(world, measures, days), np.arange(1, days + 1)[None]
        return function(states[1:].T, p, measures.between(1, days), when).full()

    def _coming(self, world: World, measures: Timeline, p: Floats, day: int) -> float | None:
        """The pressure in three weeks, if it goes on growing as it has."""
        if self._pressure is None or day < _WEEK:
            return None
        daily = self._along(self._pressure, world, measures, p, day)[0].clip(0) + 0.02
        now, before = daily[-3:].mean(), daily[: max(day - _WEEK, 1)][-3:].mean()
        coming = now * (now / before) ** (_LOOKS_AHEAD / _WEEK)
        return float(coming) if np.isfinite(coming) else None

    def _move(self, strictness: float, random: np.random.Generator) -> tuple[list[int], Floats]:
        """Each measure has its own noise, or their effects could not be told apart."""
        system, measures = self._system, self._system.measures
        count = len(measures.ladders) + len(measures.controls)
        noise = _NOISE * (1 if count == 1 else 1.5) * random.normal(size=count)
        shares = iter((strictness + noise).clip(0, 1).tolist())
        sizes = (len(each.levels) for each in measures.ladders)
        levels = [min(int(next(shares) * size), size - 1) for size in sizes]
        controls, p, u = [], system.slots.nominal, scheduled(system, 0).inputs
        for each in measures.controls:
            idle = float(system.function(each.idle)(system.start(p, u), p, u, 0))
            light, strict = sorted((each.low, each.high), key=lambda end: abs(end - idle))
            controls.append(light + next(shares) * (strict - light))
        return levels, np.array(controls)

    def _outputs(self, world: World, measures: Timeline, p: Floats) -> Floats:
        if self._program:
            return np.column_stack(list(world.outputs.values()))[1:]
        system = self._system
        means = system.function(ca.vertcat(*(each.mean(system) for each in plant_series(system))))
        return self._along(means, world, measures, p, system.scenario.length).T.clip(0)
