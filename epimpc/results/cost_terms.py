"""What must be the same in two runs for their costs to compare."""

from typing import Any
from zlib import crc32

from epimpc.control.policies.triggers import for_triggers
from epimpc.model.formula import Node, parse
from epimpc.model.slots import names_in
from epimpc.model.unused_values import reached
from epimpc.scenario.load import named_objective
from epimpc.scenario.policy_spec import Costs
from epimpc.scenario.spec import Scenario

RANGES = "the range of the measures"


def cost_terms(scenario: Scenario) -> dict[str, Any] | None:
    """How a run's cost is counted; None if it has no policy."""
    if not scenario.policy:
        return None
    policy = for_triggers(scenario.policy)
    keys = {"objective", "minimize", "per_move", "terminal", "weights", "switch_cost"}
    terms = policy.model_dump(mode="json", include=keys, exclude_defaults=True)
    terms |= {f"soft limit {each.keep}": each.soft for each in policy.limits if each.soft}
    terms = {k: "".join(v.split()) if isinstance(v, str) else v for k, v in terms.items()}
    prices = {k: str(v["cost"]) for k, v in scenario.all_levels.items() if v.get("cost")}
    if prices and terms.get("minimize") == "impact":
        terms["minimize"] = "cost"
    parts: list[Costs] = [policy]
    parts += [named_objective(policy.objective)] if policy.objective != "custom" else []
    if any(_charges_each_move(parse(part.per_move)) for part in parts if part.per_move):
        terms["every"] = policy.every
    named = names_in(tuple(cost for e in parts for cost in (e.minimize, e.per_move, e.terminal)))
    if named & {"strictness", "effort", *(() if prices else ("impact",))}:
        # Those are shares of the way from no measures to the most.
        sizes = [len(each.levels) for each in scenario.all_measures.values()]
        terms[RANGES] = crc32(repr((sorted(scenario.controls.items()), sizes)).encode())
    first = scenario.date_of(scenario.day_of(policy.from_ or 0))
    return terms | _prices(scenario, parts) | {"from": first, "levels": prices}


def _charges_each_move(tree: Node) -> bool:
    """A cost of switching does not: it is the same however often one may switch."""
    is_sum = tree.kind == "chain" and tree.words[0] in "+-"
    terms = tree.parts if is_sum else (tree,)
    return any(not any(name.startswith("previous_") for name in e.names()) for e in terms)


def _prices(scenario: Scenario, parts: list[Costs]) -> dict[str, Any]:
    """The values that the costs name and the epidemic does not. A table is its checksum."""
    levels, model = scenario.all_levels.values(), scenario.model
    costs = tuple(cost for e in parts for cost in (e.minimize, e.per_move, e.terminal))
    costs += (
        *(e.get("cost") for e in levels),
        *(e.keep for p in parts for e in p.limits if e.soft),
    )
    capacities = (getattr(each, "capacity", None) for each in (scenario.policy, scenario, model))
    values: dict[str, Any] = {"capacity": next(filter(None, capacities), "")}
    values |= {**model.parameters, **scenario.parameters}
    formulas = values | model.define
    named = reached(names_in(costs), formulas) & values.keys()
    own = scenario.plant.parameters if scenario.plant else {}
    found = {}
    for name in sorted(named - reached(names_in(model.flows), formulas)):
        value = own.get(name, values[name])
        later = [(day, e.set[name]) for day, _, e in scenario.entries() if name in e.set]
        is_plain = isinstance(value, float | str) and not later
        found[name] = value if is_plain else crc32(repr((value, later)).encode())
    return found
