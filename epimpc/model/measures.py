"""How levels, controls and the schedule's `set` entries reach the parameters.

They do so through the graph's inputs `u`, which change only between days:

- the level of the scenario's own `levels`, counted from 1, and then that of each other ladder;
- the compliance, if the scenario has one;
- for each parameter that is set or controlled, its source: 0 for the level's or its own value,
  k for the k-th value that the schedule sets, and -1 for the control;
- the value of each control.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Any

import casadi as ca

from epimpc.errors import quote, suggest
from epimpc.model.algebra import Scope
from epimpc.model.formula import NAME, names_used
from epimpc.model.shapes import alike, is_matrix, like, shape_of
from epimpc.model.slots import Slots, by_group, check_valid, names_in
from epimpc.scenario.dimensions import Along, Dimensions
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Invalid
from epimpc.scenario.measure_spec import Ladder, MeasureSpec, full_name, key_of
from epimpc.scenario.model_spec import ValidRange
from epimpc.scenario.schedule_changes import changes_of
from epimpc.scenario.spec import Scenario
from epimpc.scenario.values import Matrix
from epimpc.wording import listing

LEVEL = 0
"""The row of `u` that holds the level of the scenario's own `levels`."""
FROM_CONTROL = -1
_FACTOR = ValidRange(min=0)
_LASTING = "For a lasting change, such as a variant, set a parameter that the measures do not"

Labels = dict[tuple[Along, bool], str]
"""A part of a value: its label along some dimensions, and again for the columns of a matrix."""


@dataclass(frozen=True)
class Control:
    """One continuous decision."""

    name: str
    """Its column in the results: `beta`, or `nu[adults]`."""
    parameter: str
    row: int
    low: float
    high: float
    idle: ca.SX
    """The parameter's own value, which stands for no measures."""
    value: ca.SX
    """The parameter as the model sees it."""


