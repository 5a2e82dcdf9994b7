"""Learn a fast model of a scenario's world: run it, train each family, and score them."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.data_frames import hold_frame
from epimpc.errors import InputError, Place
from epimpc.interrupts import stoppable
from epimpc.jobs.learning_runs import runs_of
from epimpc.jobs.setup import Setup, set_up
from epimpc.learning.checks import (
    USUAL_RUNS,
    check_enough,
    check_options,
    check_variation,
    learnable,
)
from epimpc.learning.compartment_family import fitted, unknowns_of, with_values
from epimpc.learning.extent import extent_of, untried_measures
from epimpc.learning.network_family import trained, untrained, with_network
from epimpc.learning.run_table import as_table, read_runs
from epimpc.learning.runs import Run, split, with_held_out
from epimpc.learning.scores import Forecasts, forecasts_of, persistence
from epimpc.learning.spread import widened
from epimpc.learning.stages import with_best_stages
from epimpc.model.system import System
from epimpc.observation.simulated import plant_series
from epimpc.report import learning as report
from epimpc.report.files import inputs_of
from epimpc.report.folder import (
    SUMMARY,
    check_folder,
    default_folder,
    write_folder,
)
from epimpc.results.learning import PERSISTENCE, Learning
from epimpc.scenario.document import dotted
from epimpc.scenario.learned_spec import FAMILIES, Learned
from epimpc.scenario.load import load
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.spec import Scenario
from epimpc.worlds.program import folder_of, permitted, program_marks

if TYPE_CHECKING:
    from pandas import DataFrame

_OF_OTHERS, _OF_HIDDEN = 0.3, 0.05
"""The importance of the outputs that are not watched."""
_RUNS_FOR_STAGES = 24


@stoppable()
def learn(
    file: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    runs: int | None = None,
    family: str | None = None,
    table: "str | Path | DataFrame | None" = None,
    set: Iterable[str] = (),
    seed: int | None = None,
    save: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    allow_command: bool = False,
) -> Learning:
    """Learn a fast model of the scenario's world, and write it in a scenario, learned.yaml.

    It learns from so many `runs` (48), and scores on a third as many more; or from a `table` of
    runs that were made elsewhere. `family` is "network" or "compartments": by default, the one that
    scores better. Runs are kept in `out`, or else outputs/<name>, and are not made twice.
    Returns a `Learning`, with the `scores` and the learned `scenario`.
    """
    scenario = load(file, set, seed)
    if table is not None and not isinstance(table, str | Path):
        table = hold_frame(table)
    check_options(runs, family, table)
    setup = set_up(learnable(scenario))
    system = System(_at_home(scenario))
    folder = default_folder(scenario.name) if out is None else Path(out)
    # A family that cannot serve should not wait for the runs.
    families, warnings = _families(system, family)
    if save:
        check_folder(folder, [*report.FILES, report.REPORT, SUMMARY])
    if table is None:
        allowed = permitted(scenario, allow_command)
        how = (with_held_out(runs or USUAL_RUNS), folder if save else None, jobs, scheduler)
        (every, made), hashes = runs_of(allowed, *how), program_marks(scenario)
    else:
        every, notes, sha256 = read_runs(system, Path(table))
        made, hashes, warnings = 0, {Path(table).name: sha256}, warnings + notes
        check_enough(every, Place(str(table)))
    importance = _importance(setup)
    check_variation(scenario, every, importance, Place(str(table)) if table else None)
    weights = str((folder / report.WEIGHTS).absolute())
    learning = _learned(system, every, importance, families, family, weights)
    learning.made, learning.data_hashes = made, scenario.source.hashes | hashes
    learning.warnings[:0] = [*scenario.source.warnings, *warnings]
    if save:
        keep = {*inputs_of(scenario), *([Path(table)] if table else [])}
        written = write_folder(folder, report.learning_files(learning), learning.summary, keep=keep)
        learning.folder, learning.warnings = folder, written["warnings"]
    return learning


def _at_home(scenario: Scenario) -> Scenario:
    """With its command's folder written out, since learned.yaml will be in another."""
    if not scenario.plant or not scenario.plant.command:
        return scenario
    return scenario.replaced(plant=scenario.plant.replaced(folder=str(folder_of(scenario))))


