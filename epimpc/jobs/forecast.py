"""What is coming: the next reports at each location, from the data up to a date."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import compress, groupby
from pathlib import Path
from typing import cast

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.calibration.stage import stages_of
from epimpc.control.policies.schedule import FixedSchedule
from epimpc.data.hub_tasks import read_hub
from epimpc.errors import InputError, Place
from epimpc.estimation.filter import FilteredBelief
from epimpc.estimation.forecast import STALE_DAYS, forecast_of
from epimpc.estimation.nowcast import doubts_of, lived
from epimpc.estimation.scores import SHARES
from epimpc.estimation.transmission import Transmission
from epimpc.interrupts import stoppable
from epimpc.jobs.as_of import has_measures, known_on, unfitted_dates
from epimpc.jobs.followed_table import targets_of_forecast
from epimpc.jobs.hub_submission import Plan, Reported, choices_of
from epimpc.jobs.surveillance import Surveillance, surveillance_on
from epimpc.jobs.tracking import (
    AHEAD,
    Tracking,
    days_option,
    fitted_on,
    members_for,
)
from epimpc.model.doubtful_formulas import doubtful_formulas
from epimpc.model.drift import DriftingSystem
from epimpc.model.quantities import Role, role
from epimpc.model.system import System
from epimpc.observation.series import Observable
from epimpc.report import forecast as report
from epimpc.report.files import inputs_of
from epimpc.report.folder import SUMMARY, check_folder, default_folder, write_folder
from epimpc.results.backtest import place_name
from epimpc.results.forecast import CapacityRisk, Forecasts, SeriesForecast
from epimpc.results.watched import Watched, fullness
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.load import load
from epimpc.scenario.spec import Scenario
from epimpc.wording import chance, listing

_SCORED_FORECASTS = 600
"""About so many past dates times locations are replayed, to say how the method has done."""


@stoppable()
def forecast(
    file: str | Path | Scenario,
    as_of: str | date | None = None,
    out: str | Path | None = None,
    *,
    ahead: Sequence[int] = AHEAD,
    projection: bool = False,
    hub: str | Path | None = None,
    hub_model: str | None = None,
    hub_target: str | Iterable[str] = (),
    hub_task: str | Iterable[str] = (),
    hub_horizon_zero: str | date | None = None,
    set: Iterable[str] = (),
    seed: int | None = None,
    save: bool = True,
) -> Forecasts:
    """Forecast the reports so many days `ahead` of the last one, from the data up to `as_of`.

    A forecast expects society to react. A `projection` follows the scenario's schedule instead.
    Returns `Forecasts`, with the `quantiles`; and with `hub`, the path of a hub or its tasks.json,
    also the `submission`. Files go to `out`, unless `save` is false.
    """
    scenario, ahead = load(file, set, seed), days_option(ahead, "--ahead")
    choices = choices_of(hub, hub_model, hub_target, hub_task, hub_horizon_zero)
    asked = None if hub is None else read_hub(Path(hub))
    folder = default_folder(f"{scenario.name}_forecast") if out is None else Path(out)
    if save:
        check_folder(folder, [*report.FILES, SUMMARY])
    table, day = surveillance_on(scenario, "a forecast", as_of)
    reported = _reported(table, day) if asked else []
    plan = Plan(asked, choices, reported, day) if asked and reported else None
    ahead = days_option([*ahead, *plan.ahead], "--hub") if plan else ahead
    result = _forecasts(table, day, ahead, projection or scenario.model.is_network)
    if plan:
        result.submission = plan.filled(result.quantiles)
        result.warnings += plan.warnings
    if save:
        files = report.forecast_files(result)
        written = write_folder(folder, files, result.summary, keep=inputs_of(scenario))
        result.folder, result.warnings = folder, written["warnings"]
    return result


def _reported(table: Surveillance, as_of: date) -> list[Reported]:
    """The series that will be forecast, as a hub needs to know them."""
    scenario, today, found = table.scenario, table.scenario.day_of(as_of), []
    for target in targets_of_forecast(table, today, [0]):
        observed = table.known_on(today)[target.location][target.series]
        opens = table.data.dated_by == "first_day" or observed.observable.delay < 0
        found.append(
            Reported(
                table.locations[target.location].code or place_name(scenario),
                *(observed.name, scenario.date_of(target.day), target.span),
                lag=(target.span - 1) * opens,
                counts_events=table.system.counts_events(observed.observable.mean(table.system)),
                is_whole=not (observed.values % 1).any(),
                is_rate=observed.name in table.data.rates,
                meaning=_meaning(table.system, observed.observable),
            )
        )
    return found


def _meaning(system: System, series: Observable) -> str:
    """The model's words for what it counts. A share of one outcome may stand for another."""
    model, dead = system.model, role(system, "deaths")

    def compartments(value: ca.SX) -> list[str]:
        rows = system.people_in(value)
        return [name for name in model.compartments if rows.intersection(system.rows[name])]

    own, names = compartments(series.mean(system)), system.scope.names
    if series.share or (dead and own == compartments(dead.value)):
        return "" if series.share else "deaths"
    alike = (n for n in model.labels if n in names and compartments(ca.vec(names[n])) == own)
    name = series.formula if series.formula in model.labels or not own else next(alike, "")
    return model.labels.get(name, " ".join(own))