class Measures:
    def __init__(self, scenario: Scenario, slots: Slots) -> None:
        self._scenario, self._slots = scenario, slots
        self._measures = scenario.all_measures
        self.ladders = scenario.ladders
        self.levels = [name for each in self.ladders if each.is_plain for name in each.levels]
        """The scenario's own `levels`."""
        self.rows = [ca.SX.sym("level")]
        self.level_rows = [
            LEVEL if each.is_plain else self._new_row(each.name) for each in self.ladders
        ] or [LEVEL]
        """The row of `u` for each ladder."""
        self.compliance_row = self._new_row("compliance") if scenario.compliance else None
        self.controls: list[Control] = []
        self.set_by_levels = [
            name
            for name in scenario.model.parameters
            if any(name in level for level in scenario.all_levels.values())
        ]
        self._sets: dict[str, dict[str, Any]] = {}
        for _, when, entry in scenario.entries():
            for name, value in entry.set.items():
                self._sets.setdefault(name, {})[when] = value
        sourced = dict.fromkeys([*scenario.controls, *self._sets])
        self.source_row = {name: self._new_row(f"source_{name}") for name in sourced}
        if self.ladders and not self.levels and {"level", "previous_level"} & names_used(scenario):
            message = 'a formula uses "level", but there are no "levels", only "measures"'
            hint = f'Use "cost", or the name of a measure, such as "{self.ladders[0].measure}".'
            raise scenario.error(("measures",), message, hint)

    @property
    def u(self) -> ca.SX:
        return ca.vertcat(*self.rows)

    @property
    def governed(self) -> list[str]:
        """The parameters that are measures."""
        return list(dict.fromkeys([*self._scenario.controls, *self.set_by_levels]))

    @property
    def changing(self) -> list[str]:
        return list(dict.fromkeys([*self.governed, *self._sets]))

    @property
    def has_costs(self) -> bool:
        return any("cost" in level for level in self._scenario.all_levels.values())

    def source_of(self, parameter: str, when: str) -> int:
        return list(self._sets[parameter]).index(when) + 1

    def ended_by(self, ladder: Ladder) -> list[int]:
        """The sources of the `set` values that end when a level of this ladder is enacted."""
        levels = self._measures[ladder.measure].levels.values()
        return [row for name, row in self.source_row.items() if any(name in x for x in levels)]

    def level_of(self, measure: str, scope: Scope, u: ca.SX | None = None) -> ca.SX:
        """Counted from 1, for each group of its `by`. `u` stands in for the inputs."""
        pairs = zip(self.ladders, self.level_rows, strict=True)
        value = (self.u if u is None else u)[[row for x, row in pairs if x.measure == measure]]
        return scope.shapes.shaped(value, self._scenario.along(measure))

    def names(self, scope: Scope) -> dict[str, ca.SX]:
        """What a policy's formulas can read: `schools`, and `schools_closed`, which is 1 or 0."""
        found = {}
        for measure, spec in self._scenario.measures.items():
            found[measure] = level = self.level_of(measure, scope)
            for number, name in enumerate(spec.levels, 1):
                if NAME.fullmatch(f"{measure}_{name}"):
                    found.setdefault(f"{measure}_{name}", like(level == number, level))
        return found

    def written(self, name: str) -> list[tuple[Key, Any]]:
        """Each value that levels and the schedule give `name`, with its key."""
        return [
            *(
                (key_of(measure, "levels", level, name), values[name])
                for measure, spec in self._measures.items()
                for level, values in spec.levels.items()
                if name in values
            ),
            *((("schedule", k, "set", name), v) for k, v in self._sets.get(name, {}).items()),
        ]

    def uses(self, name: str, scope: Scope) -> set[str]:
        """The other names that those values use. Its own name there means its own value."""
        used: set[str] = set()
        for key, value in self.written(name):
            with scope.at(key):
                used |= names_in(value)
        return used - {name}

    def apply(self, name: str, own: ca.SX, scope: Scope) -> ca.SX:
        """The value of a parameter, or of `cost`, under the measures in force."""
        scope = scope.with_names({name: own})
        if name == "cost":
            first, *others = (self._cost(measure, scope) for measure in self._measures)
            return sum(others, first)
        value = idle = own
        giving = [m for m, x in self._measures.items() if any(name in v for v in x.levels.values())]
        for measure in giving:
            per_level = self._per_level(measure, name, value, scope)
            value, idle = self._in_force(measure, per_level, scope), per_level[0]
        self._check_order(name, giving)
        if len(giving) > 1 and self.compliance_row is not None:
            levels = self.u[self.level_rows]
            idle = like(ca.substitute(value, levels, ca.SX.ones(levels.shape)), value)
        sets: list[ca.SX] = []
        for when, follows_a_set, _ in self._before_sets(name):
            with scope.at(key := ("schedule", when, "set", name)):
                valid, written = self._scenario.model.valid.get(name), self._sets[name][when]
                rest = sets[-1] if follows_a_set else value
                sets.append(self._slots.expression(written, key, scope, valid, rest))
                own = alike(quote(name), own, value, sets[-1])[0]
        own = alike(quote(name), own, value)[0]
        if name in self.source_row:
            value = _choose(self.rows[self.source_row[name]], sets, value, 1)
        if name in self.governed:
            value = self._as_followed(value, idle)
        value = alike(quote(name), value, own)[0]
        if name in self._scenario.controls:
            with scope.at(("controls", name)):
                value = self._controlled(name, value, own, scope)
        return value

    def _before_sets(self, name: str) -> Iterator[tuple[str, bool, list[str]]]:
        """Each `set` of it, whether an earlier one still stands, and else the levels that act."""
        entries = self._scenario.entries() if name in self._sets else []
        is_set, acting = False, dict[int, list[str]]()
        for _, when, change in changes_of(self.ladders, entries, entries[-1][0] if entries else 0):
            if isinstance(change, tuple):
                ladder = self.ladders[change[0]]
                level, levels = ladder.levels[change[1]], self._measures[ladder.measure].levels
                acts = change[1] > 0 and name in levels[level]
                acting[change[0]] = [ladder.full_name(level)] if acts else []
                is_set &= not any(name in values for values in levels.values())
            elif name in change.set:
                yield when, is_set, [] if is_set else [x for each in acting.values() for x in each]
                is_set = True

    def is_always_set(self, name: str) -> bool:
        """Whether its own value plays no part, since every level of a measure replaces it."""
        layout = self._scenario.model.layout
        return name not in self.source_row and any(
            {level for level, at in _replaced(spec, name, layout) if not at} == spec.levels.keys()
            for spec in self._measures.values()
        )

    def _per_level(self, measure: str, name: str, before: ca.SX, scope: Scope) -> list[ca.SX]:
        """The value at each level, from that under the measures written before this one."""
        spec, scope, found = self._measures[measure], scope.with_names({name: before}), []
        valid, widest = self._scenario.model.valid.get(name), before
        for level, values in spec.levels.items():
            value, key = before, ("levels", full_name(measure, level), name)
            with scope.at(key_of(measure, "levels", level, name)):
                if name in values and name in spec.multiplies:
                    factor = self._slots.expression(values[name], key, scope, _FACTOR, ca.SX(1))
                    factor, value = alike(quote(name), _as_rows(factor, before, scope), before)
                    value = like(factor * value, value)
                elif name in values:
                    value = self._slots.expression(values[name], key, scope, valid, before)
                widest = alike(quote(name), widest, value)[0]
            found.append(value)
        return found

    def _in_force(self, measure: str, per_level: list[ca.SX], scope: Scope) -> ca.SX:
        level = self.level_of(measure, scope)
        if matrices := list(filter(is_matrix, per_level)):
            with scope.at(key_of(measure, "by")):
                level = _as_rows(level, matrices[0], scope)
        elif not level.is_scalar():
            level = scope.shapes.widened(level)
        return _choose(level, per_level[1:], per_level[0], 2)

    def _cost(self, measure: str, scope: Scope) -> ca.SX:
        """With `by`, one number is the cost of all groups together, shared by their sizes."""
        spec, along, shapes = self._measures[measure], self._scenario.along(measure), scope.shapes
        costs = []
        for level, values in spec.levels.items():
            cost, key = ca.SX(0), ("levels", full_name(measure, level), "cost")
            with scope.at(key_of(measure, "levels", level, "cost")):
                if "cost" in values:
                    cost = self._slots.expression(values["cost"], key, scope)
                if is_matrix(cost) or not (along or cost.is_scalar()):
                    raise Invalid(f"a cost is one number, not {shape_of(cost)}")
            if along:
                given = shapes.along(cost)
                both = scope.dimensions.joined(given, along)
                shared = shapes.widened(cost, both) * ca.SX(shapes.within(given, both))
                cost = shapes.totals(shapes.shaped(shared, both), along)
            costs.append(cost)
        return ca.sum1(_choose(self.level_of(measure, scope), costs[1:], costs[0], 2))

    def _check_order(self, name: str, giving: list[str]) -> None:
        """Two measures cannot both replace a value, since the later would undo the earlier."""
        layout = self._scenario.model.layout
        for first, second in combinations(giving, 2):
            ones, others = (_replaced(self._measures[m], name, layout) for m in (first, second))
            for (_, one), (level, other) in product(ones, others):
                if all(one.get(axis, label) == label for axis, label in other.items()):
                    message = f"{quote(first)} and {quote(second)} both set {quote(name)} outright"
                    hint = f'Write formulas such as "0.7 * {name}", or add "multiplies: {name}".'
                    raise self._scenario.error(key_of(second, "levels", level, name), message, hint)

    @property
    def warnings(self) -> list[str]:
        found, layout = [], self._scenario.model.layout
        for name, (first, second) in product(self.set_by_levels, combinations(self._measures, 2)):
            earlier, later = self._measures[first], self._measures[second]
            if any(name in level for level in earlier.levels.values()):
                for level in [level for level, at in _replaced(later, name, layout) if not at][:1]:
                    message = f"this replaces what {first} does to {name}, since measures apply in "
                    message += f"the order written. To keep both, write {second} first"
                    key = key_of(second, "levels", level, name)
                    found.append(self._scenario.warning(key, message))
        policy = self._scenario.policy
        is_released = self._scenario.safe_release or (policy and policy.safe_release)
        for name, values in self._sets.items():
            for when, _, levels in self._before_sets(name):
                if is_released and not levels and name in self.set_by_levels:
                    message = f"safe release takes this for a measure, and lifts it. {_LASTING}"
                    found.append(self._scenario.warning(("schedule", when, "set", name), message))
                if levels and isinstance(values[when], str) and name in names_in(values[when]):
                    message = f"here {name} is its value with no measures, so this undoes "
                    message += f"{listing(levels)}. {_LASTING}"
                    found.append(self._scenario.warning(("schedule", when, "set", name), message))
        caveats: dict[str, list[str]] = {}
        for measure, spec in self._scenario.measures.items():
            caveats.setdefault(spec.caveat or "", []).append(measure)
            if self.has_costs and not any("cost" in level for level in spec.levels.values()):
                message = 'none of its levels has a "cost", so it counts as free'
                found.append(self._scenario.warning(key_of(measure), message))
            found += self._levels_without_effect(measure, spec)
        return found + [f"{', '.join(names)}: {text}" for text, names in caveats.items() if text]

    def _levels_without_effect(self, measure: str, spec: MeasureSpec) -> Iterator[str]:
        """A cost given under a wrong name to a measure of the library makes such a level."""
        first, *stricter = spec.levels
        acting = [level for level in stricter if spec.levels[level].keys() - {"cost"}]
        if not acting or spec.levels[first].keys() - {"cost"}:
            return
        for level in (level for level in stricter if level not in acting):
            message = f"changes no parameter, so it does no more than {quote(first)}. "
            message += suggest(level, acting, "The levels that act")
            yield self._scenario.warning(key_of(measure, "levels", level), message)

    def _controlled(self, name: str, value: ca.SX, own: ca.SX, scope: Scope) -> ca.SX:
        bounds = self._bounds(name, own, scope)
        rows = [self._new_row(column) for column in bounds]
        chosen, value, own = alike(quote(name), self.u[rows], value, own)
        in_control = self.rows[self.source_row[name]] == FROM_CONTROL
        value = _choose(in_control, [self._as_followed(chosen, own)], value, 1)
        for i, (column, (low, high)) in enumerate(bounds.items()):
            self.controls.append(Control(column, name, rows[i], low, high, own[i], value[i]))
        # Parameters are defined in an order of their own; the rows follow the scenario's.
        order, first = list(self._scenario.controls), len(self.rows) - len(self.controls)
        self.controls.sort(key=lambda control: order.index(control.parameter))
        self.rows[first:] = [self.rows[control.row] for control in self.controls]
        self.controls = [replace(c, row=row) for row, c in enumerate(self.controls, first)]
        return value

    def _bounds(self, name: str, own: ca.SX, scope: Scope) -> dict[str, tuple[float, float]]:
        written = self._scenario.controls[name]
        if own.size2() > 1:
            hint = "Control a parameter that scales it."
            raise Invalid(f"{quote(name)} is {shape_of(own)}, which cannot be a control", hint)
        nested = isinstance(written, tuple) and any(isinstance(item, tuple) for item in written)
        ranges: dict[str, Any]
        if nested or isinstance(written, dict):
            given = by_group(written, scope)
            ranges = {f"{name}[{group}]": given.get(group) for group in scope.groups}
        elif own.is_scalar():
            ranges = {name: written}
        else:
            ranges = {f"{name}[{group}]": written for group in scope.groups}
        for column, ends in ranges.items():
            if not isinstance(ends, tuple) or [type(end) for end in ends] != [float, float]:
                raise Invalid(f"the control {column} needs two numbers, [low, high]")
            if ends[0] > ends[1]:
                raise Invalid(f"the low bound {ends[0]:g} is above the high bound {ends[1]:g}")
            check_valid(("controls", column), self._scenario.model.valid.get(name), *ends)
        return ranges

    def _as_followed(self, value: ca.SX, without: ca.SX) -> ca.SX:
        if self.compliance_row is None:
            return value
        compliance = self.rows[self.compliance_row]
        return compliance * value + (1 - compliance) * without

    def _new_row(self, name: str) -> int:
        self.rows.append(ca.SX.sym(name))
        return len(self.rows) - 1


