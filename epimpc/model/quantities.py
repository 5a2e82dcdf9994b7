"""The quantities that results show, as expressions on a system's graph."""

from collections import ChainMap
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from epimpc.errors import quote, suggest
from epimpc.model.algebra import people_power
from epimpc.model.formula import parse
from epimpc.model.names import in_order
from epimpc.model.shapes import shape_of
from epimpc.model.system import System
from epimpc.scenario.document import Key
from epimpc.scenario.held_tables import series_in
from epimpc.scenario.time_series import TimeSeries
from epimpc.scenario.values import OTHERS

_LOOKS_LIKE_A_COUNT = 30


@dataclass(frozen=True)
class Role:
    """A formula with a part to play: what is watched, its capacity, or the deaths."""

    formula: str
    key: Key
    value: ca.SX
    is_sum: bool = True
    """Whether the groups' values add up to it, or else it is their mean."""


@dataclass(frozen=True)
class Unlisted:
    """The name of a quantity that is worked out, but is not a column of any table."""

    purpose: str
    of: str


Column = str | Unlisted


def listed_columns(names: Iterable[Column], but: Collection[str] = ()) -> list[str]:
    return [name for name in names if isinstance(name, str) and name not in but]


def in_group(column: Column, group: str) -> Column:
    return f"{column}[{group}]" if isinstance(column, str) else Unlisted(group, column.of)


def role(system: System, name: str) -> Role | None:
    """As the policy gives it, or else the scenario, or else the model. For all groups as one."""
    scenario = system.scenario
    holders = [(("policy",), scenario.policy), ((), scenario), (("model",), system.model)]
    for key, holder in holders:
        if formula := getattr(holder, name, None):
            value = system.scope.formula(formula, (*key, name))
            if value.size2() > 1:
                raise scenario.error((*key, name), f"{name} cannot be {shape_of(value)}")
            watch = role(system, "watch") if name == "capacity" else None
            is_sum = name not in ("watch", "capacity") or value.is_scalar()
            is_sum = is_sum or _is_count(watch.formula if watch else formula, _powers(system))
            return Role(formula, (*key, name), _whole(system, value, is_sum), is_sum)
        if name == "capacity" and getattr(holder, "watch", None) not in (None, system.model.watch):
            # The model's capacity is for the model's own quantity, not for another.
            holders[-1] = (("model",), None)
    return _the_dead(system) if name == "deaths" else None


def _the_dead(system: System) -> Role | None:
    """A compartment that is named for them and that nobody leaves."""
    for name in system.model.compartments[1:]:
        if name.lower() in ("d", "dead", "deaths") and system.left.isdisjoint(system.rows[name]):
            return Role(name, ("model",), system.scope.total(name, ("model",)))
    return None


def follows_people(system: System, value: ca.SX) -> bool:
    """Whether it depends on a compartment, at once or through other states."""
    laws = system.rate + system.midnight()
    for row, tomorrow in system.from_dawn.items():
        laws[row] += tomorrow
    rows = set(system.people) or set(range(system.x.numel())) - {*system.rows.get("total_cost", [])}
    while True:
        reading = np.flatnonzero(ca.which_depends(laws, system.x[sorted(rows)], 1, True))
        if rows >= (rows := rows | set(reading.tolist())):
            break
    return ca.depends_on(value, system.x[sorted(rows)])


def outputs(system: System) -> dict[str, ca.SX]:
    """Compartments, other states and named formulas, by column name.

    With groups, `H[adults]` is a group and `H` the whole population: the sum if it counts people,
    or else the mean weighted by the groups' sizes.
    """
    powers = _powers(system)
    columns: dict[str, ca.SX] = {}
    for name in [*system.rows, *system.model.define]:
        columns |= by_column(system, name, powers.get(name, 0) > 0.5)
    return columns


def by_column(system: System, name: str, is_people: bool) -> dict[str, ca.SX]:
    value = system.scope.names[name]
    if value.size2() > 1:
        return {}
    if not system.groups or (value.is_scalar() and not (is_people and len(system.groups) == 1)):
        return {name: value}
    parts = by_group(system, value, is_people)
    return {name: _whole(system, value, is_people)} | {f"{name}[{g}]": v for g, v in parts.items()}


def by_group(system: System, value: ca.SX, is_people: bool) -> dict[str, ca.SX]:
    """For each label of each of its dimensions, and then for each combination of them."""
    shapes, found = system.scope.shapes, dict[str, ca.SX]()
    along = shapes.along(value) or shapes.all
    for kept in shapes.breakdowns(along):
        values = value if kept == along else shapes.totals(value, kept, is_people)
        found |= shapes.by_label(values, kept)
    return found


def changing(system: System) -> dict[str, ca.SX]:
    """The columns of the parameters that measures set or that follow a table, but for controls."""
    found, powers = dict[str, ca.SX](), _powers(system)
    for name in (*system.measures.changing, *_tables(system)):
        if name not in system.scenario.controls:
            found |= by_column(system, name, powers.get(name, 0) > 0.5)
    return found


def whole_of(system: System, value: ca.SX, *factors: str) -> ca.SX:
    """For all groups as one. `factors` are the formulas of which the value is the product."""
    if value.is_scalar():
        return value
    powers, scope = _powers(system), system.scope
    if len(scope.shapes.all) > 1:
        along = scope.shapes.along(*map(scope.evaluate, map(parse, factors)))
        value = scope.shapes.shaped(value, along)
    return _whole(system, value, sum(people_power(parse(f), powers) for f in factors) > 0.5)


