"""Checks that each name in a scenario refers to something in it."""

from collections.abc import Iterable

from epimpc.errors import nearest, quote, suggest
from epimpc.scenario.document import Key
from epimpc.scenario.schedule_spec import Entry
from epimpc.scenario.spec import Scenario


def check_references(scenario: Scenario) -> None:
    check_parameters(scenario, ("parameters",), scenario.parameters)
    check_parameters(scenario, ("controls",), scenario.controls)
    check_parameters(scenario, ("model", "valid"), scenario.model.valid)
    check_initial(scenario, ("model", "initial"), scenario.model.initial)
    check_initial(scenario, ("initial",), scenario.initial)
    for name, level in scenario.all_levels.items():
        key = ("grid",) if scenario.grid else ("levels", name)
        check_parameters(scenario, key, level, also=["cost"])
    check_schedule(scenario, ("schedule",), scenario.schedule)
    sets = scenario.policy.robust.sets if scenario.policy and scenario.policy.robust else {}
    if plant := scenario.plant:
        if plant.follows is not None and plant.follows not in sets:
            hint = suggest(plant.follows, sets, "The sets in policy.robust.sets")
            raise scenario.error(("plant", "follows"), f"unknown set {quote(plant.follows)}", hint)
        check_parameters(scenario, ("plant", "parameters"), plant.parameters)
        check_initial(scenario, ("plant", "initial"), plant.initial)
        for name, level in plant.levels.items():
            check_level(scenario, ("plant", "levels", name), name)
            check_parameters(scenario, ("plant", "levels", name), level)
    for name, values in sets.items():
        check_parameters(scenario, ("policy", "robust", "sets", name), values)


def check_schedule(scenario: Scenario, key: Key, schedule: dict[str, Entry]) -> None:
    for when, entry in schedule.items():
        for level in entry.levels:
            check_level(scenario, (*key, when), level)
        check_parameters(scenario, (*key, when, "set"), entry.set)


def check_level(scenario: Scenario, key: Key, name: str) -> None:
    if name not in scenario.all_levels:
        hint = suggest(name, scenario.all_levels, "Levels")
        raise scenario.error(key, f"unknown level {quote(name)}", hint)


def check_parameters(
    scenario: Scenario, key: Key, names: Iterable[str], also: Iterable[str] = ()
) -> None:
    _check(scenario, key, names, "parameter", [*scenario.model.parameters, *also])


def check_initial(scenario: Scenario, key: Key, names: Iterable[str]) -> None:
    model = scenario.model
    _check(scenario, key, names, "compartment", [*model.compartments, *model.states])


def _check(scenario: Scenario, key: Key, names: Iterable[str], what: str, valid: list[str]) -> None:
    model = scenario.model
    for name in names:
        if name in valid:
            continue
        if name in model.define:
            hint = f'{model.title} computes "{name}" in "define", so it cannot be given a value.'
        elif close := nearest(name, valid):
            hint = f'{model.title} has "{close}".'
        else:
            hint = suggest(name, valid, f"{model.title} has")
        raise scenario.error((*key, name), f"unknown {what} {quote(name)}", hint)
