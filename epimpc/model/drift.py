"""A system whose transmission drifts: one multiplier on all its flows of new infections.

Levels and controls keep their meaning under it. If the multiplier is 1.2, every level lets
through a fifth more infections than the scenario says.
"""

import copy
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.model.algebra import Scope
from epimpc.model.flows import Flow
from epimpc.model.formula import Node, parse
from epimpc.model.infections import declared_infections, infection_routes, made_up_cases
from epimpc.model.system import System
from epimpc.scenario.estimation_spec import Estimation

# A forecast wanders for four weeks. After that a plan will long have been made anew, and more
# spread would only make today's decision answer for what later ones can mend.
WEEKS = 4
_MOST_CASES, _SPARE_STATES = 4, 6


class DriftingSystem(System):
    """The plain system's graph with one more state: the multiplier, less 1.

    Slots after the plain ones hold the multiplier's path from a chosen day, and a seed for
    the luck of counts from then on.
    """

    def __init__(self, plain: System) -> None:
        vars(self).update(vars(plain))
        self.plain, self.slots, self.at_midnight = plain, copy.copy(plain.slots), {}
        self.from_dawn = {}
        infections, self.infected = infection_routes(plain)
        infections = declared_infections(plain) or infections
        self.infections, self.drifts = infections, bool(infections)
        [self.drift_row] = self._add_rows(1)
        self.multiplier = 1 + self.x[self.drift_row]
        self.scope = scope = _DriftingScope(plain, infections, self.x[self.drift_row])
        for name in plain.defined:
            if name in self.model.define:
                value = scope.formula(self.model.define[name], ("model", "define", name))
                scope.names[name] = scope.scaled(value, is_named=True)
        is_infection = {id(flow) for flow in infections}
        self.flows = [
            replace(old, rate=self.multiplier * old.rate) if id(old) in is_infection else new
            for old, new in zip(plain.flows, self._flows_in(scope), strict=True)
        ]
        self.rate = self._rates()
        self.x0 = ca.vertcat(plain.x0, self.slots.add(("drift", "start"), 1.0) - 1)
        self.luck = self.slots.add(("drift", "luck"), 0.0)
        self.path_from = self.slots.add(("drift", "from"), 0.0)
        days, factor = self.t - self.path_from, ca.SX(1)
        weeks = [(week, self.slots.add(("drift", "week", week), 1.0)) for week in range(WEEKS)]
        for week, daily in reversed(weeks):
            factor = ca.if_else(days <= 7 * (week + 1), daily, factor)
        self.at_midnight[self.drift_row] = self.multiplier * factor - 1
        self.p = self.slots.symbols

    def __reduce__(self) -> tuple[Any, ...]:
        return DriftingSystem, (self.plain,)

    def from_plain(self, p: Floats) -> Floats:
        """The plain system's draws as this one's, each with its own multiplier at the start."""
        scenario, count = self.scenario, p.shape[1]
        normal = np.random.default_rng([scenario.seed, *b"spread"]).standard_normal(count)
        multiplier = np.exp((scenario.estimation or Estimation()).spread * normal)
        found = np.repeat(self.slots.nominal, count, axis=1)
        found[: len(p)], found[self.slots.rows(("drift", "start"))] = p, multiplier
        return found

    def with_path(self, p: Floats, day: int, weekly: Floats, luck: Floats | float = 0) -> Floats:
        """With the log multiplier changing by so much in each week from `day`."""
        p = p.copy()
        p[-WEEKS - 1], p[len(p) - WEEKS :][: len(weekly)] = day, np.exp(weekly / 7)
        p[-WEEKS - 2] = luck
        return p


class _DriftingScope(Scope):
    """A product that counts new infections is multiplied too, since it may be what is observed.

    It is known by its values, however it is written: over made-up states it is a fixed
    combination of the flows of infection, or of the terms that they add up.
    """

    def __init__(self, plain: System, infections: list[Flow], drift: ca.SX) -> None:
        super().__init__(plain.scenario, plain.scope.names)
        self._plain, self._drift = plain, drift
        texts = (plain.model.flows[name] for name in {flow.name for flow in infections})
        sums = [t for t in map(parse, sorted(texts)) if t.kind == "chain" and t.words[0] in "+-"]
        terms = (ca.vec(plain.scope.evaluate(term)) for tree in sums for term in tree.parts)
        self._flows = ca.vertcat(ca.SX(0, 1), *(flow.rate for flow in infections))
        basis = ca.vertcat(self._flows, *terms)
        shape = (plain.x.numel(), basis.numel() + _SPARE_STATES)
        self._x = np.random.default_rng(0).uniform(0.2, 1, shape)
        self._x[plain.people] *= (plain.population or 1) / max(len(plain.people), 1)
        self._cases = made_up_cases(plain)[:_MOST_CASES] if infections else []
        self._bases = self._values(basis)

    def evaluate(self, node: Node) -> ca.SX:
        value = super().evaluate(node)
        is_product = node.kind == "chain" and node.words[0] not in "+-"
        is_parameter = node.kind == "name" and node.words[0] in self._plain.model.parameters
        return self.scaled(value) if is_product or is_parameter else value

    def scaled(self, value: ca.SX, is_named: bool = False) -> ca.SX:
        """The value, times the multiplier if it counts new infections and does not yet have it."""
        x = self._plain.x
        if not self._cases or ca.depends_on(value, self._drift) or not ca.depends_on(value, x):
            return value
        if ca.is_linear(value, x):
            # Infection may be linear, as in beta * I; but so is recovery, so it must be the same.
            pairs = zip(self._values(value), self._values(self._flows), strict=True)
            counts = is_named and all(np.allclose(a.sum(axis=1), b.sum(axis=1)) for a, b in pairs)
        else:
            counts = all(map(_is_combination, self._values(value), self._bases))
            counts = counts and any(each.any() for each in self._values(value))
        return (1 + self._drift) * value if counts else value

    def _values(self, value: ca.SX) -> list[Floats]:
        """For each case: state, element."""
        plain = self._plain
        # A policy's formula may have symbols of its own, for which any number will do.
        own = {s.element_hash() for s in ca.symvar(ca.vertcat(plain.x, plain.p, plain.u, plain.t))}
        others = [s for s in ca.symvar(value) if s.element_hash() not in own]
        [value] = ca.substitute([value], others, [ca.SX(0.7)] * len(others))
        function = plain.function(ca.vec(value))
        return [function(self._x, *case).full().T for case in self._cases]


def _is_combination(values: Floats, basis: Floats) -> bool:
    if not (np.isfinite(values).all() and np.isfinite(basis).all()):
        return False
    rest = values - basis @ np.linalg.lstsq(basis, values)[0]
    return bool(abs(rest).max() <= 1e-9 * abs(values).max())
