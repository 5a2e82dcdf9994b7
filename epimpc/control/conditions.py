"""The conditions of `policy.triggers`, as one function of what is known at a decision."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from epimpc import size_limits
from epimpc.arrays import Floats
from epimpc.engine.lanewise import Lanewise
from epimpc.errors import quote
from epimpc.model.algebra import Scope
from epimpc.model.formula import NAME, Node, names_used, parse
from epimpc.model.quantities import role
from epimpc.model.reproduction import r_eff
from epimpc.model.shapes import like, shape_of
from epimpc.model.system import System
from epimpc.observation.series import Observable
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Invalid
from epimpc.scenario.policy_spec import PolicySpec


class Signal(NamedTuple):
    """The mean of a source over its last days. The sources are the series, then the quantities."""

    source: int
    days: int

    def of(self, by_day: Mapping[int, Floats | float]) -> Floats | float:
        """The days end with the newest that is known. It is NaN until one is."""
        counted = self.counted(by_day)
        return sum(by_day[day] for day in counted) / len(counted) if counted else np.nan

    def counted(self, known: Iterable[int]) -> list[int]:
        days = sorted(known)
        return [day for day in days if day > days[-1] - self.days]


class Conditions:
    """With no `series`, the state is seen. Formulas use the controller's own central values."""

    def __init__(self, system: System, policy: PolicySpec, series: Sequence[Observable]) -> None:
        self.system, self.series = system, series
        self.names = list(dict.fromkeys([*policy.thresholds, *policy.tune]))
        """Of the thresholds, in the order of their rows."""
        self.signals: list[Signal] = []
        self.quantities: list[ca.SX] = []
        """Those of the model that a mean is taken of."""
        self._values, self._known = ca.SX(0, 1), ca.SX(0, 1)
        self._unknown = ca.SX.sym("unknown")
        self._reported = _reported(system, series)
        thresholds = ca.SX.sym("thresholds", len(self.names))
        self._scope = self._scope_for(policy, thresholds)
        tests = [
            self._test(text, ("policy", "triggers", i, key))
            for i, each in enumerate(policy.triggers)
            for key, text in (("when", each.when), ("until", each.until))
        ]
        inputs = [system.x, system.p, system.u, system.t, self._values, self._known, thresholds]
        self._tests, self._whens = Lanewise(inputs, ca.vertcat(*tests)), tests[::2]

    def never_on(self, days: Sequence[int]) -> list[int]:
        """The triggers whose `when` reads only the date, and holds on none of those days."""
        t = self.system.t
        return [
            i
            for i, when in enumerate(self._whens)
            if all(ca.is_equal(symbol, t) for symbol in ca.symvar(when))
            and not ca.Function("when", [t], [when])(np.array([days])).full().any()
        ]

    @property
    def labels(self) -> list[str]:
        """Of the signals, where they are of reports."""
        named = ((self.series[each.source].name, each.days) for each in self.signals)
        return [name if days == 1 else f"mean({name}, {days})" for name, days in named]

    def test(
        self, x: Floats, u: Floats, day: int, signals: Floats, thresholds: Floats
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether each trigger's `when` holds, and whether its `until` does: trigger, lane."""
        given = (x, self.system.slots.nominal, u, day, np.nan_to_num(signals), ~np.isnan(signals))
        found = self._tests(*given, thresholds) > 0
        return found[::2], found[1::2]

    def _scope_for(self, policy: PolicySpec, thresholds: ca.SX) -> Scope:
        system, used = self.system, {n for each in policy.triggers for n in names_used(each)}
        names = {name: ca.SX(number) for number, name in enumerate(system.measures.levels, 1)}
        names |= {n: found.value for n in ("watch", "capacity") if (found := role(system, n))}
        if "R_eff" in used:
            with system.scope.at(("policy", "triggers")):
                names["R_eff"] = r_eff(system)
        names |= system.measures.names(system.scope) | system.scope.names
        for i, name in enumerate(self.names):
            key = ("policy", "tune" if name in policy.tune else "thresholds", name)
            if name in system.scope.names or name in self._reported:
                message = f"the threshold {quote(name)} has the name of a report or a model value"
                raise system.scenario.error(key, message, "Choose another name.")
            if name not in used:
                raise system.scenario.error(key, f"no trigger uses {quote(name)}")
            names[name] = thresholds[i]
        # Reports stand in scope too, so that a misspelling can suggest them.
        return system.scope.with_names(dict.fromkeys(self._reported, ca.SX(0)) | names)

    def _test(self, text: str | None, key: Key) -> ca.SX:
        """One that is not given always holds. Another must hold whatever is not reported yet."""
        if text is None:
            return ca.SX(1)
        with self._scope.at(key):
            tree = parse(text)
            if not any(node.kind == "compare" for node in tree.walk()):
                raise Invalid("a condition must compare something", "For instance, icu >= 100.")
            holds = self._one(self._with_signals(tree)) > 0
        return ca.logic_and(*(ca.substitute(holds, self._unknown, ca.SX(way)) for way in (0, 1)))

    def _one(self, tree: Node) -> ca.SX:
        value = self._scope.evaluate(tree)
        if not value.is_scalar():
            raise Invalid(f"this gives {shape_of(value)} where one is needed", "Use sum(...).")
        return value

    def _with_signals(self, node: Node) -> Node:
        """With a name of its own in place of each report and each mean.

        A comparison of a series with no report yet is `_unknown`.
        """
        if node.kind == "call" and node.words[0] == "mean":
            return self._mean(node)
        if node.kind == "name" and (name := node.words[0]) in self._reported:
            return self._signal(self._reported[name], 1)
        if node.kind == "name" and self.series:
            value = self._scope.evaluate(node)
            if ca.depends_on(value, self.system.x):
                hint = f"The reports are: {', '.join(self._reported)}."
                raise Invalid(f"{quote(name)} is not reported, so no trigger can see it", hint)
        first = len(self.signals)
        node = replace(node, parts=tuple(map(self._with_signals, node.parts)))
        if node.kind != "compare" or first == len(self.signals):
            return node
        is_known = ca.mmin(self._known[first:, :])
        name, value = f"comparison {len(self._scope.names)}", self._scope.evaluate(node)
        self._scope.names[name] = like(ca.if_else(is_known, value, self._unknown), value)
        return Node("name", words=(name,))

    def _mean(self, node: Node) -> Node:
        of, days = node.parts[0], node.parts[-1].number
        if len(node.parts) != 2 or days not in range(1, size_limits.DAYS.most + 1):
            hint = "For instance, mean(admissions, 7)."
            raise Invalid("mean(x, n) takes a quantity and a whole number of days", hint)
        if of.kind == "name" and of.words[0] in self._reported:
            return self._signal(self._reported[of.words[0]], int(days))
        if self.series:
            self._with_signals(of)
            hint = f"The reports are: {', '.join(self._reported)}. Take the mean of each."
            raise Invalid("mean(x, n) takes the name of one report", hint)
        if set(of.names()) & set(self.names) or any(n.words[:1] == ("mean",) for n in of.walk()):
            raise Invalid("a mean cannot hold a threshold or another mean", "Move it outside.")
        self.quantities.append(self._one(of))
        return self._signal(len(self.quantities) - 1, int(days))

    def _signal(self, source: int, days: int) -> Node:
        name, value = f"signal {len(self.signals)}", ca.SX.sym("signal")
        self.signals.append(Signal(source, days))
        self._values = ca.vertcat(self._values, value)
        self._known = ca.vertcat(self._known, ca.SX.sym("known"))
        self._scope.names[name] = value
        return Node("name", words=(name,))


def _reported(system: System, series: Sequence[Observable]) -> dict[str, int]:
    """The names of each series: its own, with _ for what no name has, and the one that it is of.

    A week's total is not `new_X`, which is a day's.
    """
    formulas = {
        each.formula: i
        for i, each in reversed(list(enumerate(series)))
        if NAME.fullmatch(each.formula) and each.share in (None, "1")
        if each.every == 1 or not system.counts_events(each.mean(system))
    }
    return formulas | {re.sub(r"\W", "_", each.name): i for i, each in enumerate(series)}