def _families(system: System, asked: str | None) -> tuple[list[str], list[str]]:
    """Those that can serve the scenario, and a warning for any that cannot."""
    scenario, errors = system.scenario, {}
    try:
        set_up(with_network(system, untrained(system)))
    except InputError as error:
        message = f"a network gives only the outputs, and then: {error.message}"
        errors["network"] = InputError(message, 'Add an output to "plant.observe".', error.place)
    if not unknowns_of(system):
        hint = "Give the uncertain values distributions."
        errors["compartments"] = scenario.error(("model",), "the model has no value to fit", hint)
    if asked in errors or len(errors) == len(FAMILIES):
        raise errors[asked or "network"]
    warnings = [f'The family "{name}" is left out: {e.message}' for name, e in errors.items()]
    return [name for name in FAMILIES if name not in errors], warnings


def _importance(setup: Setup) -> Floats:
    """Of each output. It is highest for those that the watched quantity is made of."""
    world, plant = setup.world, setup.scenario.plant or PlantSpec()
    watched = setup.watchlist.quantities.get(setup.watchlist.watched[0].column, ca.SX(0))
    rows = np.array(ca.which_depends(watched, world.x, 1, False))
    means = (each.mean(world) for each in plant_series(world, with_hidden=True))
    own = np.array([ca.which_depends(each, world.x, 1, False) for each in means])
    alike = (own & rows).sum(axis=1) / (own | rows).sum(axis=1).clip(1)
    found = np.array([_OF_HIDDEN if e.hidden else _OF_OTHERS for e in plant.observe.values()])
    found[alike > 0] = 0.9
    found[alike.argmax() if alike.any() else found.argmax()] = 1
    return found


def _learned(
    system: System,
    runs: list[Run],
    importance: Floats,
    families: list[str],
    asked: str | None,
    file: str,
) -> Learning:
    scenario, (training, held_out) = system.scenario, split(runs)
    extent, main = extent_of(system, training), int(importance.argmax())
    first = scenario.day_of(scenario.policy.from_ or 0) if scenario.policy else 0
    found: dict[str, tuple[Scenario, Forecasts]] = {}
    doubts: dict[str, list[str]] = {name: [] for name in families}
    values: dict[str, float] = {}
    if "network" in families:
        contents, owners = trained(system, extent, training, held_out, importance, first)
        own = with_network(system, Learned.of(file, contents))
        errors = np.array(contents.network.errors if contents.network else ())
        found["network"] = own, forecasts_of(own, held_out, first, lambda n: errors[owners != n])
        if not (scenario.plant and scenario.plant.is_program):
            doubts["network"].append(
                "The world is not another program, so in learned.yaml the network is the world too"
            )
    if "compartments" in families:
        staged, some = system, training[:_RUNS_FOR_STAGES]
        # A world of the model's own equations has the model's stages.
        if scenario.plant and scenario.plant.is_program:
            staged = with_best_stages(system, lambda s: fitted(s, extent, some, importance).error)
        fit = fitted(staged, extent, training, importance)
        model = partial(with_values, staged, fit, Learned.of(file, extent))
        found["compartments"], doubts["compartments"] = (
            widened(model, held_out, first, main),
            fit.warnings,
        )
        values = {dotted(key): value for key, value in fit.values.items()}
        values |= {
            f"model.stages.{name}": len(rows)
            for name, rows in staged.stages.items()
            if len(rows) != len(system.stages[name])
        }
    family = asked or min(found, key=lambda name: found[name][1].error(main))
    forecasts = {name: each[1] for name, each in found.items()}
    forecasts[PERSISTENCE] = persistence(held_out, first)
    outputs, scenarios = [each.name for each in extent.outputs], {}
    for name, (own, scored) in found.items():
        poor = _poor_scores(scored, forecasts[PERSISTENCE], main, outputs[main])
        scenarios[name] = _with_doubts(own, poor)
    warnings = [*doubts[family], *untried_measures(System(scenarios[family]))]
    table = as_table(system, runs)
    return Learning(
        scenario,
        scenarios,
        family,
        training,
        held_out,
        0,
        table,
        outputs,
        main,
        forecasts,
        values,
        warnings,
        {},
    )


def _poor_scores(own: Forecasts, baseline: Forecasts, main: int, name: str) -> list[str]:
    found = []
    if not own.error(main) < baseline.error(main):
        found.append(f"it forecasts {name} no better than persistence, so do not rely on it")
    if (held := min(own.score(main, days)["held_90"] for days in own.days_ahead[:3])) < 0.7:
        intervals = f"its 90 % intervals of {name} held only {held * 100:.0f} %"
        found.append(f"{intervals} on the runs held out, so it understates risk")
    return found


def _with_doubts(scenario: Scenario, doubts: list[str]) -> Scenario:
    """They are kept with the weights, so that whoever uses the model is warned too."""
    old = scenario.model.learned
    new = Learned.of(old.file, old.contents.model_copy(update={"doubts": doubts or None}))
    return scenario.replaced(model=scenario.model.replaced(learned=new))
