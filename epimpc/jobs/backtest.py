"""Replay past dates: forecast from what was known on each, and score that on what came."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import partial
from itertools import pairwise, takewhile
from operator import ge
from pathlib import Path
from statistics import median_low

from epimpc import size_limits
from epimpc.calibration.stage import stages_of
from epimpc.errors import InputError, Place
from epimpc.estimation.forecast import STALE_DAYS
from epimpc.estimation.nowcast import doubts_of_drift, lived, restart_warning
from epimpc.interrupts import stoppable
from epimpc.jobs.as_of import decided, has_measures, is_foreseen
from epimpc.jobs.surveillance import Surveillance
from epimpc.jobs.tracking import AHEAD, Tracking, days_option, fitted_on, members_for
from epimpc.model.doubtful_formulas import doubtful_formulas
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.report import backtest as report
from epimpc.report.contents import font_warnings
from epimpc.report.files import inputs_of
from epimpc.report.folder import SUMMARY, check_folder, default_folder, write_folder
from epimpc.results.backtest import Backtest
from epimpc.scenario.fields import date_option
from epimpc.scenario.load import load
from epimpc.scenario.spec import Scenario

ORIGINS = size_limits.SizeLimit(1_000, "dates in a backtest")
_LEAD_IN = timedelta(21)
_REFIT = 1.25
"""Values under `fit` are fitted anew once the past is so many times as long."""


@stoppable()
def backtest(
    file: str | Path | Scenario,
    from_: str | date | None = None,
    to: str | date | None = None,
    out: str | Path | None = None,
    *,
    every: int = 7,
    ahead: Sequence[int] = AHEAD,
    set: Iterable[str] = (),
    seed: int | None = None,
    save: bool = True,
) -> Backtest:
    """Forecast from past dates, `every` so many days, and score each of the days `ahead`.

    Returns a `Backtest`, with the `scores`. Files go to `out`, unless `save` is false.
    """
    scenario = load(file, set, seed)
    [every], ahead = days_option(every, "--every"), days_option(ahead, "--ahead")
    first, last = date_option(from_, "--from"), date_option(to, "--to")
    folder = default_folder(f"{scenario.name}_backtest") if out is None else Path(out)
    if save:
        check_folder(folder, [*report.FILES, SUMMARY])
    table = Surveillance(scenario, "a backtest")
    hashes, stage = scenario.source.hashes | table.data.hashes, stages_of(table.scenario)[-1]
    shown = max(range(len(table.locations)), key=lambda at: table.locations[at].population)
    result = Backtest(scenario, table.truth[shown], table.data.credit, hashes, notes=table.warnings)
    result.shown_location = table.locations[shown].code
    result.is_projection = has_measures(stage.as_it_was()) or scenario.model.is_network
    origins, failure = _origins(table, first, last, every, ahead), None
    result.notes = result.notes + doubtful_formulas(stage.as_it_was(), "backtest", origins[-1])
    while origins:
        # One pass, unless the values must be fitted anew, or a table or the schedule brings news.
        end = _REFIT * origins[0] if stage.has_fit else origins[-1]
        later = takewhile(partial(is_foreseen, table.scenario, origins[0]), origins[1:])
        some = [origins[0], *takewhile(partial(ge, end), later)]
        try:
            reach = partial(_reach, table)
            if (first_reach := reach(some[0])) < reach(some[-1]):
                some = some[: bisect_right(some, first_reach, key=reach)]
            _replay(table, some, ahead, result)
        except InputError as error:
            failure, some = error, some[:1]
            result.skipped[table.scenario.date_of(some[0])] = error.message
        origins = origins[len(some) :]
    if not result.forecasts:
        hint = "See --from, --to and --ahead."
        raise failure or InputError("no date has a forecast that meets a later report", hint)
    if save:
        files = report.backtest_files(result)
        write_folder(folder, files, result.summary, keep=inputs_of(scenario))
        result.notes = [*result.notes, *font_warnings(files)]
        result.folder = folder
    return result


def _origins(
    table: Surveillance, first: date | None, last: date | None, every: int, ahead: Sequence[int]
) -> list[int]:
    """Those from which some forecast may meet a report: releases, if the table keeps them."""
    first = first or (table.first if table.releases else table.first + _LEAD_IN)
    slack = STALE_DAYS if table.releases else table.rhythm - 1
    last = min(last or date.max, table.last - timedelta(ahead[0] - slack))
    days: list[date] = []
    if table.releases:
        # A holiday moves a weekly release by some days.
        gaps = [(later - each).days for each, later in pairwise(table.releases)]
        early = min(median_low(gaps or [1]), 7) - 1 if table.rhythm >= 7 else 0
        for release in table.releases:
            is_due = not days or (release - days[-1]).days >= every - early
            days += [release] if first <= release <= last and is_due else []
    else:
        days = [first + timedelta(day) for day in range(0, (last - first).days + 1, every)]
    if not days:
        later = " or ".join(map(str, ahead))
        hint = f"The data run from {table.first} to {table.last}. See --from, --to and --ahead."
        raise InputError(f"no date from {first} to {last} has a report {later} days later", hint)
    ORIGINS.check(len(days), Place("--every"))
    return list(map(table.scenario.day_of, days))


def _reach(table: Surveillance, day: int) -> int:
    """The most days that a report known by then looks back. A filter is made to keep so many."""
    return max(each.observable.reach for place in table.known_on(day) for each in place)


def _replay(
    table: Surveillance, origins: list[int], ahead: Sequence[int], result: Backtest
) -> None:
    """In a system that also knows the measures that came after the first of those days."""
    whole, date_of = stages_of(table.scenario)[-1].as_it_was(), table.scenario.date_of
    calibration, then = fitted_on(table, date_of(origins[0]))
    later = {when: decided(e, whole) for day, when, e in whole.entries() if day > origins[0]}
    later = {when: entry for when, entry in later.items() if entry.levels or entry.set}
    system = DriftingSystem(System(then.replaced(schedule=then.schedule | later)))
    tracking = Tracking(
        table, calibration, system, origins[0], members_for(table), result.is_projection
    )
    timeline = lived(system, origins[-1] + ahead[-1] + table.rhythm)
    result.forecasts += tracking.replay(origins, ahead, timeline, tracking.filter.transmission)
    result.notes = list(dict.fromkeys([*result.notes, *doubts_of_drift(system)]))
    result.doubts |= {date_of(day): tracking.doubts for day in origins}
    if tracking.posterior and tracking.posterior.unsettled:
        result.unsettled += map(date_of, origins)
    for day, place, name in tracking.filter.restarts:
        if (at := bisect_left(origins, day)) < len(origins) and day >= origins[0]:
            warning = restart_warning(name, table.locations[place].code, date_of(day))
            result.doubts[date_of(origins[at])].append(warning)
