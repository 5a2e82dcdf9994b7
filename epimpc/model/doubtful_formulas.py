"""Formulas that are valid, but hardly mean what their writer did."""

from collections.abc import Iterator

from epimpc import size_limits
from epimpc.model.formula import Node, trees_in
from epimpc.model.over_time import doubtful_tables
from epimpc.scenario.document import Key
from epimpc.scenario.fields import to_when
from epimpc.scenario.spec import Scenario


def doubtful_formulas(scenario: Scenario, job: str = "run", last: int | None = None) -> list[str]:
    """For a run, or for another job with its own last day."""
    doubts = (
        (key, doubt)
        for key, tree in trees_in(scenario)
        for node in tree.walk()
        for doubt in _doubts(node, scenario)
    )
    found = [scenario.warning(key, doubt) for key, doubt in (*doubts, *_of_flows(scenario))]
    length = scenario.length if last is None else last
    for when in scenario.imports if last is None else ():
        if scenario.day_of(to_when(when)) > length:
            found.append(scenario.warning(("imports", when), "after the end of the run"))
    return list(dict.fromkeys([*found, *doubtful_tables(scenario, job, length)]))


def _of_flows(scenario: Scenario) -> Iterator[tuple[Key, str]]:
    model, trees = scenario.model, dict(trees_in(scenario))
    ends = {name: [side.strip() for side in name.split("->")] for name in model.flows}
    for name, (source, target) in ends.items():
        key = ("model", "flows", name)
        products = (
            node for node in trees[key].walk() if node.kind == "chain" and "@" in node.words
        )
        is_mixed = any(part.words == (target,) for node in products for part in node.parts)
        if not source and is_mixed and [target, ""] in ends.values():
            yield key, 'these count as new entries. If they only change group, write it in "moves"'
        if source not in model.stages or model.stages[source].count == 1:
            continue
        # With stages, the formula of a way out is no longer the people who take it.
        written = trees[key]
        if written.kind == "name" and written.words[0] in model.define:
            written = trees["model", "define", written.words[0]]
        caps = (e for e in written.walk() if e.kind == "call" and e.words[0] == "min")
        if any(source in each.names() for each in caps):
            yield (
                key,
                "with stages this is a rate per head, so more may leave than its cap",
            )
        for at, tree in trees.items():
            if at[:2] != ("model", "flows") and written.kind == "chain" and written in tree.walk():
                counter = f"; new_{target} counts them" if target in model.compartments else ""
                yield (
                    at,
                    f'with stages, the formula of "{name}" is not the people who leave{counter}',
                )


def _doubts(node: Node, scenario: Scenario) -> Iterator[str]:
    if node.kind == "call" and (name := node.words[0]) in ("min", "max"):
        if len(node.parts) == 1 and not scenario.model.groups:
            yield f"{name}(x) is over groups, not over time, so here it is just x on each day"
        if len(node.parts) > 2 and sum(part.kind == "number" for part in node.parts) > 1:
            yield f"{name}(...) has several plain numbers. Is there a comma inside a number?"
    if node.kind != "compare":
        return
    for sign, *sides in zip(node.words, node.parts, node.parts[1:], strict=False):
        for one, other in (sides, sides[::-1]):
            name = one.words[0] if one.kind == "name" else ""
            if name and other.kind == "number":
                yield from _of_comparison(name, sign in ("==", "!="), other.number, scenario)


def _of_comparison(name: str, is_equal: bool, number: float, scenario: Scenario) -> Iterator[str]:
    if name == "t" and number > size_limits.DAYS.most:
        yield f"t counts days from the start, and never reaches {number:.0f}. A date is 2020-04-01"
    elif name == "weekday" and is_equal and number not in range(1, 8):
        if name not in {*scenario.model.parameters, *scenario.model.define, *scenario.model.states}:
            yield f"weekday counts from 1 for Monday to 7, and is never {number:g}"
    elif name == "level" and is_equal:
        most = next((len(each.levels) for each in scenario.ladders if each.is_plain), 1)
        if number not in range(1, most + 1):
            yield f"level counts from 1 to {most}, and is never {number:g}"
    elif name in scenario.model.compartments and is_equal and number:
        yield f"{name} changes smoothly, so it is hardly ever exactly {number:g}. Use >= or <="
