"""Values that a scenario gives, and that play no part in its equations."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from epimpc.model.formula import trees_in
from epimpc.model.slots import names_in
from epimpc.model.system import System
from epimpc.scenario.document import Key
from epimpc.wording import listing


def unused_values(system: System) -> Iterator[str]:
    """Warnings of those that every level replaces, or that no formula reads any longer."""
    scenario, model, measures = system.scenario, system.model, system.measures
    robust = scenario.policy.robust if scenario.policy else None
    given: dict[str, Key] = {
        str(slot.key[1]): ("model", *slot.key[:2])
        for slot in system.slots
        if slot.distribution and slot.key[0] == "parameters"
    }
    given |= {name: ("parameters", name) for name in scenario.parameters}
    for title, values in robust.sets.items() if robust else ():
        given |= {name: ("policy", "robust", "sets", title, name) for name in values}
    for name in filter(measures.is_always_set, given):
        yield scenario.warning(given[name], "not used, since every level sets it")

    laws = {
        name
        for key, tree in trees_in(model)
        if key[0] in ("flows", "moves", "states", "initial")
        for name in tree.names()
    }
    laws |= {name for value in scenario.initial.values() for name in names_in(value)}
    laws |= {name for name in measures.changing for name in measures.uses(name, system.scope)}
    formulas = {**system.parameters, **model.define}
    used = reached(laws, formulas)
    wanted = {*measures.changing, *(name for name, key in given.items() if key[0] != "model")}
    for name in (name for name in scenario.parameters if name in used):
        formerly = reached([name], formulas | {name: model.parameters[name]})
        if lost := sorted(wanted & formerly - used):
            message = f"this replaces the model's formula, so {listing(lost)} can change no flow"
            yield scenario.warning(("parameters", name), message)


def reached(names: Iterable[str], values: Mapping[str, Any]) -> set[str]:
    """Those names, and all that their values use in turn."""
    found, waiting = set[str](), set(names)
    while waiting:
        found |= waiting
        waiting = {used for name in waiting for used in names_in(values.get(name))} - found
    return found
