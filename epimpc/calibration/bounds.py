"""From `fit` to the unknowns, each with bounds that are numbers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from epimpc.calibration.fitted_values import is_date, split, written
from epimpc.calibration.priors import support
from epimpc.calibration.space import Unknown
from epimpc.calibration.stage import Stage
from epimpc.calibration.targets import targets_of
from epimpc.errors import quote, suggest
from epimpc.model.algebra import Scope
from epimpc.model.formula import parse
from epimpc.scenario.calibration_spec import Bounds
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Invalid, to_when
from epimpc.scenario.schedule_spec import Entry
from epimpc.scenario.spec import Scenario
from epimpc.scenario.values import Distribution
from epimpc.size_limits import SizeLimit

UNKNOWNS = SizeLimit(300, "values to fit at once")
Earlier = Mapping[str, tuple[Key, float]]
"""Estimates of earlier stages by name, each with its key."""


def unknowns_of(
    stage: Stage, scenario: Scenario, days: tuple[int, int], earlier: Earlier
) -> list[Unknown]:
    """What `stage` fits in `scenario`, over the data of `days`, after the `earlier` estimates."""
    found: dict[Key, Unknown] = {}
    scope = Scope(scenario, {})
    for written_name, bounds in stage.spec.fit.items():
        with scope.at(stage.key("fit", written_name)):
            for name, key in targets_of(scenario, written_name).items():
                guess = written(scenario, key)
                unknown = Unknown(name, key, -math.inf, math.inf)
                unknown = replace(
                    _bounded(unknown, bounds, scenario, list(found.values()), earlier, stage),
                    guess=guess if isinstance(guess, float) else math.nan,
                    is_history=key[0] == "schedule" and stage.spec.schedule is not None,
                )
                unknown = _with_prior(unknown, written(scenario, key, as_mean=False))
                for each in _periods(unknown, bounds.every, scenario, days):
                    if each.key in found:
                        other = quote(found[each.key].name)
                        raise Invalid(f"{quote(each.name)} is the same value as {other}")
                    found[each.key] = each
                    UNKNOWNS.check(len(found), scenario.source.place(stage.key("fit")))
    with scope.at(stage.key("fit")):
        return [_in_order(each, found, scenario) for each in found.values()]


def clash(first: Entry, second: Entry) -> bool:
    """Whether two schedule entries keep their order: both enact levels, or set one value."""
    return bool(first.levels and second.levels) or not first.set.keys().isdisjoint(second.set)


def _bounded(
    unknown: Unknown,
    bounds: Bounds,
    scenario: Scenario,
    before: list[Unknown],
    earlier: Earlier,
    stage: Stage,
) -> Unknown:
    least, most = _valid(scenario, unknown.key)
    low, high = least, most
    if bounds.between:
        others = {other.name: other for other in before if other.is_date == unknown.is_date}
        above, below = (others.get(end) for end in bounds.between)
        low = max(above.low, least) if above else _end(bounds.between[0], unknown, scenario)
        high = min(below.high, most) if below else _end(bounds.between[1], unknown, scenario)
        names = [other.name if other else None for other in (above, below)]
        unknown = replace(unknown, above=names[0], below=names[1])
        if low > high:
            raise Invalid("the low bound {} is above the high bound {}".format(*bounds.between))
        if low < least or high > most:
            side = f"at least {least:g}" if low < least else f"at most {most:g}"
            raise Invalid(f"{unknown.name} must be {side}, so its bounds must be too")
    if bounds.within is not None:
        centre = _estimate(unknown, bounds, earlier)
        if stage.is_rehearsal:
            centre = min(max(centre, low), high)
        reach = bounds.within * abs(centre)
        low, high = max(low, centre - reach), min(high, centre + reach)
        if low > high:
            message = f"no value in the bounds of {unknown.name} is that near {centre:.4g}"
            raise Invalid(message, "That is the earlier stage's estimate.")
    return replace(unknown, low=low, high=high)


def _with_prior(unknown: Unknown, value: Any) -> Unknown:
    """Equal bounds fix a value, whatever its distribution."""
    if not isinstance(value, Distribution) or unknown.low == unknown.high:
        return unknown
    least, most = support(value)
    low, high = max(unknown.low, least), min(unknown.high, most)
    if low > high:
        message = (
            f"the distribution of {unknown.name} is its prior, and allows no value in its bounds"
        )
        raise Invalid(message, "Widen one of them, or write a plain number for no prior.")
    return replace(unknown, low=low, high=high, prior=value)


def _valid(scenario: Scenario, key: Key) -> tuple[float, float]:
    head, _ = split(key)
    if head[0] == "population":
        return 1, math.inf
    if head[0] == "initial":
        return 0 if head[1] in scenario.model.compartments else -math.inf, math.inf
    if head[0] == "levels":
        measure = scenario.measures.get(head[1].partition(".")[0])
        if measure and head[2] in measure.multiplies:
            return 0, math.inf
    valid = scenario.model.valid.get(head[-1])
    return valid.ends if valid else (-math.inf, math.inf)


def _end(text: str, unknown: Unknown, scenario: Scenario) -> float:
    if unknown.is_date:
        return scenario.day_of(to_when(text))
    if text.lower().lstrip("+-.") in ("inf", "infinity"):
        raise Invalid("a bound must be finite", "The search draws its starts between the bounds.")
    tree = parse(text)
    if names := tree.names():
        hint = "A bound is a number, such as 0.5 or 1/14, or the name of a value fitted above it."
        raise Invalid(f"{quote(names[0])} cannot be in a bound", hint)
    number = float(Scope(scenario, {}).evaluate(tree))
    if not math.isfinite(number):
        raise Invalid(f"the bound {quote(text)} is not a finite number")
    return number


def _estimate(unknown: Unknown, bounds: Bounds, earlier: Earlier) -> float:
    if unknown.is_date:
        raise Invalid('a date takes [first, last], not "within"')
    for name, (key, value) in reversed(list(earlier.items())):
        if (name == bounds.of if bounds.of else key == unknown.key) and not is_date(key):
            return value
    wanted = bounds.of or unknown.name
    hint = suggest(wanted, earlier, "Fitted earlier")
    raise Invalid(f"no earlier stage fits {quote(wanted)}", hint)


def _periods(
    unknown: Unknown, every: int | None, scenario: Scenario, days: tuple[int, int]
) -> Iterator[Unknown]:
    """The unknown, and with `every` a further one for each later period. The last is longest."""
    yield unknown
    if every is None:
        return
    head, groups = split(unknown.key)
    if head[0] != "parameters":
        raise Invalid('only a parameter can take a new value "every" so many days')
    if any(head[1] in level for level in scenario.all_levels.values()):
        message = f'the levels set {head[1]}, so it cannot also change "every" {every} days'
        raise Invalid(message, "Let the levels set a multiplier of it.")
    taken = {day: when for day, when, _ in scenario.entries()}
    is_measure = head[1] in scenario.controls or not (scenario.all_levels or scenario.controls)
    for period in range(1, (days[1] - days[0] + 1) // every):
        day = days[0] + period * every
        key = ("schedule", taken.get(day, str(scenario.date_of(day))), "set", head[1], *groups)
        effect = scenario.date_of(day + scenario.latency * is_measure)
        yield replace(unknown, name=f"{unknown.name} from {effect}", key=key)


def _in_order(unknown: Unknown, found: Mapping[Key, Unknown], scenario: Scenario) -> Unknown:
    """A date with its bounds cut, so that it does not pass an entry that stays where it is."""
    if not unknown.is_date:
        return unknown
    when = str(unknown.key[1])
    if any(key[:2] == unknown.key and " from " in each.name for key, each in found.items()):
        message = f'{when} is both a date to fit and the start of a period of "every"'
        raise Invalid(message, "Write the schedule's entry on another day.")
    own, low, high = scenario.day_of(to_when(when)), unknown.low, unknown.high
    for day, other, entry in scenario.entries():
        if ("schedule", other) not in found and clash(entry, scenario.schedule[when]):
            low, high = (max(low, day + 1), high) if day < own else (low, min(high, day - 1))
    if low > high:
        message = f"within its bounds, {when} would pass another entry of the schedule"
        raise Invalid(message, "Fitted dates keep the schedule's order.")
    return replace(unknown, low=low, high=high)