def _forecasts(table: Surveillance, as_of: date, ahead: list[int], projection: bool) -> Forecasts:
    calibration, then = fitted_on(table, as_of)
    today, is_explained = then.day_of(as_of), projection or has_measures(then)
    if projection:
        whole = stages_of(table.scenario)[-1].as_it_was()
        # What was in force, if that is given apart, and after it the scenario's own schedule.
        last = max((day for day, _, _ in whole.entries()), default=today)
        entries = [*whole.entries(), *(e for e in table.scenario.entries() if e[0] > last)]
        later = {when: entry for day, when, entry in entries if day > today}
        then = then.replaced(schedule=then.schedule | later, imports=whole.imports | then.imports)
    system = DriftingSystem(System(then))
    watch, capacity = role(system, "watch"), role(system, "capacity")
    recorded = [watch.value, capacity.value if capacity else ca.SX(0)] if watch else []
    groups = fullness(system, watch, capacity).values() if watch and capacity else ()
    recorded += [ca.mmax(ca.vertcat(*groups))] if groups else []
    tracking = Tracking(
        table, calibration, system, today, members_for(table), is_explained, recorded
    )
    own, usual = tracking.filter.transmission, Transmission.of(then.estimation or Estimation())
    transmission = own if projection else replace(usual, fast=own.fast)
    measures = lived(system, today + ahead[-1] + table.rhythm)

    weeks = min(max(_SCORED_FORECASTS // len(table.locations), 8), 26)
    past = tracking.track_record(as_of, weeks, ahead, measures, transmission)
    outcome = tracking.turns(FixedSchedule([today]), measures, today)
    now = cast(FilteredBelief, outcome.belief).filter
    every = sorted({*ahead, *range(table.rhythm, ahead[-1], table.rhythm)})
    known, targets = table.known_on(today), tracking.followed.targets(today, [0, *every])
    # The filter keeps no more of the past than this.
    targets = [each for each in targets if each.day >= today - STALE_DAYS]
    if not targets:
        message = f"the data end on {table.last}, too long before {as_of} to forecast from"
        raise InputError(message, f"Give --as-of {table.last}.", Place("--as-of"))
    quantiles, on = forecast_of(now, targets, measures, transmission)

    series = []
    for (at, row), run in groupby(enumerate(targets), lambda t: (t[1].location, t[1].series)):
        rows, days = zip(*((i, target.day) for i, target in run), strict=True)
        observed = known[at][row]
        label = then.model.labels.get(observed.observable.formula, observed.name)
        expected, counted = None, targets[rows[0]].counted
        if days[0] == observed.days[-1]:
            expected, rows, days = float(quantiles[rows[0], SHARES.index(0.5)]), rows[1:], days[1:]
        found = (list(days), quantiles[list(rows)], expected, counted)
        series.append(SeriesForecast(table.locations[at], observed, label, *found))
    codes = [each.code for each in table.locations]
    warnings = [*then.source.warnings, *table.warnings, *table.data.warnings, *table.doubts]
    warnings += [*tracking.doubts, *tracking.followed.slips(today)]
    warnings += doubts_of(now, tracking.followed.known_on(today), codes, bool(calibration))
    if silent := [c for c in codes if c not in {each.location.code for each in series}]:
        warnings.append(f"No forecast for {listing(silent)}, with too few recent reports.")
    warnings += _left_out(table, series, silent, ahead)
    # Reports that are delayed need fewer days than the horizon has, and those dated early more.
    on.advance(measures, horizon := max(each.day for each in targets))
    warnings += doubtful_formulas(then, "forecast", horizon)
    warnings += system.measures.warnings if is_explained else []
    coming = on.history[today - on.day - 1 :, len(on.models) : -1][: max(horizon - today, 0) + 1]
    risks = _risks(table, coming, today, watch, capacity is not None) if watch else []
    warnings += unfitted_dates(stages_of(table.scenario)[-1], today)
    used, dates = (table.scenario, []) if projection else known_on(table.scenario, as_of)
    if dates:
        unused = f"the schedule's changes on {listing(dates)}"
        warnings.append(f"A forecast does not use {unused}; --projection does.")
    if risks and watch:
        warnings += _of_another_stock(then, watch, tracking)
        warnings += _of_a_group(coming[1:, -1], risks) if groups else []
    return Forecasts(
        *(used, as_of, ahead, series, [each for each in risks if each.location.code not in silent]),
        past=past or [],
        needs_backtest=past is None,
        is_projection=projection,
        credit=table.data.credit,
        data_hashes=then.source.hashes | table.data.hashes,
        warnings=list(dict.fromkeys(warnings)),
    )


def _left_out(
    table: Surveillance, made: list[SeriesForecast], silent: list[str], ahead: list[int]
) -> Iterator[str]:
    """Warnings of series with no forecast where others have one, and of dates with no report."""
    for name in table.truth[0]:
        own = [each for each in made if each.observed.name == name]
        done = {*silent, *(each.location.code for each in own)}
        if lacking := [each.code for each in table.locations if each.code not in done]:
            where = f" in {listing(lacking)}" * any(lacking)
            yield f"No forecast of {name}{where}, with too few recent reports."
        span = max((each.observed.next_span for each in own), default=1)
        if span > 7 and any(days < span - 3 for days in ahead):
            yield (
                f"{name}: each forecast is of the {span} days up to its date, so the first ones "
                f'count days that are already reported. For the next report, give "--ahead {span}".'
            )


def _risks(
    table: Surveillance, coming: Floats, today: int, watch: Role, has_capacity: bool
) -> list[CapacityRisk]:
    """`coming` is what was recorded, from today to the horizon: day, quantity, location, member."""
    scenario, found = table.scenario, []
    label = scenario.model.labels.get(watch.formula, watch.formula)
    for at, place in enumerate(table.locations):
        values, limit = coming[:, 0, at], coming[:, 1, at]
        if place.capacity is None and not has_capacity:
            continue
        limit = limit if place.capacity is None else np.full_like(limit, place.capacity)
        over = Watched(label, "values", "limit").is_over({"values": values, "limit": limit})
        if over is not None and len(over):
            first = today + 1 + over.argmax(axis=0)[over.any(axis=0)]
            points = np.quantile(first, (0.05, 0.5, 0.95)).round() if len(first) else ()
            now = (float(np.median(limit[0])), float(np.median(values[0])))
            share = float(over.any(axis=0).mean())
            found.append(
                CapacityRisk(place, label, *now, share, list(map(scenario.date_of, points)))
            )
    return found


def _of_a_group(fullest: Floats, risks: list[CapacityRisk]) -> list[str]:
    """From the share of its capacity that the fullest group takes: day, location, member."""
    share = float((fullest > 1).any(axis=0).mean(axis=-1).max())
    text = (
        "The chance of passing capacity is for all groups together. That some group passes its "
        f"own has a chance of {chance(share)}."
    )
    return [text] * (share > max(each.chance for each in risks) + 0.01)


def _of_another_stock(scenario: Scenario, watch: Role, tracking: Tracking) -> list[str]:
    """The model's own `watch` may not be what a capacity was meant for."""
    tracker = tracking.tracker
    stocks, system = list(compress(tracker.series, tracker.is_stock)), tracker.system
    rows = [system.read_by(each.mean(system)) for each in stocks]
    if watch.key[0] != "model" or not stocks or system.read_by(watch.value) in rows:
        return []
    message = (
        f"it is for {watch.formula}, which is not observed. "
        f'Write "watch: {stocks[0].formula}" if it is for that'
    )
    return [scenario.warning(("capacity",), message)]
