"""A policy in sentences. Each part takes the keys that it words, and leaves the others to show."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from epimpc.report.value_wording import day_in_words, in_words, percent
from epimpc.scenario.values import OTHERS
from epimpc.wording import count

Rows = Iterator[tuple[str, str]]
Keys = dict[str, Any]

_COMPARISON = re.compile(r"([^<>=]+?)\s*([<>])=?\s*([^<>=]+)")
_SOLVERS = {"ga": "a genetic algorithm", "exact": "an exact search", "gradient": "gradient descent"}
_LOOPS = {
    "receding": "made anew at each decision",
    "shrinking": "made anew at each decision, and never past the end of the run",
    "open": "made once, for the whole run",
}
_COVERS = {"horizon": "within each plan's horizon", "season": "over the whole season"}
_WAYS = {
    True: "levels move one way only",
    "up": "levels only tighten",
    "down": "levels only ease",
    "each_plan": "levels move one way within a plan",
}


def policy_rows(policy: Keys, labels: Mapping[str, str]) -> Rows:
    def named(formula: str) -> str:
        return f"{labels[formula]} ({formula})" if formula in labels else formula

    for budget in ("search", "prove"):
        policy.pop(budget, None)
    yield from _aim(policy, named)
    for limit in policy.pop("limits"):
        yield "Limit", _limit(limit, named)
    covers = _COVERS[policy.pop("risk_covers", "horizon")]
    if (risk := policy.pop("risk", None)) is not None:
        yield "Risk", f"at most a {percent(risk)} chance of breaking a hard limit, {covers}"
    elif covers != _COVERS["horizon"]:
        yield "Risk", f"is counted {covers}"
    yield from _timing(policy)
    yield "Rules", rules_in_words(policy.pop("rules"))
    yield from _choosing(policy)


def _aim(policy: Keys, named: Callable[[str], str]) -> Rows:
    objective = policy.pop("objective")
    parts = [f"the cost of the objective {objective}"] * (objective != "custom")
    for key, how in (
        ("minimize", "summed over the days"),
        ("per_move", "for each move"),
        ("terminal", "at the horizon"),
    ):
        if formula := policy.pop(key, None):
            parts.append(
                f"{'the cost of the measures' if formula == 'cost' else named(formula)}, {how}"
            )
    yield "Minimises", "; plus ".join(parts)
    if cost := policy.pop("switch_cost", 0):
        yield "Switching", f"each change of measures costs {in_words(cost)}"
    yield "Weights", in_words(policy.pop("weights"))


def _limit(limit: Keys, named: Callable[[str], str]) -> str:
    text = limit["keep"]
    if found := _COMPARISON.fullmatch(text.strip()):
        left, sign, right = found.groups()
        side = "at or " * ("=" in text) + ("below" if sign == "<" else "above")
        if not re.search(r"\b(and|or|not)\b", text) and left.count("(") == left.count(")"):
            text = f"{named(left)} stays {side} {named(right)}"
    text += f", checked every {limit['every']} days" * (limit["every"] > 1)
    if "soft" in limit:
        text += (
            f"; a breach is allowed, at {in_words(limit['soft'])} times its relative size squared"
        )
    return text


def _timing(policy: Keys) -> Rows:
    every = policy.pop("every")
    text = "every day" if every == 1 else f"every {every} days"
    if "from" in policy:
        text += f", from {day_in_words(policy.pop('from'))}"
    if notice := policy.pop("notice"):
        text += f", each starting {count(notice, 'day')} after it is made"
    if "until" in policy:
        text += f"; all measures are lifted on {day_in_words(policy.pop('until'))}"
    yield "Decisions", text
    parts = [_LOOPS[policy.pop("loop")]]
    if horizon := policy.pop("horizon", None):
        parts.append(f"looking {count(horizon, 'day')} ahead")
    if isinstance(moves := policy.pop("moves", None), list):
        parts.append(f"with moves that span {', '.join(map(str, moves))} decisions")
    elif moves:
        parts.append(f"with {count(moves, 'free move')}, of which the last is held")
    if len(parts) > 1 or not policy["triggers"]:
        yield "The plan", f"is {', '.join(parts)}"


def _choosing(policy: Keys) -> Rows:
    solver, triggers = _SOLVERS[policy.pop("solver")], policy.pop("triggers")
    for number, each in enumerate(triggers):
        when = f"if {each['when']}" if "when" in each else "otherwise" if number else "always"
        called = [each["level"]] if "level" in each else []
        called += [f"{measure} {level}" for measure, level in each["measures"].items()]
        until = f", until {each['until']}" if "until" in each else ""
        yield f"Trigger {number + 1}", f"{when}: {', '.join(called)}{until}"
    yield "Thresholds", in_words(policy.pop("thresholds"))
    for name, (low, high) in policy.pop("tune").items():
        yield f"Threshold {name}", f"is tuned between {in_words(low)} and {in_words(high)}"
    if robust := policy.pop("robust", None):
        # One by one, since a mapping of `gamma` to a list would be read as a distribution.
        sets = (
            f"{name}: ({', '.join(f'{k}: {in_words(v, None, True)}' for k, v in values.items())})"
            for name, values in robust["sets"].items()
            if values
        )
        yield "One plan serves", f"{', '.join(sets)}; the {robust['judge']} cost counts"
    draws = f", over {count(policy.pop('draws'), 'draw')}" if "draws" in policy else ""
    rule = "the first trigger that holds"
    rule += " and names the measure" * any(each["measures"] for each in triggers)
    yield "Chosen by", (rule if triggers else solver) + draws


def rules_in_words(rules: Keys) -> str:
    parts = []
    for key, text in (
        ("min_days", "{} is kept for at least {}"),
        ("max_days", "{} is kept for at most {}"),
        ("total_days", "{} is in force for at most {} in all"),
    ):
        if not (days := rules.pop(key, None)):
            continue
        if isinstance(days, list):
            parts.append(f"{text.format('a level', in_words(days) + ' days')}, by level")
        else:
            named = dict(days) if isinstance(days, dict) else {"a level": days}
            named |= {"any other level": named.pop(OTHERS)} if OTHERS in named else {}
            parts += [text.format(level, count(n, "day")) for level, n in named.items()]
    if way := rules.pop("monotone", None):
        parts.append(_WAYS[way])
    if step := rules.pop("max_step", None):
        parts.append(f"a change moves by at most {count(step, 'level')}")
    if (switches := rules.pop("max_switches", None)) is not None:
        parts.append(f"at most {count(switches, 'change')} in all")
    return "; ".join(filter(None, [*parts, in_words(rules)]))
