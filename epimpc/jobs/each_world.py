"""A scenario's worlds, shared among workers and gathered in order."""

import hashlib
import json
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from epimpc import progress
from epimpc.arrays import Floats
from epimpc.engine.simulator import Bands
from epimpc.jobs.own_parts import OwnParts
from epimpc.jobs.setup import Setup, set_up
from epimpc.jobs.worlds import Drawer, Runner, WorldRun, as_written
from epimpc.learning.extent import untried_forecasts, untried_states
from epimpc.model.quantities import Column, listed_columns, role
from epimpc.model.timeline import scheduled
from epimpc.observation.simulated import shares_as_counts
from epimpc.parallel.processes import Workers
from epimpc.parallel.resident import Resident, resident
from epimpc.results.run import BAND, days_per_level
from epimpc.results.watched import Watched
from epimpc.results.worlds import RISKS, Worlds
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.spec import Scenario
from epimpc.worlds.program import program_marks, seed_of

_MOST_BANDED = 50_000_000
"""Values kept for bands. Past it, only what is watched has one."""


@dataclass(frozen=True)
class _Brief:
    """What a worker sends back of one world."""

    figures: dict[str, Any]
    series: dict[Column, Floats]
    warnings: list[str]
    run: WorldRun | None
    """Of the first world only."""


def shared(
    runner: Runner, workers: Workers, posterior: Drawer | None
) -> AbstractContextManager[Resident[Runner]]:
    """With a runner like it on each worker."""
    setup = runner.setup
    return resident(workers, runner, partial(_runner, setup.scenario, posterior, setup.own))


def _runner(scenario: Scenario, posterior: Drawer | None, own: OwnParts) -> Runner:
    return Runner(set_up(scenario, posterior is not None, own), posterior or as_written)


def in_each_world(runner: Runner, everywhere: Resident[Runner]) -> tuple[WorldRun, Worlds | None]:
    """The first world in full, and all in brief if the scenario asks for worlds."""
    scenario, briefs = runner.setup.scenario, []
    # One world shows the progress of its own loop.
    with progress.task("Worlds", runner.count, shown=runner.count > 1) as advance:
        for brief in everywhere.map(_in_brief, range(runner.count)):
            briefs.append(brief)
            runner.warnings += brief.warnings
            advance(1)
    [first] = (brief.run for brief in briefs if brief.run)
    if not scenario.plant or not scenario.plant.worlds:
        return first, None
    # So that every row is of the quantity that the results name.
    watched = runner.setup.watchlist.in_order(briefs[0].series)[0]
    rows = [_row(runner, number, brief, watched) for number, brief in enumerate(briefs)]
    curves = np.array([brief.series[watched.column] for brief in briefs]).T
    has_limit = bool(runner.setup.judge and runner.setup.judge.has_hard_limits)
    kind = (_identity(scenario), has_limit, _over_what(runner.setup))
    return first, Worlds(rows, curves, _bands(runner, briefs), *kind)


def _over_what(setup: Setup) -> list[str]:
    """The hard limits, or else the capacity, each with its mean over the days."""
    system, p, days = setup.world, setup.world.slots.nominal, setup.world.scenario.length
    watch, capacity = role(system, "watch"), role(system, "capacity")
    limits = [(watch.formula, "<=", capacity.value)] if watch and capacity else []
    if setup.judge and setup.judge.costing.hard:
        limits = []
        for each in setup.judge.costing.hard:
            is_watched = watch and ca.is_equal(each.value, watch.value, 300)
            subject = watch.formula if watch and is_watched else each.subject
            limits.append((subject, ">=" if each.is_floor else "<=", each.limit))
    u = scheduled(system, days).inputs
    given = (system.start(p, u[:, :1]), p, u, np.arange(days + 1)[None])
    ends = system.function(ca.vertcat(0, *(e[2] for e in limits)))(*given).full()[1:].mean(axis=1)
    return sorted(f"{a} {sign} {end:g}" for (a, sign, _), end in zip(limits, ends, strict=True))


