"""The parts of the loop that a scenario asks for, put together for each of its worlds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.control.audit import Audit, audit
from epimpc.control.controller import Controller
from epimpc.control.loop import Outcome, closed_loop
from epimpc.control.policies.mpc import MPC, steps_for_moves
from epimpc.control.policies.schedule import FixedSchedule
from epimpc.control.policies.triggers import NoEstimate, TriggerPolicy
from epimpc.control.policy import Policy
from epimpc.control.reaction import sight_of
from epimpc.control.risk import draws_to_plan_on
from epimpc.engine.accuracy import Accuracy
from epimpc.engine.batch import Segments
from epimpc.engine.simulator import Simulator
from epimpc.estimation.estimator import Estimator
from epimpc.estimation.tracker import Tracker
from epimpc.estimation.true_state import TrueState, Unobserved
from epimpc.jobs.foreign import output_column
from epimpc.jobs.own_parts import OwnPolicy
from epimpc.jobs.setup import Setup
from epimpc.model.compliance import with_compliance
from epimpc.model.draws import draw
from epimpc.model.drift import DriftingSystem
from epimpc.model.quantities import Column
from epimpc.model.system import System
from epimpc.model.timeline import Timeline, scheduled
from epimpc.observation.simulated import plant_series
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.spec import Scenario
from epimpc.worlds.chain_binomial import ChainBinomialWorld
from epimpc.worlds.equations import EquationWorld
from epimpc.worlds.program import Program, seed_of
from epimpc.worlds.world import World, states_from

Drawer = Callable[[System, int, str], tuple[Floats, list[str]]]
"""So many draws of a system's numbers from a named stream, and any warnings."""


def as_written(system: System, count: int, stream: str) -> tuple[Floats, list[str]]:
    return draw(system, count, system.scenario.seed, stream)


def plans_on_draws(scenario: Scenario) -> bool:
    policy, plant = scenario.policy, scenario.plant
    return bool(policy and (policy.risk is not None or policy.tune or (plant and plant.observe)))


@dataclass(frozen=True)
class WorldRun:
    """What happened in one world."""

    outcome: Outcome
    audit: Audit | None
    p: Floats
    states: Floats
    """Day, row."""
    timeline: Timeline
    """The measures as they were followed."""
    accuracy: Accuracy
    policy: Policy | None
    """As it stood at the end."""


