"""Formula trees to CasADi expressions: numbers, one value per group, or matrices."""

import copy
import operator
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial, reduce
from typing import Self

import casadi as ca
import numpy as np

from epimpc import wording
from epimpc.errors import quote, suggest
from epimpc.model import matrices
from epimpc.model.formula import Node, parse
from epimpc.model.shapes import Shapes, alike, is_matrix, like, shape_of
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Invalid, located
from epimpc.scenario.spec import Scenario
from epimpc.scenario.values import Matrix

_SIGNS: dict[str, Callable[[ca.SX, ca.SX], ca.SX]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": ca.power,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def _mod(value: ca.SX, period: ca.SX) -> ca.SX:
    return value - period * ca.floor(value / period)


def _as_it_is(value: ca.SX) -> ca.SX:
    return value


def _sum(value: ca.SX) -> ca.SX:
    return ca.sum1(matrices.row_sums(value) if is_matrix(value) else value)


_FUNCTIONS: dict[str, tuple[Callable[..., ca.SX], str]] = {
    "exp": (ca.exp, "..."),
    "log": (ca.log, "..."),
    "sqrt": (ca.sqrt, "..."),
    "abs": (ca.fabs, "..."),
    "sin": (ca.sin, "..."),
    "cos": (ca.cos, "..."),
    "floor": (ca.floor, "..."),
    "mod": (_mod, "x, n"),
    "sum": (_sum, "..."),
    "where": (lambda *values: ca.densify(ca.if_else(*values)), "condition, a, b"),
}
_OF_MANY = {"min": ca.fmin, "max": ca.fmax}


class Scope:
    """The names that formulas can use."""

    def __init__(self, scenario: Scenario, names: Mapping[str, ca.SX]) -> None:
        self.source, self.start = scenario.source, scenario.start
        self.groups, self.names = list(scenario.model.groups), dict(names)
        self.dimensions = scenario.model.layout
        self.shapes = Shapes(self.dimensions)
        self.finish: Callable[[ca.SX], ca.SX] = _as_it_is
        """What is done to each part of a formula, once it is worked out."""
        self._scenario = scenario

    def with_names(self, names: Mapping[str, ca.SX]) -> Self:
        scope = copy.copy(self)
        scope.names = {**self.names, **names}
        return scope

    def at(self, key: Key) -> AbstractContextManager[None]:
        """Within this block, an `Invalid` becomes an error at the line of `key`."""
        return located(self.source, key)

    def formula(self, text: str, key: Key) -> ca.SX:
        with self.at(key):
            return self.finish(self.evaluate(parse(text)))

    def number(self, text: str, key: Key) -> ca.SX:
        """A formula that must give one number."""
        value = self.formula(text, key)
        if not value.is_scalar():
            message = f"this formula gives {shape_of(value)} where one number is needed"
            raise self.source.error(key, message, "Use sum(...) for the total over groups.")
        return value

    def total(self, text: str, key: Key) -> ca.SX:
        """A formula summed over the groups."""
        return self._call("sum", [self.formula(text, key)])

    def evaluate(self, node: Node) -> ca.SX:
        if node.kind == "call" and node.words[0] == "sum" and len(node.parts) > 1:
            return self._sum_along(self.finish(self.evaluate(node.parts[0])), node.parts[1:])
        parts = [self.finish(self.evaluate(part)) for part in node.parts]
        match node.kind:
            case "number":
                return ca.SX(node.number)
            case "date":
                return ca.SX(node.number - self.start.toordinal())
            case "name":
                return self._name(node.words[0])
            case "pick":
                return self._pick(parts[0], node.words)
            case "call":
                return self._call(node.words[0], parts)
            case "negate":
                return like(-parts[0], parts[0])
            case "power":
                return self._combine(parts[0], "^", parts[1])
            case "compare":
                has_date = any(map(self._is_date, node.walk()))
                tests = map(partial(self._compare, has_date), parts, node.words, parts[1:])
                return reduce(partial(_each, "a comparison", ca.logic_and), tests)
        value = parts[0]
        for sign, part in zip(node.words, parts[1:], strict=True):
            value = self._combine(value, sign, part)
        return value

    def pick(self, value: ca.SX, group: str) -> ca.SX:
        """The value for a group, or its row of a matrix."""
        return self._pick(value, tuple(group.split(",")) if self.shapes.all[1:] else (group,))

    def product(self, matrix: ca.SX, value: ca.SX, transposed: bool = False) -> ca.SX:
        """Along the matrix's dimension, for each group of the value's others."""
        along, own = self.shapes.along(matrix), self.shapes.along(value)
        rows = self.shapes.members(along, own).ravel("F")
        columns = ca.reshape(value[rows.tolist(), 0], self.dimensions.count(along), -1)
        found = ca.vec(matrices.times(matrix, columns, transposed))
        return self.shapes.shaped(found[np.argsort(rows).tolist(), 0], own)

    def _name(self, name: str) -> ca.SX:
        if name == "weekday" and name not in self.names and "t" in self.names:
            return _mod(ca.floor(self.names["t"]) + self.start.weekday(), ca.SX(7)) + 1
        if name not in self.names and name in self.shapes.all and self.shapes.all[1:]:
            hint = f"Only sum takes one, as in sum(x, {name}); max(x) is over all of x's groups."
            raise Invalid(f"{quote(name)} is a dimension, not a value", hint)
        if name not in self.names:
            raise unknown_name(name, [*self.names, "weekday"])
        return self.names[name]

    def _is_date(self, node: Node) -> bool:
        """As written, or by the name of a value that is one, for any group."""
        if node.kind != "name":
            return node.kind == "date"
        nodes, names = [node], set[str]()
        for each in nodes:
            if each.kind == "name" and each.words[0] not in names:
                names.add(each.words[0])
                texts = self._written(each.words[0])
                nodes += [part for text in texts for part in parse(text).walk()]
        return "t" not in names and any(each.kind == "date" for each in nodes)

    def _written(self, name: str) -> list[str]:
        """The formulas of a name. Values for some groups leave the others as the model has them."""
        model, own = self._scenario.model, self._scenario.parameters.get(name)
        values = [own, model.define.get(name)]
        values += [model.parameters.get(name)] * (own is None or isinstance(own, dict))
        for each in values:
            if isinstance(each, dict | tuple) and not isinstance(each, Matrix):
                values += each.values() if isinstance(each, dict) else each
        return [each for each in values if isinstance(each, str)]

    def _compare(self, has_date: bool, left: ca.SX, sign: str, right: ca.SX) -> ca.SX:
        """Time equals 30 for the whole of day 30, not for an instant that no step would meet.

        It equals 30.4 then too, so that a day that is drawn or fitted is never missed. A date is a
        whole day in any comparison, so `t <= 2020-04-01` takes in that day.
        """
        t = self.names.get("t")
        if (has_date or sign in ("==", "!=")) and t is not None:
            whole = ca.substitute([left, right], [t], [ca.floor(t)])
            if sign in ("==", "!=") and any(ca.is_equal(each, t) for each in (left, right)):
                whole = list(map(ca.floor, whole))
            left, right = map(like, whole, (left, right))
        return self._combine(left, sign, right)

    def _pick(self, value: ca.SX, labels: tuple[str, ...]) -> ca.SX:
        if len(self.shapes.all) < 2:
            for label in labels:
                self.dimensions.pick(label)
            if value.is_scalar():
                return value
            if len(labels) > (2 if is_matrix(value) else 1):
                raise Invalid(f"{len(labels)} groups cannot be picked from {shape_of(value)}")
        if is_matrix(value):
            own = self.shapes.along(value)
            along, at = self.dimensions.pick(",".join(labels[: len(own)]))
            if along != own:
                raise Invalid(f"{quote(labels[0])} is not a row of {shape_of(value)}")
            value, labels = self.shapes.shaped(matrices.row_of(value, at), own), labels[len(own) :]
        return self.shapes.picked(value, ",".join(labels)) if labels else value

    def _combine(self, left: ca.SX, sign: str, right: ca.SX) -> ca.SX:
        if sign != "@":
            return _each(quote(sign), _SIGNS[sign], left, right)
        matrix, value = (left, right) if is_matrix(left) else (right, left)
        along, own = self.shapes.along(matrix), self.shapes.along(value)
        if is_matrix(matrix) and not is_matrix(value) and set(along) <= set(own):
            return self.product(matrix, value, transposed=matrix is right)
        if along != own:
            shapes = f"{shape_of(left)} with {shape_of(right)}"
            hint = "A matrix mixes values along its own dimension, as in A @ (B @ x)."
            hint = hint if along and own else "Use * to multiply by one number."
            raise Invalid(f'"@" cannot combine {shapes}', hint)
        if is_matrix(value):
            return like(ca.mtimes(*map(matrices.written_out, (left, right))), left)
        return ca.mtimes(right.T, left)

    def _sum_along(self, value: ca.SX, names: tuple[Node, ...]) -> ca.SX:
        along = self.shapes.along(value)
        for node in names:
            name = node.words[0] if node.kind == "name" else ""
            if name not in self.shapes.all:
                hint = suggest(name, self.shapes.all, "Dimensions") if self.shapes.all else ""
                message = f"sum(...) takes 1 value, not {len(names) + 1}, and then only dimensions"
                raise Invalid(message, hint)
            if name not in along or is_matrix(value):
                raise Invalid(f"sum(...) cannot add up {shape_of(value)} along {name}")
        summed = {node.words[0] for node in names}
        return self.shapes.totals(value, tuple(name for name in along if name not in summed))

    def _call(self, name: str, values: list[ca.SX]) -> ca.SX:
        if name in _OF_MANY and len(values) == 1:
            every = matrices.written_out(values[0]) if is_matrix(values[0]) else values[0]
            return reduce(_OF_MANY[name], map(ca.SX, every.nonzeros()))
        if name in _OF_MANY:
            return reduce(partial(_each, name, _OF_MANY[name]), values)
        if name not in _FUNCTIONS:
            hint = suggest(name, [*_FUNCTIONS, *_OF_MANY], "Functions")
            raise Invalid(f"unknown function {quote(name)} in the formula", hint)
        function, takes = _FUNCTIONS[name]
        if len(values) != (count := takes.count(",") + 1):
            raise Invalid(
                f"{name}({takes}) takes {wording.count(count, 'value')}, not {len(values)}"
            )
        return function(values[0]) if name == "sum" else _each(name, function, *values)


def _each(what: str, function: Callable[..., ca.SX], *values: ca.SX) -> ca.SX:
    """Group by group."""
    same = alike(what, *values)
    return like(function(*same), *same)


def unknown_name(name: str, known: list[str]) -> Invalid:
    hints = {
        "R_eff": "Only a policy's formulas can use it.",
        "cost": 'No level gives a "cost".',
        "N": 'The scenario has no "population".',
    }
    hint = hints.get(name) or suggest(name, known, "Known names")
    return Invalid(f"unknown name {quote(name)} in the formula", hint)


def people_power(node: Node, powers: Mapping[str, float]) -> float:
    """How a formula scales with the population: 1 for a count of people, 0 for a rate or share."""
    parts = [people_power(part, powers) for part in node.parts]
    if node.kind == "name":
        return powers.get(node.words[0], 0)
    if node.kind == "power":
        exponent = node.parts[1]
        return parts[0] * (
            -exponent.parts[0].number if exponent.kind == "negate" else exponent.number
        )
    if node.kind == "call" and node.words[0] in ("sqrt", "sum"):
        return parts[0] / (2 if node.words[0] == "sqrt" else 1)
    if node.kind == "chain" and node.words[0] not in "+-":
        signed = (-p if sign == "/" else p for sign, p in zip(node.words, parts[1:], strict=True))
        return parts[0] + sum(signed)
    if node.kind == "compare" or (
        node.kind == "call" and node.words[0] in ("exp", "log", "sin", "cos")
    ):
        return 0
    return max(parts, default=0)