def averaged(system: System) -> list[str]:
    """The named values per group that are rates or shares, whose whole is a mean and not a sum."""
    powers, names = _powers(system), system.scope.names
    shown = (*system.model.states, *system.model.define, *_tables(system))
    per_group = (name for name in shown if names[name].size1() > 1 == names[name].size2())
    return [name for name in per_group if powers.get(name, 0) <= 0.5]


def counted_tables(system: System) -> list[str]:
    """Values by group or over time that count things, though `counts` is not there to say so."""
    if system.model.counts is not None or not system.groups:
        return []
    capacities, tables = (system.scenario.capacity, system.model.capacity), _tables(system)
    return [
        name
        for name in system.parameters
        if name in capacities or any(each.rules.per_day for each in tables.get(name, ()))
        if _looks_like_a_count(system, name)
    ]


def _tables(system: System) -> dict[str, list[TimeSeries]]:
    """For each parameter that follows a table: one, or one for each group."""
    found = {name: [each for _, each in series_in(v)] for name, v in system.parameters.items()}
    return {name: tables for name, tables in found.items() if tables}


def _looks_like_a_count(system: System, name: str) -> bool:
    """Whether a parameter follows a table or has a number for each group, and one is large."""
    numbers = system.slots.nominal[system.slots.rows(("parameters", name)), 0].tolist()
    if not 1 < len(numbers) == system.scope.names[name].size1():
        numbers = [v for _, each in series_in(system.parameters[name]) for _, v in each.rows]
    return bool(max(numbers, default=0) >= _LOOKS_LIKE_A_COUNT)


def _whole(system: System, value: ca.SX, is_sum: bool) -> ca.SX:
    return ca.sum1(value) if is_sum else system.scope.shapes.totals(value, (), False)


def grows_with_people(system: System, formula: str) -> bool:
    """As a count does, and a share does not."""
    return _is_count(formula, _powers(system))


def _is_count(formula: str, powers: dict[str, float]) -> bool:
    return people_power(parse(formula), powers) > 0.5


def doubtful_wholes(system: System) -> list[str]:
    """Warnings where a sum or a mean hangs on whether a parameter counts things, as beds do."""
    if system.model.counts is not None or len(system.groups) < 2:
        return []
    found, powers = _means_without_newcomers(system), _powers(system)
    for name in system.model.parameters:
        if not _looks_like_a_count(system, name):
            continue
        other = _powers(system, also=name)
        shown = [*system.model.define, *system.model.states]
        if changed := [n for n in shown if (other[n] > 0.5) != (powers[n] > 0.5)]:
            message = (
                f'"{name}" is taken as a rate in adding up {", ".join(changed)} over the groups. '
                'If it counts things, list it here; "counts: []" says that it does not'
            )
            found.append(system.scenario.warning(("model", "counts"), message))
    return found


def _means_without_newcomers(system: System) -> list[str]:
    """A mean goes by the sizes at the start, so those who move to an empty group have no say."""
    shapes, size, names = system.scope.shapes, len(system.groups), system.scope.names
    is_empty = system.shares == 0
    filled = [
        flow.target % size
        for flow in system.flows
        if flow.target is not None and is_empty[flow.target % size]
        if flow.source is None or not is_empty[flow.source % size]
    ]
    lacking = [
        name
        for name in (averaged(system) if filled else ())
        if ca.depends_on(names[name], system.x)
        for along in [shapes.along(names[name])]
        if not shapes.within((), along)[shapes.index(along)[filled]].all()
    ]
    message = (
        f"the whole of {', '.join(lacking)} is a mean that leaves out the groups that start empty. "
        'Add them in first, as in sum(I, dose) / sum(N, dose); "counts: []" keeps it as it is'
    )
    return [system.scenario.warning(("model", "define"), message)] if lacking else []


def _powers(system: System, also: str = "N") -> dict[str, float]:
    """How each name scales with the population: 1 for a count, and 0 for a rate or a share."""
    model = system.model
    counts = [*model.compartments, *system.counters, "N", *model.supplies, also]
    # A name that is all of a flow's formula is people per day.
    counts += [*counted_tables(system), *model.flows.values()]
    for i, name in enumerate(model.counts or ()):
        if name not in system.scope.names:
            hint = suggest(name, system.scope.names, "Known names")
            raise system.scenario.error(("model", "counts", i), f"unknown name {quote(name)}", hint)
        counts.append(name)
    powers = dict.fromkeys(counts, 1.0)
    trees = {name: parse(formula) for name, formula in model.define.items()}
    for name, value in system.parameters.items():
        formula = value.get(OTHERS) if isinstance(value, dict) else value
        trees |= {name: parse(formula)} if isinstance(formula, str) else {}
    uses = {name: set(tree.names()) for name, tree in trees.items()}
    order = in_order(system.scenario, uses, {})
    trees |= {name: parse(s.rate or s.next or "0") for name, s in model.states.items()}
    # States and formulas may use each other, so go round until a count has reached them all.
    for _ in range(len(model.states) + 1):
        for name in [*order, *model.states]:
            own = {name: 0.0} if name in model.states else {}
            if name not in counts:
                powers[name] = people_power(trees[name], ChainMap(own, powers))
    return powers
