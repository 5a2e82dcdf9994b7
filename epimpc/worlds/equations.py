"""A world that follows the model's equations, though perhaps not with the controller's values."""

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.engine.batch import Segments
from epimpc.engine.simulator import Simulator
from epimpc.model.compliance import with_compliance
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Reports
from epimpc.observation.simulated import Reporter


def plant_system(system: System) -> System:
    """The system with the `plant` key's values in place of the controller's."""
    scenario, plant = system.scenario, system.scenario.plant
    if plant is None:
        return system
    true = scenario.with_set(plant.follows) if plant.follows else scenario
    values = {"parameters": plant.parameters, "initial": plant.initial, "levels": plant.levels}
    world = System(true.with_values(("plant",), **values))
    if world.rows != system.rows or world.u.numel() != system.u.numel():
        message = "the plant must give each value in the same shape as the scenario does"
        raise scenario.error(("plant",), message)
    return world


class EquationWorld:
    """`number` picks its luck, which is the same whatever the controller."""

    def __init__(
        self, simulator: Simulator, steps: int, p: Floats | None = None, number: int = 0
    ) -> None:
        system, scenario = simulator.system, simulator.system.scenario
        self._simulator, self._steps = simulator, steps
        self._p = system.slots.nominal if p is None else p
        self._states: list[Floats] = []
        self._luck, counts = np.random.default_rng([scenario.seed, number, *b"world"]).spawn(2)
        self._reporter = Reporter(system, counts)
        self._means = system.function(ca.vertcat(*self._reporter.means))

    @property
    def outputs(self) -> dict[str, Floats]:
        states = np.array(self._states)
        return {name: states[:, rows] for name, rows in self._simulator.system.rows.items()}

    def advance(self, measures: Timeline, day: int) -> Reports:
        followed = with_compliance(self._simulator.system, measures)
        if len(self._states) <= 1:
            self._states = [self._start(followed)]
        today = len(self._states) - 1
        self._states += self._lived(self._states[-1], followed.between(today, day), today)
        if not self._reporter.series:
            return Reports(day, measures, state=self._states[-1].copy())
        if (first := self._reporter.days) <= day:
            x, days = np.array(self._states[first:]).T, np.arange(first, day + 1)[None]
            self._reporter.add(self._means(x, self._p, followed.between(first, day), days).full().T)
        return Reports(day, measures, self._reporter.reports)

    def _start(self, measures: Timeline) -> Floats:
        return self._simulator.start(self._p, measures)[:, 0]

    def _lived(self, x: Floats, inputs: Floats, day: int) -> list[Floats]:
        """The state on each day of `inputs` after the first, which is `day`."""
        segments = Segments.of_days(inputs, day)
        return list(self._simulator.states(x[:, None], self._p, segments, self._steps)[1:, :, 0])
