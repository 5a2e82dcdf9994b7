"""The quantities that results show, as expressions on a system's graph."""

from collections import ChainMap
from dataclasses import dataclass

import casadi as ca

from epimpc.model.algebra import people_power
from epimpc.model.formula import parse
from epimpc.model.names import in_order
from epimpc.model.system import System
from epimpc.scenario.document import Key


@dataclass(frozen=True)
class Role:
    """A formula with a part to play: what is watched, its capacity, or the deaths."""

    formula: str
    key: Key
    value: ca.SX


def role(system: System, name: str) -> Role | None:
    """As the policy gives it, or else the scenario, or else the model. Groups are summed."""
    scenario = system.scenario
    holders = [(("policy",), scenario.policy), ((), scenario), (("model",), system.model)]
    for key, holder in holders:
        if formula := getattr(holder, name, None):
            return Role(formula, (*key, name), system.scope.total(formula, (*key, name)))
        if name == "capacity" and getattr(holder, "watch", None) not in (None, system.model.watch):
            # The model's capacity is for the model's own quantity, not for another.
            holders[-1] = (("model",), None)
    return _the_dead(system) if name == "deaths" else None


def _the_dead(system: System) -> Role | None:
    """A compartment that is named for them and that nobody leaves."""
    sources = {flow.source for flow in system.flows}
    for name in system.model.compartments[1:]:
        if name.lower() in ("d", "dead", "deaths") and sources.isdisjoint(system.rows[name]):
            return Role(name, ("model",), system.scope.total(name, ("model",)))
    return None


def outputs(system: System) -> dict[str, ca.SX]:
    """Compartments, other states and named formulas, by column name.

    With groups, `H[adults]` is a group and `H` the whole population: the sum if it counts people,
    or else the mean weighted by the groups' sizes.
    """
    counts = _counts_people(system)
    shown = [name for name in system.rows if not name.startswith(" ")]
    columns: dict[str, ca.SX] = {}
    for name in [*shown, *system.model.define]:
        columns |= by_column(system, name, name in counts)
    return columns


def by_column(system: System, name: str, is_people: bool) -> dict[str, ca.SX]:
    value = system.scope.names[name]
    if value.size2() > 1:
        return {}
    if not system.groups or (value.is_scalar() and not (is_people and len(system.groups) == 1)):
        return {name: value}
    whole = ca.sum1(value) if is_people else ca.dot(value, ca.SX(system.shares))
    return {name: whole} | {f"{name}[{group}]": value[i] for i, group in enumerate(system.groups)}


def _counts_people(system: System) -> set[str]:
    model = system.model
    powers = dict.fromkeys([*model.compartments, *system.counters, "N"], 1.0)
    trees = {name: parse(formula) for name, formula in model.define.items()}
    parameters = {**model.parameters, **system.scenario.parameters}
    trees |= {name: parse(value) for name, value in parameters.items() if isinstance(value, str)}
    uses = {name: set(tree.names()) for name, tree in trees.items()}
    order = in_order(system.scenario, uses, {})
    trees |= {name: parse(s.rate or s.next or "0") for name, s in model.states.items()}
    # States and formulas may use each other, so go round until a count has reached them all.
    for _ in range(len(model.states) + 1):
        for name in [*order, *model.states]:
            own = {name: 0.0} if name in model.states else {}
            powers[name] = people_power(trees[name], ChainMap(own, powers))
    return {name for name, power in powers.items() if power > 0.5}
