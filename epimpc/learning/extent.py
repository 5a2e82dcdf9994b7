"""How far the training runs went, and warnings where a model is used beyond that."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from epimpc.errors import quote
from epimpc.learning.runs import Run, end_to_end
from epimpc.model.quantities import Column
from epimpc.model.system import System
from epimpc.observation.reports import Report
from epimpc.observation.series import Observable
from epimpc.observation.simulated import plant_series
from epimpc.scenario.learned_spec import Contents, Output
from epimpc.scenario.measure_spec import full_name
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.spec import Scenario
from epimpc.scenario.values import from_value
from epimpc.wording import count, number

_KEY = ("model", "learned")
_FEW_DAYS, _FAR, _BEYOND_A_RANGE, _LATE_START = 28, 1.25, 0.1, 28
OVERDUE = 3
"""The days for which a network waits for one late series, before it reads the others without it."""
_UNSAFE = "so the learned model is not to be relied on there"


def extent_of(system: System, runs: Sequence[Run]) -> Contents:
    """All of a learned model's file but its weights."""
    scenario, measures = system.scenario, system.measures
    whole = end_to_end(runs)
    outputs, plant = list[Output](), scenario.plant or PlantSpec()
    falls = np.any([(np.diff(run.outputs, axis=0) < 0).any(axis=0) for run in runs], axis=0)
    for i, series in enumerate(plant_series(system, with_hidden=True)):
        spec, daily = plant.observe[series.name], whole.outputs[:, i]
        outputs.append(
            Output(
                name=series.name,
                state=_state_of(system, series, [each.state for each in outputs]),
                hidden=spec.hidden,
                delay=series.delay,
                every=spec.every,
                mean=float(daily.mean()) or 1.0,
                highest=float(daily.max()),
                never_falls=not falls[i] and not system.counts_events(series.mean(system)),
            )
        )
    return Contents(
        days=max(run.days for run in runs),
        outputs=outputs,
        ladders={
            each.name: {name: int((own == i).sum()) for i, name in enumerate(each.levels)}
            for each, own in zip(measures.ladders, whole.levels.T, strict=True)
        },
        controls={
            each.name: (float(own.min()), float(own.max()))
            for each, own in zip(measures.controls, whole.controls.T, strict=True)
        },
        levels=level_values(scenario),
        population=system.population,
    )


def level_values(scenario: Scenario) -> dict[str, Any]:
    return {
        name: {key: from_value(value) for key, value in level.items() if key != "cost"}
        for name, level in scenario.all_levels.items()
    }


def _state_of(system: System, series: Observable, taken: list[str]) -> str:
    """The model's own name for it if it has one, so that the policy's formulas still read it."""
    is_events = system.counts_events(series.mean(system))
    name = series.formula.strip()
    is_own = name in system.rows or name in system.model.define
    if (
        is_own
        and series.share == "1"
        and is_events == name.startswith("new_")
        and name not in taken
    ):
        return name
    name = "".join(c if c.isalnum() else "_" for c in series.name).removeprefix("new_")
    name = f"new_{name}" if is_events else name if name[:1].isalpha() else f"output_{name}"
    reserved = {*system.scope.names, *system.scenario.measures, *taken, "date", "day", "cost"}
    while name in reserved or name in ("R_eff", "level_enacted"):
        name += "_"
    return name


def untried_measures(system: System) -> list[str]:
    """Warnings of poor scores, and of what the scenario allows but the runs hardly had."""
    scenario, learned = system.scenario, system.model.learned
    messages = _untried(system, learned.contents) if learned else ()
    return [scenario.warning(_KEY, message) for message in messages]