def _in_brief(runner: Runner, number: int) -> _Brief:
    run, watchlist = runner.run(number), runner.setup.watchlist
    measures, series = runner.setup.world.measures, runner.series(run)
    if runner.count * len(run.states) * len(series) > _MOST_BANDED:
        kept = {watchlist.deaths, *(n for w in watchlist.watched for n in (w.column, w.capacity))}
        series = {name: values for name, values in series.items() if name in kept}
    levels = run.timeline.in_effect[:, : len(run.states) - 1]
    days = days_per_level(measures.ladders, levels)
    figures = {
        "cost": run.audit.cost if run.audit else None,
        "limit_broken": run.audit.broke_a_limit if run.audit else None,
        **{f"days_per_level.{name}": count for name, count in days.items()},
        "switches": int(np.count_nonzero(np.diff(levels))) if measures.ladders else None,
        **_risks(run),
    }
    warnings = [*(d.note for d in run.outcome.decisions if d.note), *run.accuracy.warnings]
    warnings += untried_states(runner.setup.world, run.outcome.reports.values)
    if not number and not runner.setup.ties:
        warnings += shares_as_counts(runner.setup.world, run.outcome.reports.values)
    if runner.setup.world.network and not runner.setup.ties:
        warnings += untried_forecasts(runner.setup.world, {k: v.max() for k, v in series.items()})
    return _Brief(figures, series, warnings, None if number else replace(run, policy=None))


def _risks(run: WorldRun) -> dict[str, float | None]:
    """The mean of the risks that were stated, and the share of them that a breach followed.

    A risk that reaches past the run's end is left out, since its breach may be yet to come.
    """
    stated = {(d.made, d.risk_until): d.risk for d in run.outcome.decisions if d.risk is not None}
    if not stated or not run.audit:
        return {}
    pairs = [
        (risk, run.audit.broke_between(made, until))
        for (made, until), risk in stated.items()
        if until is not None and until < len(run.states)
    ]
    means = np.mean(pairs, axis=0).tolist() if pairs else [None, None]
    return dict(zip(RISKS, means, strict=True))


def _row(runner: Runner, number: int, brief: _Brief, watched: Watched) -> dict[str, Any]:
    setup, figures, deaths = runner.setup, brief.figures, runner.setup.watchlist.deaths
    row = {
        "world": number + 1,
        "cost": figures["cost"],
        "limit_broken": figures["limit_broken"],
        "peak": float(np.fmax.reduce(brief.series[watched.column])),
        "days_over_capacity": watched.days_over(brief.series),
        "deaths": float(brief.series[deaths][-1]) if deaths else None,
        **figures,
    }
    if setup.ties:
        return row | {"seed": seed_of(setup.scenario, number)}
    slots = zip(setup.world.slots, runner.p, strict=True)
    return row | {f"drawn.{slot.name}": float(p[number]) for slot, p in slots if np.ptp(p)}


def _bands(runner: Runner, briefs: list[_Brief]) -> Bands:
    names: list[Column] = [*listed_columns(briefs[0].series, but=runner.setup.watchlist.parameters)]
    days = runner.setup.scenario.length + 1
    mean, quantiles = np.empty((days, len(names))), np.empty((len(BAND), days, len(names)))
    with np.errstate(invalid="ignore"):
        for i, name in enumerate(names):
            values = np.array([brief.series[name] for brief in briefs])
            mean[:, i], quantiles[:, :, i] = values.mean(axis=0), np.quantile(values, BAND, axis=0)
    return Bands(names, BAND, mean, quantiles, len(briefs))


def _identity(scenario: Scenario) -> str:
    """Equal for two scenarios only if they have the same worlds, whatever their policies."""
    plant = scenario.plant or PlantSpec()
    keys = {"seed"} | (
        set() if plant.is_program else {"model", "parameters", "initial", "population", "imports"}
    )
    parts = [
        scenario.model_dump(mode="json", include=keys),
        plant.model_dump(mode="json", exclude={"worlds", "observe", "timeout", "folder"}),
        program_marks(scenario),
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
