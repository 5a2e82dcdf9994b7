"""The trade-off between two objectives, with a scenario that runs for each point of it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from epimpc.control.controller import Controller
from epimpc.control.goals import Judge, default_goals, read_goal
from epimpc.control.nsga2 import Scored, Search
from epimpc.errors import InputError, Place
from epimpc.interrupts import stoppable
from epimpc.jobs.setup import Setup, draws_warnings, set_up
from epimpc.model.draws import is_uncertain
from epimpc.model.formula import names_used, parse
from epimpc.model.quantities import role
from epimpc.report.contents import contents_of
from epimpc.report.files import inputs_of
from epimpc.report.folder import check_folder, default_folder, write_folder
from epimpc.report.front import Curve, front_files
from epimpc.report.front_figure import Fixed
from epimpc.report.html import REPORT
from epimpc.results.plan_export import Exporter
from epimpc.results.studies import Front
from epimpc.results.summary import plain
from epimpc.scenario.load import load
from epimpc.scenario.measure_spec import in_words
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.policy_spec import PolicySpec
from epimpc.scenario.spec import Scenario

_FILES = ("front.csv", "fixed.csv", "plans.csv", "front.png", REPORT)


@stoppable()
def pareto(
    file: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    set: Iterable[str] = (),
    seed: int | None = None,
    points: int = 60,
    population: int = 100,
    generations: int = 150,
) -> Front:
    """Find the plans that trade the objective `x` against `y`, with a scenario for each.

    Returns a `Front`, whose `table` has at most `points` rows. Files go to `out`.
    """
    for option, count in (("--points", points), ("--population", population)):
        if count < 1:
            raise InputError(f"expected at least 1, found {count}", place=Place(option))
    written = load(file, set, seed)
    folder = default_folder(f"{written.name}_pareto") if out is None else Path(out)
    check_folder(folder, _FILES)
    judge, watch, warnings = _judge(written, x, y)
    scenario, hashes, credit = written, written.source.hashes, None
    if written.calibration:
        from epimpc.jobs.calibrate import fitted

        fit = fitted(written)
        judge, watch, warnings = _judge(scenario := fit.scenario, x, y)
        hashes, credit = fit.data_hashes, fit.summary["calibration"].get("credit")
        warnings = list(dict.fromkeys(fit.warnings + warnings))
    search = Search(judge.problem, judge.scores, written.seed)
    front = _chosen(judge, search.run(population, generations), points)
    exporter, fixed = Exporter(judge.controller, judge.problem, watch), _fixed(judge)
    curve = Curve(judge, exporter, front, fixed, search.evaluations)
    table, files, lines, summary = front_files(curve, written, scenario, warnings, credit, hashes)
    scenarios, title = table["scenario"], f"Trade-off curve of {written.name}"
    summary = write_folder(folder, files, plain(summary), keep=inputs_of(written))
    lines.append(("To run a point", f"epimpc run {folder / scenarios[len(scenarios) // 2]}"))
    return Front(table, summary, folder, title, lines, contents=contents_of(files))


def _judge(scenario: Scenario, x: str | None, y: str | None) -> tuple[Judge, str, list[str]]:
    """With the formula of the watched quantity, and warnings."""
    policy = scenario.policy or PolicySpec()
    if not scenario.all_levels and not scenario.controls:
        raise scenario.error(
            (), "there is nothing to decide", 'Give "levels", "measures" or "controls".'
        )
    if scenario.controls and scenario.compliance:
        message = "a plan of controls under partial compliance cannot be written as a schedule"
        hint = 'Use a "grid" of levels, or leave it out with --set compliance=null.'
        raise scenario.error(("compliance",), message, hint)
    _refuse_chance(scenario, policy)
    # One plan for the whole run, under the policy's timing, rules and limits, but not its costs.
    whole = policy.replaced(
        loop="open",
        horizon=None,
        moves=policy.moves if policy.loop == "open" else None,
        solver="ga",
        minimize="0",
        per_move=None,
        terminal=None,
        weights={k: v for k, v in policy.weights.items() if _is_in_limits(k, policy)},
    )
    setup = set_up(scenario.replaced(policy=whole))
    world, watch = setup.world, _watch(setup)
    controller = Controller(world, whole)
    usual = default_goals(world)
    first = read_goal(world, usual[0] if x is None else x, "--x", watch)
    second = read_goal(world, usual[1] if y is None else y, "--y", watch)
    if first.label == second.label:
        raise InputError(f"both objectives are {first.name}", place=Place("--x" if x else "--y"))
    warnings = [each for each in setup.warnings if each not in draws_warnings(world)]
    if is_uncertain(world):
        warnings.append("the curve is for the central values: distributions give their means")
    if policy.robust:
        _refuse_sets(scenario, controller)
        message = "not used: the curve is for the world's own parameters"
        warnings.append(scenario.warning(("policy", "robust"), message))
    if any(limit.soft for limit in controller.objective.limits):
        message = "soft limits are costs, and the curve leaves them out"
        warnings.append(scenario.warning(("policy", "limits"), message))
    return Judge(controller, (first, second)), watch, warnings


def _refuse_chance(scenario: Scenario, policy: PolicySpec) -> None:
    """A curve that left these out would look safer than it is."""
    plant = scenario.plant or PlantSpec()
    keys = [("policy", "risk")] if policy.risk is not None else []
    keys += [("plant", key) for key in ("random", "observe", "worlds") if getattr(plant, key)]
    if keys:
        names = [".".join(key) for key in keys]
        message = f"the curve is for one world with no chance in it, so cannot use {names[0]}"
        without = " ".join(f"--set {name}=null" for name in names)
        raise scenario.error(keys[0], message, f"For the curve at central values, add {without}")


def _refuse_sets(scenario: Scenario, controller: Controller) -> None:
    if controller.has_hard_limits:
        message = "the curve is for one world, so cannot keep the limits in every robust set"
        follows = " --set plant.follows=null" if scenario.plant and scenario.plant.follows else ""
        hint = f"For the curve without the sets, add --set policy.robust=null{follows}"
        raise scenario.error(("policy", "robust"), message, hint)


def _is_in_limits(weight: str, policy: PolicySpec) -> bool:
    return any(weight in names_used(limit) for limit in policy.limits)


def _watch(setup: Setup) -> str:
    """As the scenario names it, or else what a limit caps, or else the first that a run shows."""
    if watch := role(setup.world, "watch"):
        return watch.formula
    limits = setup.judge.objective.limits if setup.judge else []
    system = setup.world
    capped = [limit.subject for limit in limits if not limit.is_floor]
    named = (name for limit in limits for name in parse(limit.subject).names())
    known = (subject for subject in capped if subject in system.rows)
    column = setup.watchlist.watched[0].column
    shown = column if isinstance(column, str) and column in setup.world.scope.names else None
    within = (name for name in named if name in system.model.compartments)
    return next(known, shown or next(within, next(iter(system.rows))))


def _chosen(judge: Judge, found: Scored, points: int) -> Scored:
    """The points to write, with the numbers that their scenarios will give."""
    if len(found.plans):
        plans = found.spread(points).plans
        found = Scored(plans, *judge.as_run(plans)).front()
    if not len(found.plans):
        message = "under every plan tried, the model goes negative or an objective is not finite"
        raise judge.system.scenario.error(("model",), message)
    return found


def _fixed(judge: Judge) -> list[Fixed]:
    """Each level, and the controls at their low ends, halfway and at their high ends."""
    problem, measures = judge.problem, judge.system.measures
    shares = {"at the low end": 0.0, "halfway": 0.5, "at the high end": 1.0}
    moves = {}
    layout, ladders = problem.layout, judge.controller.ladders
    # Of several measures: each alone, and then all at their strictest.
    tried = [*layout.one_measure_changed([0] * layout.ladders), layout.chosen(layout.highest * 1.0)]
    for levels in dict.fromkeys(tried):
        for where, share in shares.items() if problem.controls else [("", 0.0)]:
            parts = [in_words(ladders, levels)] if ladders else []
            if problem.controls == 1:
                value = problem.values(np.array([share]))[0]
                parts.append(f"{measures.controls[0].name} = {value:.4g}")
            elif problem.controls:
                parts.append(f"controls {where}")
            moves[", ".join(parts)] = problem.held(levels, share)
    plans = np.array(list(moves.values()))
    breach, goals = judge.as_run(plans)
    goals[np.isinf(breach)] = np.nan
    is_allowed = (problem.allowed.repaired(plans) == plans).all(axis=(1, 2)).tolist()
    return list(map(Fixed, moves, goals, (breach == 0).tolist(), is_allowed))
