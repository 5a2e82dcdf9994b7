"""Values that a scenario gives, and that play no part in its equations."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from epimpc.model.formula import trees_in
from epimpc.model.slots import names_in
from epimpc.model.system import System
from epimpc.scenario.document import Key
from epimpc.wording import listing


def unused_values(system: System) -> Iterator[str]:
    """Warnings of those that measures replace, or that a replaced formula no longer reads."""
    scenario, model, measures = system.scenario, system.model, system.measures
    cases = _cases(system)
    given = {name: ("parameters", name) for name in scenario.parameters} | cases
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

    is_missed = "level" in used or used.isdisjoint(measures.governed)
    if scenario.compliance and model.flows and is_missed and "compliance" not in used:
        message = 'a formula that reads "level" is not weakened' if "level" in used else "not used"
        message += ", since compliance acts only on what levels or controls do to a parameter"
        yield scenario.warning(("compliance",), message)

    def lost(names: Iterable[str], before: dict[str, Any], after: dict[str, Any]) -> str:
        gone = reached(laws, formulas | before) - reached(laws, formulas | after)
        return listing(sorted(gone.intersection(names))) if gone.intersection(names) else ""

    wanted = {*measures.changing, *(name for name, key in given.items() if key[0] != "model")}
    for name in (name for name in scenario.parameters if name in used):
        if names := lost(wanted, {name: model.parameters[name]}, {}):
            message = f"this replaces the model's formula, so {names} can change no flow"
            yield scenario.warning(("parameters", name), message)
    for name in (name for name in measures.changing if names_in(formulas[name])):
        if measures.is_always_set(name) and (names := lost({*wanted, *given}, {}, {name: None})):
            message = f"every level replaces the formula for {name}, so {names} can change no flow"
            yield scenario.warning(("levels",), message)
        for key, value in [e for e in measures.written(name) if e[0][0] == "schedule"][:1]:
            is_whole = not isinstance(value, dict) and name not in names_in(value)
            if is_whole and (names := lost(measures.changing, {}, {name: None})):
                yield scenario.warning(key, f"while this holds, {names} can change no flow")
    if scenario.policy and not scenario.policy.python and not scenario.compliance:
        chosen = dict.fromkeys(scenario.controls)
        ended = chosen.keys() | (used - reached(laws, formulas | chosen))
        is_late = bool(scenario.policy.from_ or scenario.policy.notice or scenario.latency)
        for name in sorted(ended & cases.keys()):
            if cases[name][0] == "policy" or not is_late:
                message = f"it changes no flow once the policy chooses {listing(list(chosen))}"
                yield scenario.warning(cases[name], message)


def _cases(system: System) -> dict[str, Key]:
    """The parameters that may be other than is believed, each with where that is written."""
    scenario, found = system.scenario, dict[str, Key]()
    for slot in system.slots:
        if slot.distribution and slot.key[0] == "parameters":
            name = str(slot.key[1])
            found[name] = slot.key[:2] if name in scenario.parameters else ("model", *slot.key[:2])
    for name in scenario.plant.parameters if scenario.plant else ():
        found[name] = ("plant", "parameters", name)
    robust = scenario.policy.robust if scenario.policy else None
    for title, values in robust.sets.items() if robust else ():
        found |= {name: ("policy", "robust", "sets", title, name) for name in values}
    return found


def reached(names: Iterable[str], values: Mapping[str, Any]) -> set[str]:
    """Those names, and all that their values use in turn."""
    found, waiting = set[str](), set(names)
    while waiting:
        found |= waiting
        waiting = {used for name in waiting for used in names_in(values.get(name))} - found
    return found
