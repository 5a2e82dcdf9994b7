"""Everything that a run needs, built and checked before any long work starts."""

from dataclasses import dataclass

from epimpc.control.controller import Controller
from epimpc.control.doubtful_policy import doubtful_policy
from epimpc.control.policies.triggers import Triggers, for_triggers
from epimpc.control.safe_release import Release
from epimpc.jobs.foreign import foreign_warnings, known_part, ties_of
from epimpc.jobs.own_parts import OwnParts
from epimpc.learning.extent import untried_measures
from epimpc.model.doubtful_formulas import doubtful_formulas
from epimpc.model.draws import is_uncertain
from epimpc.model.faults import check_initial
from epimpc.model.infections import named_infections
from epimpc.model.quantities import doubtful_wholes
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.model.unused_values import unused_values
from epimpc.observation.simulated import plant_series
from epimpc.results.watched import Watchlist, watchlist
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.spec import Scenario
from epimpc.worlds.chain_binomial import chain_of
from epimpc.worlds.equations import plant_system
from epimpc.worlds.ties import Ties


@dataclass(frozen=True)
class Setup:
    scenario: Scenario
    world: System
    """The plant's system, which the results describe."""
    controller: Controller | None
    judge: Controller | None
    """The same policy on the plant's system, by which the outcome is costed."""
    watchlist: Watchlist
    release: Release | None
    warnings: list[str]
    ties: Ties | None
    """If the world is another program: what its outputs say of the model."""
    triggers: Triggers | None
    own: OwnParts


def set_up(scenario: Scenario, is_fitted: bool = False, own: OwnParts | None = None) -> Setup:
    """`is_fitted` says that a calibration has been filled in, whose posterior can be drawn."""
    if scenario.undated:
        hint = "Only forecast, backtest and advise take their dates from the data."
        raise scenario.error((), scenario.undated, hint)
    if scenario.locations:
        message = '"locations" are only for forecast and backtest'
        raise scenario.error(("locations",), message, 'Choose one with "calibration.data.where".')
    system = System(scenario)
    world = plant_system(system)
    for each in dict.fromkeys((system, world)):
        check_initial(each, scheduled(each, 0))
    named_infections(system)
    for series in plant_series(system, with_hidden=True):
        series.mean(system)
    if scenario.plant and scenario.plant.random:
        chain_of(world)
    controller = judge = triggers = None
    warnings = [*scenario.source.warnings, *_warnings(world, is_fitted), *doubtful_wholes(world)]
    warnings += doubtful_formulas(scenario) + untried_measures(system)
    if scenario.policy:
        policy = for_triggers(scenario.policy)
        controller = Controller(system, policy)
        judge = controller if world is system else Controller(world, policy)
        warnings += doubtful_policy(controller)
        if policy.triggers:
            triggers = Triggers(controller, plant_series(system))
            warnings += triggers.warnings
    limits = judge.objective.limits if judge else []
    release = judge.objective.release if judge else None
    if scenario.safe_release and not release:
        release = Release(world, ("safe_release",))
    shown, ties = watchlist(world, limits), None
    if scenario.plant and scenario.plant.is_program:
        ties = ties_of(world, judge)
        shown = known_part(shown, world, ties)
        warnings += foreign_warnings(world)
    parts = (ties, triggers, own or OwnParts())
    return Setup(scenario, world, controller, judge, shown, release, warnings, *parts)


def _warnings(system: System, is_fitted: bool) -> list[str]:
    """Of keys that have no effect."""
    scenario, found = system.scenario, []
    plant = scenario.plant or PlantSpec()
    policy = scenario.policy
    is_at_risk = bool(policy and policy.risk is not None and not (policy.triggers and plant.random))
    varies = is_uncertain(system) or is_fitted or scenario.calibration
    if is_at_risk and not varies and not plant.observe:
        message = "no value has a distribution or is fitted, so the risk is either 0 or 1"
        found.append(scenario.warning(("policy", "risk"), message))
    elif is_at_risk and plant.random and not plant.observe:
        message = "with the state seen, it counts the doubt about values and not the chance in "
        message += 'counts, so it is too low where they are small. "plant.observe" adds that'
        found.append(scenario.warning(("policy", "risk"), message))
    if plant.worlds and not (is_uncertain(system) or is_fitted or plant.random or plant.observe):
        message = "nothing in the plant is left to chance, so every world is the same"
        found.append(scenario.warning(("plant", "worlds"), message))
    is_open = policy and policy.loop == "open" and not (policy.triggers or policy.from_)
    if plant.observe and is_open:
        message = "an open loop plans at the start, before any report has come"
        found.append(scenario.warning(("plant", "observe"), message))
    found += draws_warnings(system, is_fitted) + system.measures.warnings
    if scenario.controls and not scenario.policy:
        message = "there is no policy to choose them, so they keep their parameters' values"
        found.append(scenario.warning(("controls",), message))
    for day, when, _ in scenario.entries():
        if day > scenario.length:
            found.append(scenario.warning(("schedule", when), "after the end of the run"))
    found += unused_values(system)
    for name in system.model.labels:
        if name not in system.scope.names:
            found.append(scenario.warning(("model", "labels", name), "the model has no such name"))
    return found


def draws_warnings(system: System, is_fitted: bool = False) -> list[str]:
    scenario, plant = system.scenario, system.scenario.plant or PlantSpec()
    if scenario.draws and not (is_uncertain(system) or is_fitted or scenario.calibration):
        return [
            scenario.warning(("draws",), "no value has a distribution, so every draw is the same")
        ]
    is_at_risk = bool(
        scenario.policy and (scenario.policy.risk is not None or scenario.policy.tune)
    )
    if is_uncertain(system) and not (scenario.draws or plant.worlds or is_at_risk):
        return [scenario.warning(("draws",), "none asked for, so distributions give their means")]
    return []
