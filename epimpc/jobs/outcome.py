"""From a scenario to its results: simulate its schedule, or optimise its policy."""

import numpy as np

from epimpc.arrays import Floats
from epimpc.jobs.each_world import in_each_world, shared
from epimpc.jobs.own_parts import OwnParts
from epimpc.jobs.setup import Setup, set_up
from epimpc.jobs.worlds import Drawer, Runner, as_written, plans_on_draws
from epimpc.model.measures import FROM_CONTROL
from epimpc.model.quantities import Column
from epimpc.model.timeline import Timeline
from epimpc.parallel.processes import Workers
from epimpc.results.run import BAND, Results
from epimpc.results.sensitivity import Draws, Tally
from epimpc.results.totals import add_release, add_totals
from epimpc.scenario.measure_spec import level_columns
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.scenario.spec import Scenario
from epimpc.worlds.program import program_marks


def results_of(
    scenario: Scenario,
    probabilities: tuple[float, ...] = BAND,
    workers: Workers | None = None,
    own: OwnParts | None = None,
) -> Results:
    """The results of a scenario, fitted first if it asks to be. Bands are at `probabilities`.

    Its worlds are shared among any `workers`.
    """
    workers = workers or Workers()
    if scenario.calibration is None:
        return _as_it_stands(scenario, probabilities, workers, own)
    from epimpc.calibration.posterior import posterior_of
    from epimpc.jobs.calibrate import fitted
    from epimpc.results.fit import posterior_summary

    unfitted = set_up(scenario)
    fit = fitted(scenario)
    if not scenario.draws and not plans_on_draws(scenario):
        results = _as_it_stands(fit.scenario, probabilities, workers, own)
    else:
        posterior = posterior_of(fit.calibration)
        results = _as_it_stands(fit.scenario, probabilities, workers, own, posterior.numbers)
        # Only a scenario that fits again can give these draws again.
        if results.tuning:
            scenario = scenario.replaced(
                policy=results.scenario.policy, plant=results.scenario.plant
            )
        results.scenario = _resolved(scenario, unfitted)
        results.posterior, results.warnings = posterior, results.warnings + posterior.warnings
        results.more_summary["posterior"] = posterior_summary(posterior)
    fit.add_to(results)
    return results


def _as_it_stands(
    scenario: Scenario,
    probabilities: tuple[float, ...],
    workers: Workers,
    own: OwnParts | None,
    posterior: Drawer | None = None,
) -> Results:
    setup, tuning = set_up(scenario, posterior is not None, own), None
    if scenario.policy and scenario.policy.tune:
        from epimpc.jobs.tune import tuned

        setup, tuning = tuned(setup, workers, posterior)
    scenario, drawer = setup.scenario, posterior or as_written
    runner, measures, bands = Runner(setup, drawer), setup.world.measures, None
    with shared(runner, workers, posterior) as everywhere:
        run, worlds = in_each_world(runner, everywhere)
    simulator, inputs = runner.simulator, run.timeline.between(0, scenario.length)
    series = runner.series(run)
    warnings = setup.warnings + runner.warnings
    watched, each_draw = setup.watchlist.in_order(series), None
    if scenario.draws:
        draws, redrawn = drawer(setup.world, scenario.draws, "")
        x = simulator.start(draws, run.timeline)
        accuracy = simulator.steps_for_draws(x, draws, inputs)
        tally = Tally(watched[0], setup.watchlist.deaths, scenario.draws)
        bands = simulator.bands(x, draws, inputs, 0, accuracy.steps, probabilities, tally)
        slots = zip(setup.world.slots, draws, strict=True)
        each_draw = Draws({slot.name: row for slot, row in slots if np.ptp(row)}, tally.outcomes)
        warnings += redrawn + accuracy.warnings
    replaced = np.full(scenario.length + 1, bool(measures.controls))
    for each in measures.controls:
        # Under partial compliance the model sees less than was decided; the column is the decision.
        in_control = inputs[measures.source_row[each.parameter]] == FROM_CONTROL
        series[each.name] = np.where(in_control, inputs[each.row], series[each.name])
        replaced &= in_control | (each.parameter not in measures.set_by_levels)
    levels, enacted = _level_names(setup, run.timeline, replaced)
    results = Results(
        _resolved(scenario, setup),
        series,
        levels.pop(PLAIN),
        enacted.pop(PLAIN),
        measures=levels,
        measures_enacted=enacted,
        controls=[each.name for each in measures.controls],
        parameters=setup.watchlist.parameters,
        watched=watched,
        deaths=setup.watchlist.deaths,
        steps=run.accuracy.steps,
        bands=bands,
        draws=each_draw,
        outcome=run.outcome if setup.controller else None,
        audit=run.audit,
        reports=run.outcome.reports.values,
        worlds=worlds,
        tuning=tuning,
        data_hashes=scenario.source.hashes | program_marks(scenario),
        warnings=list(dict.fromkeys(warnings + _undefined(scenario, series))),
    )
    add_totals(results)
    if setup.release:
        add_release(results, setup.release, run.states, run.p, inputs)
    return results


def _level_names(
    setup: Setup, timeline: Timeline, in_control: np.ndarray
) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """In effect and as enacted. Once controls have taken over from levels, there is no level."""
    ladders = setup.world.measures.ladders
    replaced = in_control & bool(setup.controller and not setup.controller.levels)
    in_effect, enacted = (
        level_columns(
            ladders, [() if gone else x for x, gone in zip(levels, replaced, strict=False)]
        )
        for levels in (timeline.in_effect.T.tolist(), timeline.enacted.T.tolist())
    )
    return in_effect, enacted


def _undefined(scenario: Scenario, series: dict[Column, Floats]) -> list[str]:
    # A program says nothing of day 0.
    found, first = [], int(bool(scenario.plant and scenario.plant.is_program))
    for name in scenario.model.define:
        if name not in series:
            continue
        if len(days := first + np.flatnonzero(~np.isfinite(series[name][first:]))):
            message = f"not finite on {len(days)} days from {scenario.date_of(days[0])}; left blank"
            found.append(scenario.warning(("model", "define", name), message))
    return found


def _resolved(scenario: Scenario, setup: Setup) -> Scenario:
    """With the defaults written in that come from outside the file, and so might change."""
    resolved: dict[str, object] = {"population": setup.world.population}
    if scenario.policy and setup.controller:
        weights = setup.controller.objective.weights
        resolved["policy"] = scenario.policy.replaced(weights=weights)
    return scenario.replaced(**resolved)