class Runner:
    """World n has the same numbers and luck under any policy, so policies can be compared.

    Close it when done, since it may hold a program's process.
    """

    def __init__(self, setup: Setup, drawer: Drawer = as_written) -> None:
        self.setup, scenario = setup, setup.world.scenario
        self._plant = scenario.plant or PlantSpec()
        self._settings = scenario.estimation or Estimation()
        self.simulator = Simulator(setup.world, setup.watchlist.quantities)
        self._program = Program(setup.world, setup.own.world) if setup.ties else None
        self.count = self._plant.worlds or 1
        self.p, self.warnings = np.repeat(setup.world.slots.nominal, self.count, 1), list[str]()
        """The numbers of each world. A program has its own, so these are then the central ones."""
        if self._plant.worlds and not self._program:
            self.p, self.warnings = drawer(setup.world, self.count, "worlds")
        self._controller = setup.controller
        self._tracker: Tracker | None = None
        if setup.triggers or setup.own.needs_no_belief:
            self._steps = 1 if self._program else self.steps_for(self.p)
        elif setup.controller:
            self._prepare(setup.controller, drawer)

    def run(
        self, number: int, p: Floats | None = None, thresholds: Floats | None = None
    ) -> WorldRun:
        """The world `number`, counted from 0. Tuning gives its own worlds and thresholds."""
        system, judge, ties = self.setup.world, self.setup.judge, self.setup.ties
        p, days = self.p[:, [number]] if p is None else p, system.scenario.length
        measures = self._controller.schedule if self._controller else scheduled(system, days)
        accuracy = Accuracy(self._steps if self._controller else 1, 0.0)
        if not self._controller and not self._program:
            accuracy = self._accuracy(p, measures)
        # Equations get steps small enough for any constant move, and for what was applied.
        while True:
            steps = accuracy.steps
            estimator, policy = self._deciders(number, steps, thresholds)
            outcome = closed_loop(self._world(number, p, steps), estimator, policy, measures, days)
            if outcome.decisions and not self._program:
                accuracy = self._accuracy(p, outcome.timeline, steps)
            # Chance moves a random world far more than one more halving of the step would.
            if accuracy.steps <= steps * (2 if self._plant.random else 1):
                break
        if ties:
            states = ties.states(outcome.outputs, outcome.timeline)
        else:
            states = states_from(system, outcome.outputs, days)
        followed = with_compliance(system, outcome.timeline)
        judged = audit(judge, outcome, p, states) if judge else None
        outcome, accuracy = replace(outcome, belief=None), replace(accuracy, steps=steps)
        return WorldRun(outcome, judged, p, states, followed, accuracy, policy)

    def steps_for(self, p: Floats) -> int:
        """Integration steps per day for worlds with those numbers, at any level that is held."""
        judge = self.setup.judge
        return steps_for_moves(judge, p).steps if judge else self.simulator.steps_alone

    def series(self, run: WorldRun) -> dict[Column, Floats]:
        """Each quantity on each day. Of a program, only those that its outputs tell."""
        system, quantities = self.setup.world, self.setup.watchlist.quantities
        if not self._program:
            return self.simulator.columns(run.states, run.p, run.timeline)
        days = np.arange(len(run.states))
        given = (run.states.T, run.p, run.timeline.between(0, days[-1]), days[None])
        values = system.function(ca.vertcat(*quantities.values()))(*given).full()
        outputs = {output_column(system, name): each for name, each in run.outcome.outputs.items()}
        known = dict(zip(quantities, values, strict=False))
        return outputs | known | {"R_eff": np.full(len(days), np.nan)}

    def close(self) -> None:
        if self._program:
            self._program.close()

    def _world(self, number: int, p: Floats, steps: int) -> World:
        if self._program:
            return self._program.world(seed_of(self.setup.scenario, number))
        kind = ChainBinomialWorld if self._plant.random else EquationWorld
        return kind(self.simulator, steps, p, number)

    def _prepare(self, controller: Controller, drawer: Drawer) -> None:
        """The controller's draws and steps, which serve any number of worlds."""
        system, scenario = controller.system, controller.system.scenario
        self._draws, self._members = draws_to_plan_on(scenario), system.slots.nominal
        if plans_on_draws(scenario):
            # The bands have the unnamed stream, so they too are of draws that no solver has seen.
            planned, warnings = drawer(system, self._draws, "plan")
            self._members = np.hstack([planned, drawer(system, self._settings.fresh, "")[0]])
            self.warnings += warnings
        drifting = DriftingSystem(system) if self._plant.observe else None
        if drifting:
            self._controller = controller = Controller(drifting, controller.policy)
            self._members = drifting.from_plain(self._members)
        series = plant_series(controller.system)
        is_blind = controller.policy.risk is None or controller.announces
        self._sight = None if is_blind else sight_of(controller, series)
        accuracy = steps_for_moves(controller, self._members)
        self._steps, self.warnings = accuracy.steps, self.warnings + accuracy.warnings
        if drifting:
            self._tracker = Tracker(drifting, series, self._members)

    def _deciders(
        self, number: int, steps: int, thresholds: Floats | None
    ) -> tuple[Estimator, Policy]:
        controller = self._controller
        if controller is None:
            return NoEstimate(), FixedSchedule()
        if self.setup.triggers:
            return NoEstimate(), TriggerPolicy(self.setup.triggers, thresholds)
        if self.setup.own.needs_no_belief:
            return NoEstimate(), OwnPolicy(controller, self.setup.own.policy)
        # A controller that is told an exact state needs the steps that the world does.
        steps = self._steps if self._tracker or self._plant.random else steps
        if controller.policy.python:
            own = OwnPolicy(controller, self.setup.own.policy)
            return self._estimator(controller, number, steps), own
        policy = MPC(controller, steps, controller.policy.risk, self._draws, self._sight)
        return self._estimator(controller, number, steps), policy

    def _estimator(self, controller: Controller, number: int, steps: int) -> Estimator:
        p, seed = self._members, controller.system.scenario.seed
        if self._tracker:
            from epimpc.learning.encoder import estimator_for

            learned = np.flatnonzero(np.ptp(p, axis=1)).tolist()
            return estimator_for(self._tracker, p, [seed, number], learned, projected=True)
        if controller.policy.risk is not None and controller.calendar.loop == "open":
            return Unobserved(Simulator(controller.system, {}), p, steps)
        return TrueState(p)

    def _accuracy(self, p: Floats, measures: Timeline, at_least: int | None = None) -> Accuracy:
        system, plant = self.setup.world, self._plant
        followed = with_compliance(system, measures)
        applied = Segments.of_days(followed.between(0, system.scenario.length))
        at_least = at_least or (1 if plant.random or plant.worlds else self.simulator.steps_alone)
        return self.simulator.chooser.choose(
            self.simulator.start(p, followed), p, applied, at_least
        )