def _replaced(spec: MeasureSpec, name: str, layout: Dimensions) -> list[tuple[str, Labels]]:
    """Each level and part of a parameter in which a measure takes no account of its value."""

    def parts(value: Any, labels: Labels, row_of: Along = ()) -> Iterator[Labels]:
        if not isinstance(value, dict | tuple) or isinstance(value, Matrix):
            yield from [labels] if name not in names_in(value) else []
            return
        along, items = layout.keyed(value, row_of)
        for group, item in items.items():
            axis = (along, along == row_of)
            yield from parts(item, labels | {axis: group}, along)

    return [
        (level, labels)
        for level, values in spec.levels.items()
        if name in values and name not in spec.multiplies
        for labels in parts(values[name], {})
    ]


def _as_rows(value: ca.SX, matrix: ca.SX, scope: Scope) -> ca.SX:
    """Beside a matrix, a value for each group stands for that group's whole row."""
    if value.is_scalar() or is_matrix(value) or not is_matrix(matrix):
        return value
    along = scope.shapes.along(matrix)
    value = scope.shapes.narrowed(scope.shapes.widened(value), along)
    if scope.shapes.along(value) != along:
        hint = "Let the measure set a parameter that scales the matrix where it is used."
        raise Invalid(f"{shape_of(value)} cannot change {shape_of(matrix)}", hint)
    return like(ca.repmat(value, 1, matrix.size2()), matrix)


def _choose(index: ca.SX, values: list[ca.SX], otherwise: ca.SX, first: int) -> ca.SX:
    """`values[index - first]` if there is one, or else `otherwise`."""
    for number, value in enumerate(values, first):
        if value is not otherwise:
            parts = alike("a choice", like(index == number, index), value, otherwise)
            otherwise = like(ca.densify(ca.if_else(*parts)), *parts)
    return otherwise
