"""From a stage and its data to a problem."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from epimpc import size_limits
from epimpc.calibration.bounds import Earlier, unknowns_of
from epimpc.calibration.fitted_values import applies, filled, is_date, written
from epimpc.calibration.observables import observables_of, with_shares
from epimpc.calibration.observations import column, observed_in
from epimpc.calibration.problem import Problem
from epimpc.calibration.space import Space, Unknown
from epimpc.calibration.stage import Stage
from epimpc.data.series import Series
from epimpc.errors import quote
from epimpc.model.doubtful_formulas import doubtful_formulas
from epimpc.model.formula import parse
from epimpc.model.slots import names_in
from epimpc.model.system import System
from epimpc.model.unused_values import reached
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Invalid
from epimpc.scenario.held_tables import series_in
from epimpc.scenario.references import check_initial
from epimpc.scenario.spec import Scenario
from epimpc.scenario.time_series import TimeSeries
from epimpc.wording import count, listing


@dataclass(frozen=True)
class Formulation:
    problem: Problem
    fixed: list[Unknown]
    """What is named under `fit` but is not searched for."""
    from_data: dict[Key, float]
    """The initial values that were read from the data."""
    warnings: list[str]


def window(stage: Stage, data: Series | None) -> tuple[int, int]:
    """The first and last day to fit: within the data, and no later than its `as_of`."""
    scenario, spec, last = stage.scenario, stage.spec, stage.as_of
    first = 0 if spec.from_ is None else scenario.day_of(spec.from_)
    if first < 0:
        message = f"from is {scenario.date_of(first)}, before the start on {scenario.start}"
        raise stage.error(("from",), message, _start_earlier(scenario, scenario.date_of(first)))
    if last is not None and 0 <= scenario.day_of(last) < first:
        message = f"the fit starts on {scenario.date_of(first)}, and no data after {last} are used"
        raise stage.error(("from",), message, "Start the fit earlier, or choose a later date.")
    ends = [scenario.day_of(end) for end in (spec.to, last) if end is not None]
    if ends and min(ends) < first:
        message = f"to is {scenario.date_of(min(ends))}, before {scenario.date_of(first)}"
        hint = _start_earlier(scenario, "the first date to fit") if min(ends) < 0 else ""
        raise stage.error(("to",), f"{message}, where the fit starts", hint)
    if data and data.dates and scenario.day_of(data.dates[-1]) >= first:
        ends.append(scenario.day_of(data.dates[-1]))
    end = min(ends, default=max(first, scenario.length))
    size_limits.DAYS.check(end, scenario.source.place(stage.key("to")))
    return first, end


def _start_earlier(scenario: Scenario, when: date | str) -> str:
    """Initial values, day numbers and `t` rest on the start, so only the user can move it."""
    hint = (
        f'The fit and the run share one "start", the date of the initial values. To fit the past '
        f'and run on from it, set "start" to {when} and "end" to '
        f'{scenario.date_of(scenario.length)}, give or fit "initial" for the new start, and put '
        'past measures in "schedule".'
    )
    if scenario.policy and not scenario.policy.from_:
        hint += f' "policy.from: {scenario.start}" keeps the first decision where it is.'
    return hint


def formulate(
    stage: Stage,
    data: Series,
    days: tuple[int, int],
    earlier: Earlier | None = None,
    left_out: Collection[str] = (),
) -> Formulation:
    """The problem on the data of `days`. The unknowns named in `left_out` keep their values."""
    from_data = initial_from(stage, data)
    system, unknowns, moved = modelled(stage, days, earlier or {}, from_data, left_out)
    observed, warnings = observed_in(stage, data, days, system)
    warnings += doubtful_formulas(system.scenario, "fit", days[1])
    warnings += _changes_lost(stage, system, [e for e in unknowns if e.name not in left_out])
    if stage.spec.to is None and days[1] > stage.scenario.length > 1:
        end, last = map(stage.scenario.date_of, (stage.scenario.length, days[1]))
        warnings.append(
            f'the fit takes the data up to {last}, though the run ends on {end}; "to" sets '
            "the last date to fit"
        )
    free = [each for each in unknowns if each.low < each.high and each.name not in left_out]
    problem = Problem(system, Space(free), observed, stage.spec, moved)
    if problem.size <= len(free):
        dates = " to ".join(str(stage.scenario.date_of(day)) for day in days)
        points = count(problem.size, "data point")
        message = f"too few points: {points} from {dates}, and {len(free)} to fit"
        hint = f"At least {len(free) + 1} are needed. Widen the dates, or fit fewer values."
        raise stage.error(("fit",), message, hint)
    return Formulation(
        problem, [each for each in unknowns if each not in free], from_data, warnings
    )


def modelled(
    stage: Stage,
    days: tuple[int, int],
    earlier: Earlier,
    from_data: Mapping[Key, float],
    left_out: Collection[str] = (),
) -> tuple[System, list[Unknown], dict[str, int]]:
    """All that needs no data: the system, the unknowns, and the dates that have moved."""
    stage.require_fit()
    scenario, shares = with_shares(stage, stage.as_it_was())
    _check_initial(stage)
    held = {key: value for key, value in earlier.values() if applies(scenario, key)} | {**from_data}
    unknowns = _with_ends_known([*unknowns_of(stage, scenario, days, earlier), *shares])
    unknowns = [replace(each, guess=held.get(each.key, each.guess)) for each in unknowns]
    for each in unknowns:
        if each.name not in left_out:
            # Any number will do for a free one: it is there to be given a slot.
            held[each.key] = each.low
    moved = {str(key[1]): round(day) for key, day in held.items() if is_date(key)}
    system = System(filled(scenario, {k: value for k, value in held.items() if not is_date(k)}))
    for series in observables_of(stage):
        series.mean(system)
    return system, unknowns, moved


def _changes_lost(stage: Stage, system: System, unknowns: list[Unknown]) -> Iterator[str]:
    """Warnings where a fitted number replaces a value that changes during the run."""
    scenario = stage.as_it_was()
    before = {each.name: written(scenario, each.key) for each in unknowns}
    if tables := [name for name, value in before.items() if isinstance(value, TimeSeries)]:
        yield (
            f"one fitted number takes the place of the table over time for {listing(tables)}. To "
            "scale a table, multiply it by another parameter and fit that"
        )
    values = {**system.parameters, **system.model.define}
    changing = {"t", "weekday", "level", *system.rows, *system.measures.changing}
    changing |= {name for name, value in values.items() if any(series_in(value))}
    for each in (each for each in unknowns if each.key[0] == "parameters"):
        if lost := sorted(reached(names_in(before[each.name]), values) & changing):
            yield (
                f"one fitted number takes the place of the formula for {each.name}, which then no "
                f"longer follows {listing(lost)}. Fit a parameter of that formula instead"
            )


def _with_ends_known(unknowns: list[Unknown]) -> list[Unknown]:
    """A bound that names a fixed value is just that number, which `low` or `high` already is."""
    fixed = {each.name for each in unknowns if each.low == each.high}
    return [
        replace(
            each,
            above=None if each.above in fixed else each.above,
            below=None if each.below in fixed else each.below,
        )
        for each in unknowns
    ]


def _check_initial(stage: Stage) -> None:
    scenario = stage.scenario
    check_initial(scenario, stage.key("initial"), stage.spec.initial)
    if {*stage.spec.initial} & {*scenario.model.compartments[:1]}:
        message = f"{scenario.model.compartments[0]} takes the rest of the population"
        raise stage.error(("initial",), message, "Leave it out.")


def initial_from(stage: Stage, data: Series) -> dict[Key, float]:
    _check_initial(stage)
    scenario, found = stage.scenario, dict[Key, float]()
    for name, text in stage.spec.initial.items():
        try:
            values = column(stage, data, text)
        except Invalid as error:
            raise stage.error(("initial", name), str(error), error.hint) from None
        if text not in data.columns and not parse(text).names() and data.dates:
            value = values[0]
        elif scenario.start in data.dates:
            value = values[data.dates.index(scenario.start)]
        else:
            value = np.nan
        if np.isnan(value):
            message = f"the data have no {quote(text)} on {scenario.start}, the start"
            raise stage.error(("initial", name), message, f"Fit {name}, or give its value.")
        found["initial", name] = float(value)
    return found
