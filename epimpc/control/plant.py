"""The plant: the world that the decisions act on, which need not be the controller's model."""

import numpy as np

from epimpc.arrays import Floats
from epimpc.control.robust import with_set
from epimpc.engine.batch import Segments
from epimpc.engine.simulator import Simulator
from epimpc.model.compliance import with_compliance
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.scenario.document import Document
from epimpc.scenario.load import amend

_OWN_VALUES = ("parameters", "initial", "levels")


def world_of(system: System) -> System:
    """The system with the `plant` key's values in place of the controller's."""
    scenario = system.scenario
    if scenario.plant is None:
        return system
    written = scenario.source.part("plant")
    changes = {key: written.data[key] for key in _OWN_VALUES if written.data.get(key)}
    follows = scenario.plant.follows
    world = System(
        amend(
            with_set(scenario, follows) if follows else scenario, Document(changes, written.places)
        )
    )
    if world.rows != system.rows or world.u.numel() != system.u.numel():
        message = "the plant must give each value in the same shape as the scenario does"
        raise scenario.error(("plant",), message)
    return world


class Plant:
    def __init__(self, simulator: Simulator, steps: int) -> None:
        self._simulator, self._steps = simulator, steps
        self.p = simulator.system.slots.nominal
        self._states: list[Floats] = []

    @property
    def states(self) -> Floats:
        """The true state on each day so far: day, row."""
        return np.array(self._states)

    def advance(self, timeline: Timeline, day: int) -> Floats:
        """Live under the measures until the start of `day`, and give the state then."""
        followed = with_compliance(self._simulator.system, timeline)
        if len(self._states) <= 1:
            self._states = [self._simulator.start(self.p, followed)[:, 0]]
        today = len(self._states) - 1
        segments = Segments.of_days(followed.between(today, day), today)
        states = self._simulator.states(self._states[-1][:, None], self.p, segments, self._steps)
        self._states += list(states[1:, :, 0])
        return self._states[-1][:, None]
