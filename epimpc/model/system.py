"""A scenario's model as one CasADi graph, which every simulation, fit and solver evaluates.

Its symbols are the state `x`, the scenario's numbers `p` (see `slots`), the measures in force `u`
(see `measures`) and the time `t`. Arrays of them have a row per symbol and a column per lane.
"""

import math
from dataclasses import dataclass
from itertools import chain
from typing import Any

import casadi as ca
import numpy as np

from epimpc import size_limits
from epimpc.arrays import Floats
from epimpc.errors import quote
from epimpc.model.algebra import Scope
from epimpc.model.flows import Flow, Stages, read_flows
from epimpc.model.formula import parse
from epimpc.model.integrators import INSIDE, euler, rk4
from epimpc.model.measures import LEVEL, Measures
from epimpc.model.moves import imported, read_imports, read_moves
from epimpc.model.names import counters_used, declared, in_order
from epimpc.model.network import Network
from epimpc.model.population import initial_values, population_of
from epimpc.model.shapes import Shapes, alike, is_matrix, like, shape_of
from epimpc.model.slots import Slots, names_in
from epimpc.scenario.dimensions import Along
from epimpc.scenario.fields import Invalid
from epimpc.scenario.spec import Scenario

_FEW_GROUPS = 16


@dataclass(frozen=True)
class Counter:
    """A `new_X` or a `total_X`."""

    counted: list[int]
    """The rows of X, or of its first stage. There are none if a network gives the count."""
    running: list[int]
    """The rows in which its entries add up: for a `new_X`, those of the day so far."""
    is_daily: bool