def _untried(system: System, contents: Contents) -> Iterator[str]:
    scenario, measures = system.scenario, system.measures
    yield from contents.doubts or ()
    for ladder in measures.ladders:
        for level in ladder.levels:
            if (days := contents.ladders.get(ladder.name, {}).get(level, 0)) < _FEW_DAYS:
                name = quote(full_name(ladder.name, level))
                yield f"the training runs had {name} on only {count(days, 'day')}, {_UNSAFE}"
    for each in measures.controls:
        if each.name not in contents.controls:
            yield f"the training runs did not vary {each.name}, {_UNSAFE}"
            continue
        low, high = contents.controls[each.name]
        given = [e.set.get(each.parameter) for e in scenario.schedule.values()]
        ends = [each.low, each.high, *(value for value in given if isinstance(value, float))]
        if max(low - min(ends), max(ends) - high) > _BEYOND_A_RANGE * (high - low):
            tried, asked = (
                " to ".join(map(number, x)) for x in ((low, high), (min(ends), max(ends)))
            )
            yield f"the training runs had {each.name} from {tried}, not {asked}, {_UNSAFE}"
    if scenario.length > _FAR * contents.days and not scenario.calibration:
        yield _ended(contents)
    if contents.network:
        if contents.population and system.population != contents.population:
            people = f"{number(contents.population)} people"
            yield f"the network forecasts for the {people} of its runs, whatever the population"
        for name, values in level_values(scenario).items():
            if values != contents.levels.get(name, values):
                yield f"the network knows {quote(name)} by name, so its new values have no effect"
        idle = measures.source_row.keys() - scenario.controls.keys()
        for name in sorted(idle.intersection(measures.set_by_levels)):
            yield f"the network sees only the level, so setting {name} has no effect"


def untried_states(
    system: System, reports: Sequence[Report], series: Sequence[Observable] = ()
) -> list[str]:
    """Warnings of reports that are far from any in the training runs.

    `series` describe those that are not of `plant.observe`.
    """
    scenario, learned = system.scenario, system.model.learned
    messages = _far(system, learned.contents, reports, series) if learned else ()
    return [scenario.warning(_KEY, message) for message in dict.fromkeys(messages)]


def _far(
    system: System, contents: Contents, reports: Sequence[Report], series: Sequence[Observable]
) -> Iterator[str]:
    newest = max((each.day for each in reports), default=0)
    for output in contents.outputs:
        names = {output.name, *(each.name for each in series if each.formula == output.state)}
        if not (own := [each for each in reports if each.series in names]):
            continue
        # Noise alone takes a small count some way past the highest.
        most = _FAR * output.highest + 3 * np.sqrt(output.highest) * (output.highest >= 1)
        if any(each.value / each.span > most for each in own):
            highest = f"{number(output.highest)}, the most on a day of the training runs"
            yield f"reports of {output.name} are far above {highest}, {_UNSAFE}"
        if system.network and own[0].day > _LATE_START + output.every:
            first = f"the first report of {output.name} is of {system.scenario.date_of(own[0].day)}"
            yield f"{first}, but the network needs all since the start"
        if system.network and own[-1].day + output.delay + output.every + OVERDUE <= newest:
            last = f"the last report of {output.name} is of {system.scenario.date_of(own[-1].day)}"
            yield f"{last}, and the network takes it to have stayed so while the others went on"
        if own[-1].day > _FAR * contents.days:
            yield _ended(contents)


def most_seen(system: System, column: Column) -> float:
    """Beyond this a learned model's forecast of that quantity is a guess."""
    outputs = system.model.learned.contents.outputs if system.model.learned else ()
    return next((_FAR * each.highest for each in outputs if each.state == column), np.inf)


def untried_forecasts(system: System, peaks: Mapping[Column, float]) -> list[str]:
    """Warnings of what a learned model gives that is far above anything in its runs."""
    return [
        system.scenario.warning(_KEY, f"{name} goes far above the training runs, {_UNSAFE}")
        for name, peak in peaks.items()
        if peak > most_seen(system, name)
    ]


def _ended(contents: Contents) -> str:
    return f"the training runs ended after {count(contents.days, 'day')}, {_UNSAFE}"
