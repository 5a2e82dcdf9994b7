"""Which quantities a run works out, and which of them its summary and figure follow."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca
import numpy as np

from epimpc.arrays import Bools, Floats
from epimpc.control.limits import Bound, is_excess
from epimpc.errors import quote, suggest
from epimpc.model.formula import parse
from epimpc.model.quantities import (
    Column,
    Role,
    Unlisted,
    by_group,
    changing,
    follows_people,
    in_group,
    listed_columns,
    outputs,
    role,
)
from epimpc.model.system import System

FULLNESS = "share of capacity"


@dataclass(frozen=True)
class Watched:
    """A quantity that the summary and the figure follow, and its capacity if it has one."""

    label: str
    column: Column
    """Its name in `Results.series` and in the bands."""
    capacity: Column | None = None
    """Likewise, the name of its capacity."""
    capacity_label: str = "capacity"
    is_floor: bool = False

    def is_over(self, series: Mapping[Column, Floats]) -> Bools | None:
        """At the end of each day, as limits are checked: so the first row does not count."""
        return None if self.capacity is None else self.exceeds(series)[1:]

    def exceeds(self, series: Mapping[Column, Floats]) -> Bools:
        values, limit = series[self.column], series[self.capacity or self.column]
        excess = limit - values if self.is_floor else values - limit
        with np.errstate(all="ignore"):
            return is_excess(np.where(excess <= 0, 0, excess / abs(limit)))

    def days_over(self, series: Mapping[Column, Floats]) -> int | None:
        over = self.is_over(series)
        return None if over is None or self.is_floor else int(over.sum())


@dataclass(frozen=True)
class Watchlist:
    quantities: dict[Column, ca.SX]
    watched: list[Watched]
    deaths: Column | None
    parameters: list[str]
    guesses: int
    """With nothing to watch, so many compartments come first: those in the cost, or else those
    that people pass through."""

    def in_order(self, series: Mapping[Column, Floats]) -> list[Watched]:
        """The main one first. Among guesses, it is the highest."""
        guessed = sorted(self.watched[: self.guesses], key=lambda each: -series[each.column].max())
        return guessed + self.watched[self.guesses :]


def watchlist(system: System, limits: list[Bound]) -> Watchlist:
    quantities: dict[Column, ca.SX] = dict(outputs(system).items())
    labels, measures = system.model.labels, system.measures

    def column(formula: str, value: ca.SX) -> Column:
        """The name of a quantity: its own if it is a column anyway."""
        name: Column = formula.removeprefix("sum(").removesuffix(")") if system.groups else formula
        if name not in quantities or not ca.is_equal(quantities[name], value, 300):
            name = Unlisted("watched", str(len(quantities)))
            quantities[name] = value
        return name

    def follow(formula: str, value: ca.SX) -> tuple[str, Column]:
        name = column(formula, value)
        text = name if isinstance(name, str) else formula
        return labels.get(text, labels.get(formula, text)), name

    watched = []
    watch, capacity, deaths = (role(system, name) for name in ("watch", "capacity", "deaths"))
    supplies = _supplies(system, quantities)
    _check_ranges(system)
    for name, formula in system.model.terms.items():
        system.scope.formula(formula, ("model", "terms", name))
    if watch and capacity:
        ceiling = (
            column(capacity.formula, capacity.value),
            labels.get(capacity.formula, "capacity"),
        )
        watched.append(Watched(*follow(watch.formula, watch.value), *ceiling))
        quantities.update(fullness(system, watch, capacity).items())
    for limit in limits:
        is_known = any(ca.is_equal(quantities[w.column], limit.value, 300) for w in watched)
        is_known |= any(ca.is_equal(used, limit.value, 300) for used in supplies.values())
        if ca.depends_on(limit.value, system.x) and not is_known:
            subject = f"{limit.subject}[{limit.group}]" if limit.group else limit.subject
            ceiling = (column("", limit.limit), "floor" if limit.is_floor else "limit")
            watched.append(Watched(*follow(subject, limit.value), *ceiling, limit.is_floor))
    if capacity and not watch:
        hint = 'Give the quantity that it is for, as in "watch: H".'
        raise system.scenario.error(capacity.key, 'a capacity needs a "watch"', hint)
    # A limit on the epidemic says what matters, unless the scenario itself does. A budget does not.
    budgets = [w for w in watched if not follows_people(system, quantities[w.column])]
    watched, guesses = [w for w in watched if w not in budgets], []
    if watch and (not watched or watch.key[0] != "model" or capacity):
        same = [w for w in watched + budgets if ca.is_equal(quantities[w.column], watch.value, 300)]
        watched.insert(0, same[0] if same else Watched(*follow(watch.formula, watch.value)))
    elif not watched:
        guesses = _in_the_cost(system) or _passed_through(system)
        watched = [Watched(labels.get(name, name), name) for name in guesses]
    watched = list(dict.fromkeys(watched + budgets))
    quantities.update({control.name: control.value for control in measures.controls}.items())
    parameters = changing(system)
    if measures.compliance_row is not None and "compliance" not in system.model.parameters:
        parameters["compliance"] = system.scope.names["compliance"]
    dead = column(deaths.formula, deaths.value) if deaths else None
    for found, whole in ((watch, watched[0].column), (deaths, dead)):
        # A formula such as H + C has no columns of its own, but figures show it by group too.
        parts = system.scope.formula(found.formula, found.key) if found else ca.SX(0)
        if found and isinstance(whole, Unlisted) and parts.size1() > 1:
            groups = by_group(system, parts, found.is_sum)
            quantities |= {in_group(whole, group): value for group, value in groups.items()}
    quantities.update([*supplies.items(), *parameters.items()])
    ranked = len(guesses) if system.model.compartments else 0
    return Watchlist(quantities, watched, dead, list(parameters), ranked)


def fullness(system: System, watch: Role, capacity: Role) -> dict[Unlisted, ca.SX]:
    """For each group that has a capacity of its own, the share of it that is taken."""
    shapes = system.scope.shapes
    load, room = (system.scope.formula(each.formula, each.key) for each in (watch, capacity))
    along = shapes.along(room)
    if not along or not set(along) <= set(shapes.along(load)):
        return {}
    shares = shapes.shaped(shapes.totals(load, along, watch.is_sum) / room, along)
    return {Unlisted(FULLNESS, group): v for group, v in shapes.by_label(shares).items()}


def _supplies(system: System, quantities: dict[Column, ca.SX]) -> dict[Unlisted, ca.SX]:
    """How much of each supply has been used, and how much is available."""
    found = {}
    for name, formula in system.model.supplies.items():
        key = ("model", "supplies", name)
        if name not in quantities or name not in system.scope.names:
            hint = suggest(
                name, [n for n in listed_columns(quantities) if "[" not in n], "Quantities"
            )
            raise system.scenario.error(key, f"unknown quantity {quote(name)}", hint)
        found[Unlisted("used", name)] = system.scope.total(name, key)
        found[Unlisted("available", name)] = system.scope.total(formula, key)
    return found


def _check_ranges(system: System) -> None:
    for name, ranges in system.model.ranges.items():
        key = ("model", "ranges", name)
        if name not in system.scope.names:
            hint = suggest(name, system.scope.names, "Known names")
            raise system.scenario.error(key, f"unknown name {quote(name)}", hint)
        if len(set(ranges.values())) < len(ranges):
            raise system.scenario.error(key, "two ranges start at the same value")


def _in_the_cost(system: System) -> list[str]:
    """Of the compartments that people pass through, those that the policy's cost looks at."""
    policy = system.scenario.policy
    used = parse(policy.minimize).names() if policy and policy.minimize else []
    return [name for name in _passed_through(system) if name in used]


def _passed_through(system: System) -> list[str]:
    model, left = system.model, system.left
    inner = [name for name in model.compartments[1:] if left.intersection(system.rows[name])]
    return inner or list(
        model.compartments[1:] or model.compartments or model.states or system.rows
    )