class System:
    """The `Dynamics` of a compartmental model, with a name for each of its quantities.

    `rate` is dx/dt. At each day's end the rows in `at_midnight` take their new values, and those
    in `from_dawn` take values computed from the state at the start of that day.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.model = scenario, scenario.model
        self.groups = list(self.model.groups)
        self.dimensions = self.model.layout
        """Their `labels` by name; `index((name,))` gives the place of each group's label."""
        self.population = population_of(scenario)
        self.shares = Shapes(self.dimensions).shares
        robust = scenario.policy.robust if scenario.policy else None
        self.slots = Slots(
            {name for each in robust.sets.values() for name in each} if robust else ()
        )
        self.measures = Measures(scenario, self.slots)
        self.t = ca.SX.sym("t")
        self.rows: dict[str, list[int]] = {}
        """The rows of `x` for each name. Other rows are working space, which no formula reads."""
        self.stages: Stages = {}
        """The same rows of each compartment, by stage and then by group. Most have one stage."""
        self.x = ca.SX(0, 1)
        self.at_midnight: dict[int, ca.SX] = {}
        self.from_dawn: dict[int, ca.SX] = {}

        self._keys = declared(scenario)
        self.counters: dict[str, Counter] = {}
        self._pending: dict[str, list[int]] = {}
        self.scope = Scope(scenario, self._built_in())
        self._add_states()
        self.parameters = dict(self.model.parameters)
        """Each as it is written, with the scenario's value over the model's."""
        self.defined = self._define()
        """Parameters and named formulas, each after those that it uses."""
        self.imports = read_imports(scenario, self.slots, self.scope)
        self.moves = read_moves(self.model, self.stages, self.x, self.scope)
        self.flows = self._flows_in(self.scope)
        self.rate = self._rates()
        self.x0 = self._initial()
        """The state at the start, from `p`, `u` and `t`."""
        self.p, self.u = self.slots.symbols, self.measures.u

    @property
    def people(self) -> list[int]:
        """The rows that hold people, which come first: by compartment, stage and group."""
        return [row for name in self.model.compartments for row in self.rows[name]]

    @property
    def counts(self) -> list[int]:
        """The rows that count people, and so may not go negative."""
        return [*self.people, *(row for name in self.counters for row in self.rows[name])]

    @property
    def left(self) -> set[int | None]:
        """The rows that people leave by a flow, and not only to change group."""
        return {flow.source for flow in self.flows if not flow.is_move}

    @property
    def negative(self) -> float:
        """A compartment below this is negative, and not merely rounded."""
        return -1e-9 * (self.population or 1)

    @property
    def is_closed(self) -> bool:
        is_kept = (flow.is_move or None not in (flow.source, flow.target) for flow in self.flows)
        return all(is_kept) and all(each.source for each in self.imports)

    @property
    def is_large(self) -> bool:
        """Whether anything that grows with the square of the groups must be avoided."""
        return len(self.groups) > _FEW_GROUPS

    @property
    def is_daily(self) -> bool:
        return (self.scenario.integrator or self.model.integrator) == "euler"

    def __reduce__(self) -> tuple[Any, ...]:
        """CasADi's symbols cannot be pickled, but the scenario gives the same graph again."""
        return System, (self.scenario,)

    def row_name(self, row: int) -> str:
        working = [(name, counter.running) for name, counter in self.counters.items()]
        for name, rows in (*self.rows.items(), *self._pending.items(), *working):
            if row in rows:
                groups = self.dimensions.groups(self.scope.shapes.along(self.scope.names[name]))
                return name + (f"[{groups[rows.index(row) % len(groups)]}]" if groups[1:] else "")
        return "transmission"

    def read_by(self, value: ca.SX) -> set[int]:
        """The rows of the state on which it depends."""
        return set(np.flatnonzero(ca.which_depends(value, self.x, 1, False)).tolist())

    def people_in(self, value: ca.SX) -> set[int]:
        """The rows of the compartments that it reads, or whose entries it counts."""
        read = self.read_by(value)
        pairs = (zip(self.rows[n], e.counted, strict=False) for n, e in self.counters.items())
        entered = {first for row, first in chain(*pairs) if row in read}
        return entered | read.intersection(self.people)

    def slopes(self, value: ca.SX) -> Floats:
        """What one more in each row of the state adds to it, where all rows are at 1."""
        return self.function(ca.jacobian(value, self.x))(1, self.slots.nominal, 0, 0).full()[0]

    def counts_events(self, value: ca.SX) -> bool:
        """Whether it holds a `new_X`, and so is a day's count and not a stock."""
        rows = [
            row for name, each in self.counters.items() if each.is_daily for row in self.rows[name]
        ]
        return bool(rows) and ca.depends_on(value, self.x[rows])

    def is_timed(self, value: ca.SX) -> bool:
        """Whether it reads `t`. CasADi's own test misses a table, which has no derivative."""
        return any(ca.is_equal(symbol, self.t) for symbol in ca.symvar(value))

    def at_days_end(self, value: ca.SX) -> ca.SX:
        """Where `t` is the next day's: what reads the measures, and no state, keeps their date."""
        rows = [*self.measures.level_rows, *(each.row for each in self.measures.controls)]
        is_dated = self.is_timed(value) and ca.depends_on(value, self.u[rows])
        if not is_dated or ca.depends_on(value, self.x):
            return value
        return like(ca.substitute(value, self.t, self.t - INSIDE), value)

    def function(self, *outputs: ca.SX) -> ca.Function:
        """CasADi's own evaluator of expressions in x, p, u and t."""
        return ca.Function("f", [self.x, self.p, self.u, self.t], list(outputs))

    def start(self, p: Floats, u: Floats) -> Floats:
        """The initial state for each column of `p`, under the measures `u` of day 0."""
        start = ca.Function("start", [self.p, self.u, self.t], [self.x0])
        # Converting columns is slow, so where the draws agree on all that is read, one serves.
        read = p[start.jac_sparsity(0, 0).get_col()]
        given = p[:, :1] if u.shape[1] == 1 and (read == read[:, :1]).all() else p
        values = start(given if len(p) else [], u, 0).full()
        return np.broadcast_to(values, (len(values), max(p.shape[1], values.shape[1]))).copy()

    def step(self, h: ca.SX) -> ca.SX:
        rates, method = self.function(self.rate), euler if self.is_daily else rk4
        after = method(lambda x, t: rates(x, self.p, self.u, t), self.x, self.t, h)
        is_dawn = self.t == ca.floor(self.t)
        for row, value in self.from_dawn.items():
            after[row] = ca.if_else(is_dawn, value, self.x[row])
        return after

    def midnight(self) -> ca.SX:
        rows = enumerate(ca.vertsplit(self.x))
        return ca.vertcat(*(self.at_midnight.get(i, same) for i, same in rows))

    def _built_in(self) -> dict[str, ca.SX]:
        names = {"pi": ca.SX(math.pi), "t": self.t, "level": self.measures.rows[LEVEL]}
        if self.population:
            names["N"] = self.slots.add(("population",), self.population) * ca.SX(self.shares)
        if self.measures.compliance_row is not None:
            names["compliance"] = self.measures.rows[self.measures.compliance_row]
        return names

    def _add_states(self) -> None:
        per_group, every = len(self.shares), self.dimensions.names
        for name in self.model.compartments:
            count = self.model.stages[name].count if name in self.model.stages else 1
            self.stages[name] = [self._add_rows(per_group, name) for _ in range(count)]
            self.rows[name] = [row for rows in self.stages[name] for row in rows]
            total = sum(self.x[rows] for rows in self.stages[name])
            self.scope.names[name] = self.scope.shapes.shaped(total, every)
        for name, state in self.model.states.items():
            # The initial value says along which dimensions a state has values.
            values = (state.initial, self.scenario.initial.get(name))
            with self.scope.at(("initial", name) if values[1] else ("model", "states", name)):
                self._add_state(name, self.dimensions.joined(*map(self.dimensions.spanned, values)))
            if state.next is not None:
                self._pending[name] = self._add_rows(len(self.rows[name]))
        for name in counters_used(self.scenario, self._keys):
            self._add_state(name, every)
            kind, compartment = name.split("_", 1)
            running = self._add_rows(per_group) if kind == "new" else self.rows[name]
            self.counters[name] = Counter(self.stages[compartment][0], running, kind == "new")
        if self.measures.has_costs and "total_cost" not in self._keys:
            self._add_state("total_cost", ())
        self.network = self._add_network()
        size_limits.STATES.check(self.x.numel(), self.scenario.source.place(("model",)))

    def _add_network(self) -> Network | None:
        learned = self.model.learned
        if not learned or not learned.contents.network:
            return None
        network = Network(self.scenario, learned.contents, learned.contents.network, self._add_rows)
        for name, row in network.rows.items():
            if name in self._keys:
                raise self.scenario.error(self._keys[name], f"the network gives {quote(name)}")
            self.rows[name], self.scope.names[name] = [row], self.x[row]
        self.counters |= {name: Counter([], [], daily) for name, daily in network.counters.items()}
        return network

    def _add_state(self, name: str, along: Along) -> None:
        self.rows[name] = self._add_rows(self.dimensions.count(along), name)
        self.scope.names[name] = self.scope.shapes.shaped(self.x[self.rows[name]], along)

    def _add_rows(self, size: int, name: str = "x") -> list[int]:
        self.x = ca.vertcat(self.x, ca.SX.sym(name, size))
        return list(range(self.x.numel() - size, self.x.numel()))

    def _define(self) -> list[str]:
        """Put parameters, `cost` and named formulas in scope, each after those that it uses."""
        scenario, scope = self.scenario, self.scope
        keys = {name: self._keys[name] for name in (*self.parameters, *self.model.define)}
        for name, value in scenario.parameters.items():
            keys[name] = ("parameters", name)
            with scope.at(keys[name]):
                self.parameters[name] = self.dimensions.overridden(self.parameters[name], value)
        written = {**self.parameters, **self.model.define}
        if self.measures.has_costs:
            written["cost"], keys["cost"] = "0", ("levels",)
        uses = {}
        for name, value in written.items():
            with scope.at(keys[name]):
                uses[name] = names_in(value) | self.measures.uses(name, scope)
        # Names that are not yet defined stand in scope, so that a misspelling can suggest them.
        scope.names |= dict.fromkeys(written, ca.SX(math.nan))
        for name in (order := in_order(scenario, uses, keys)):
            with scope.at(keys[name]):
                valid = self.model.valid.get(name)
                own = self.slots.expression(written[name], ("parameters", name), scope, valid)
                own = self._in_shape_of_default(name, own)
            changes = name == "cost" or name in self.measures.changing
            scope.names[name] = self._under_measures(name, own) if changes else own
        return order

    def _under_measures(self, name: str, own: ca.SX) -> ca.SX:
        shapes = self.scope.shapes
        if is_matrix(own):
            return like(self.measures.apply(name, own, self.scope), own)
        value = self.measures.apply(
            name, own if own.is_scalar() else shapes.widened(own), self.scope
        )
        if is_matrix(value):
            given = (v for _, v in self.measures.written(name))
            along = self.dimensions.joined(*map(self.dimensions.spanned, given))
            return shapes.shaped(value, along) if along else value
        return shapes.narrowed(value, shapes.along(own))

    def _in_shape_of_default(self, name: str, value: ca.SX) -> ca.SX:
        """An override must fit the shape that the model gives the parameter."""
        default = self.model.parameters.get(name)
        if not isinstance(default, dict | tuple):
            return value
        shapes = self.scope.shapes
        try:
            along, as_matrix = self.dimensions.spanned(default), self.dimensions.is_matrix(default)
        except Invalid:
            # The default was written for other dimensions, and the scenario has replaced it.
            return value
        own = shapes.along(value)
        # A plain list that fits only another dimension is more likely short or long by mistake.
        is_astray = isinstance(self.parameters[name], tuple) and set(along).isdisjoint(own)
        if own and (is_matrix(value) != as_matrix or (own != along if as_matrix else is_astray)):
            needed = shapes.words(along, as_matrix)
            raise Invalid(f"{quote(name)} is {needed} in the model, not {shape_of(value)}")
        if not as_matrix:
            return shapes.widened(value, self.dimensions.joined(along, own))
        return value if own else self.slots.filled(value, along, self.scope)

    def _flows_in(self, scope: Scope) -> list[Flow]:
        moving = (flow for move in self.moves for flow in (*move.departures, *move.arrivals))
        return [*read_flows(self.model, self.stages, self.x, scope), *moving]

    def _rates(self) -> ca.SX:
        size = self.x.numel()
        inflow, outflow, entries = ([ca.SX(0)] * size for _ in range(3))
        for flow in self.flows:
            if flow.target is not None:
                inflow[flow.target] = inflow[flow.target] + flow.rate
                if flow.is_entry:
                    entries[flow.target] = entries[flow.target] + flow.rate
            if flow.source is not None:
                outflow[flow.source] = outflow[flow.source] + flow.rate
        rate = ca.vertcat(*inflow) - ca.vertcat(*outflow)
        for name, state in self.model.states.items():
            law = "next" if state.rate is None else "rate"
            with self.scope.at(("model", "states", name, law)):
                value = self._fitted(name, self.scope.evaluate(parse(getattr(state, law))))
            if law == "rate":
                rate[self.rows[name]] = value
                continue
            for i, pending in enumerate(self._pending[name]):
                self.from_dawn[pending] = value[i]
                self.at_midnight[self.rows[name][i]] = self.x[pending]
        after, arrived = imported(self.imports, self.stages, self.x, self.t)
        if self.imports:
            self.at_midnight |= {row: after[row] for row in self.people}
        if self.network:
            self.at_midnight |= self.network.laws(self.x, self.measures)
        for name, counter in self.counters.items():
            if not counter.counted:
                continue
            rate[counter.running] = ca.vertcat(*(entries[row] for row in counter.counted))
            counted = ca.vertsplit(self.x[counter.running] + arrived[counter.counted])
            self.at_midnight |= dict(zip(self.rows[name], counted, strict=True))
            if counter.is_daily:
                self.at_midnight |= dict.fromkeys(counter.running, ca.SX(0))
        if self.measures.has_costs and "total_cost" not in self._keys:
            rate[self.rows["total_cost"]] = self.scope.names["cost"]
        return ca.densify(rate)

    def _fitted(self, name: str, value: ca.SX) -> ca.SX:
        state = self.scope.names[name]
        along = self.scope.shapes.along
        if is_matrix(value) or (not value.is_scalar() and along(value, state) != along(state)):
            message = f"the state {quote(name)} is {shape_of(state)}, but gets {shape_of(value)}"
            raise Invalid(message, "A state has a value per group if its initial value is a list.")
        return alike(name, value, state)[0]

    def _initial(self) -> ca.SX:
        x0 = ca.SX.zeros(self.x.numel())
        x0 = self.network.initial(x0) if self.network else x0
        for name, value in initial_values(self.scenario, self.slots, self.scope).items():
            with self.scope.at(("initial", name)):
                value = self._fitted(name, value)
            stages = self.stages.get(name, [self.rows[name]])
            is_even = name in self.model.stages and self.model.stages[name].initial == "even"
            for rows in stages if is_even else stages[:1]:
                x0[rows] = value / len(stages) if is_even else value
        # Through a named formula, an initial value can still depend on others.
        resolved = x0
        for _ in range(len(self.rows)):
            if not ca.depends_on(resolved, self.x):
                return resolved
            resolved = ca.substitute(resolved, self.x, x0)
        if ca.depends_on(resolved, self.x):
            raise self.scenario.error(("initial",), "circular definition of the initial values")
        return resolved
