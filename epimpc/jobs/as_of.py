"""A scenario and its data as they were known on a date."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from itertools import starmap, zip_longest
from typing import Any

from epimpc.calibration.fitted_values import is_date
from epimpc.calibration.fitting import data_by_location
from epimpc.calibration.observations import column
from epimpc.calibration.stage import Stage, stages_of
from epimpc.calibration.targets import targets_of
from epimpc.data.load import shipped_windows
from epimpc.data.series import Series
from epimpc.errors import InputError
from epimpc.scenario.calibration_spec import Bounds, CalibrationSpec, FitSpec
from epimpc.scenario.countries import find_country
from epimpc.scenario.fields import Invalid, to_when
from epimpc.scenario.held_tables import as_known_on, series_in
from epimpc.scenario.schedule_spec import Entry
from epimpc.scenario.spec import Scenario


def require_calibration(scenario: Scenario, job: str) -> None:
    if scenario.calibration is None:
        hint = 'Add one, with "data" and "observe"; docs/forecast.md shows how.'
        raise scenario.error((), f'{job} needs data, and the scenario has no "calibration"', hint)


def tables_until(scenario: Scenario, last: date | None) -> dict[str, Series]:
    """By location, the data up to `last`. `calibration.to` ends the fit, but later reports still
    tell the state; unless they could only be had by a download that `to` was written to avoid.
    """
    spec, stages = scenario.calibration, stages_of(scenario)
    ends = [scenario.day_of(each.spec.to) for each in stages if each.spec.to is not None]
    if (
        spec
        and len(ends) == len(stages)
        and scenario.country
        and not (spec.data and spec.data.path)
    ):
        shipped = shipped_windows().get(find_country(scenario.country).alpha2)
        if shipped and scenario.date_of(max(ends)) <= shipped[1]:
            last = min(last or shipped[1], shipped[1])
    return data_by_location(_in_each_fit(scenario, lambda part, _: part.replaced(to=None)), last)


def observed_values(stage: Stage, data: Series) -> dict[str, dict[date, float]]:
    """By series and date, those that are not missing."""
    found = {}
    for name in stage.spec.observe:
        try:
            values = column(stage, data, name).tolist()
        except Invalid as error:
            raise stage.error(("observe", name), str(error), error.hint) from None
        found[name] = {d: v for d, v in zip(data.dates, values, strict=True) if math.isfinite(v)}
    return found


def known_on(scenario: Scenario, as_of: date, advising: bool = False) -> tuple[Scenario, list[str]]:
    """Without the schedules' later entries, or any fit of them; and the dates of those entries.

    One who is `advising` knows of the measures that have had to be announced.
    """
    today, later = scenario.day_of(as_of), set[int]()

    def until_today(schedule: dict[str, Entry]) -> dict[str, Entry]:
        days = {when: scenario.day_of(to_when(when)) for when in schedule}
        kept = {
            when: entry if day <= today else advising and _announced(scenario, entry, day - today)
            for (when, entry), day in zip(schedule.items(), days.values(), strict=True)
        }
        later.update(days[when] for when in days if kept[when] != schedule[when])
        return {when: entry for when, entry in kept.items() if entry}

    def known(part: FitSpec, stage: Stage | None) -> FitSpec:
        part = part.replaced(schedule=until_today(part.schedule)) if part.schedule else part
        return part.replaced(fit=_fit_until(stage, today)) if stage else part

    then = _in_each_fit(scenario, known).replaced(schedule=until_today(scenario.schedule))
    return as_known_on(then, as_of), [str(scenario.date_of(day)) for day in sorted(later)]


def has_measures(scenario: Scenario) -> bool:
    """Whether its schedule records any, which then explain the past in place of a reaction."""
    return any(e.levels or decided(e, scenario).set for e in scenario.schedule.values())


def decided(entry: Entry, scenario: Scenario) -> Entry:
    """Only its measures. Other changes, such as a new variant, could not have been foreseen."""
    measures = {*scenario.controls, *(name for v in scenario.all_levels.values() for name in v)}
    return entry.replaced(set={k: v for k, v in entry.set.items() if k in measures})


def is_foreseen(scenario: Scenario, first: int, last: int) -> bool:
    """Whether the scenario learns nothing between those days but the measures that were decided.

    One pass of the filter then serves a forecast from each.
    """
    whole = stages_of(scenario)[-1].as_it_was()
    if any(first < day <= last and decided(e, whole) != e for day, _, e in whole.entries()):
        return False
    try:
        ends = [as_known_on(whole, whole.date_of(day)) for day in (first, last)]
    except InputError:
        # A table has no row yet.
        return False
    then, now = ((end.imports, [each.rows for _, each in series_in(end)]) for end in ends)
    return then == now


def _announced(scenario: Scenario, entry: Entry, ahead: int) -> Entry | None:
    """What is known of an entry so many days ahead: the measures that have had to be announced."""
    notice, every = (scenario.policy.notice, scenario.policy.every) if scenario.policy else (0, 1)
    if ahead < notice:
        return own if (own := decided(entry, scenario)).levels or own.set else None
    # A measure's own notice is rounded up to whole decisions.
    longer = {name: (spec.notice or 0) - notice for name, spec in scenario.measures.items()}
    slow = {name for name, days in longer.items() if notice - (-days // every) * every > ahead}
    known = {k: turns for k, turns in entry.measures.items() if k.partition("[")[0] in slow}
    return entry.replaced(level=None, cycle=(), every=(), set={}, measures=known) if known else None


def _in_each_fit(scenario: Scenario, change: Callable[[Any, Stage | None], Any]) -> Scenario:
    """With the calibration and each of its stages changed. Each is given with the fit it is."""
    spec = scenario.calibration or CalibrationSpec()
    *stages, own = starmap(change, zip_longest([*spec.stages, spec], stages_of(scenario)))
    return scenario.replaced(calibration=own.replaced(stages=tuple(stages)) if stages else own)


def _fit_until(stage: Stage, today: int) -> dict[str, Bounds]:
    """The stage's `fit` with no date after today."""
    scenario, fit = stage.as_it_was(), {}
    for name, bounds in stage.spec.fit.items():
        # The fit itself says what is wrong, and where.
        with suppress(Invalid):
            key = next(iter(targets_of(scenario, name).values()))
            if key[0] == "schedule" and scenario.day_of(to_when(key[1])) > today:
                continue
            if is_date(key) and bounds.between:
                ends = (
                    e if e in fit else _no_later(scenario, e, today, stage) for e in bounds.between
                )
                bounds = bounds.replaced(between=tuple(ends))
        fit[name] = bounds
    return fit


def unfitted_dates(stage: Stage, today: int) -> Iterator[str]:
    """Warnings of dates that may lie before today, but whose entries are written after it."""
    scenario, kept = stage.as_it_was(), _fit_until(stage, today)
    for name, bounds in stage.spec.fit.items():
        with suppress(Invalid):
            is_lost = name not in kept and all(map(is_date, targets_of(scenario, name).values()))
            if is_lost and bounds.between and scenario.day_of(to_when(bounds.between[0])) < today:
                yield (
                    f"{name} is not fitted, since it is written after {scenario.date_of(today)}. "
                    "If it may have happened by then, write it under an earlier date"
                )


def _no_later(scenario: Scenario, end: str, today: int, stage: Stage) -> str:
    day = today if end in stage.spec.fit else min(scenario.day_of(to_when(end)), today)
    return str(scenario.date_of(day))
