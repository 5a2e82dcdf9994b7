"""Run a scenario and write its results."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from epimpc.estimation.scores import SHARES
from epimpc.interrupts import stoppable
from epimpc.jobs.outcome import results_of
from epimpc.jobs.own_parts import GivenPolicy, OwnParts
from epimpc.parallel.processes import Workers
from epimpc.parallel.workers import workers_for
from epimpc.report.files import names_for, write
from epimpc.report.folder import check_folder, default_folder
from epimpc.report.hubverse import HUBVERSE, Hubverse
from epimpc.results.run import BAND, Results
from epimpc.scenario.load import load
from epimpc.scenario.plant_spec import USUAL_WORLDS
from epimpc.scenario.spec import Scenario
from epimpc.worlds.in_python import MakeWorld
from epimpc.worlds.program import permitted


@stoppable()
def run(
    file: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    set: Iterable[str] = (),
    seed: int | None = None,
    save: bool = True,
    hubverse: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    allow_command: bool = False,
    world: MakeWorld | None = None,
    policy: GivenPolicy | None = None,
) -> Results:
    """Simulate a scenario or optimise its policy. Files go to `out`, or else outputs/<name>.

    Its worlds are shared among `jobs` processes, or the workers of a Dask `scheduler`. A
    `plant.command` runs only with `allow_command`. `world`, which makes a simulator from a seed,
    and `policy`, a function of the reports or a `Policy`, take the place of the scenario's own.

    Returns `Results`. A hard limit that was broken is not raised: see its `exit_code`.
    """
    own = OwnParts(world, policy)
    scenario = permitted(own.named_in(load(file, set, seed)), allow_command)
    if min(jobs, worlds_in(scenario)) > 1 or scheduler is not None:
        own.check_sendable()
    folder = default_folder(scenario.name) if out is None else Path(out)
    layout = Hubverse() if hubverse else None
    check_run(scenario, folder if save else None, layout)
    with workers_for(worlds_in(scenario), jobs, scheduler) as workers:
        results = results_for(scenario, layout, workers, own)
    if save:
        write(results, folder)
    return results


def check_run(scenario: Scenario, folder: Path | None, hubverse: Hubverse | None) -> None:
    """Refuse now what would otherwise fail only once the work is done."""
    if hubverse:
        hubverse.check(scenario)
    if folder:
        check_folder(folder, [*names_for(scenario), *([HUBVERSE] if hubverse else [])])


def worlds_in(scenario: Scenario) -> int:
    plant, policy = scenario.plant, scenario.policy
    # Tuning asks for worlds of its own accord.
    return (plant and plant.worlds) or (USUAL_WORLDS if policy and policy.tune else 1)


def results_for(
    scenario: Scenario,
    hubverse: Hubverse | None,
    workers: Workers | None = None,
    own: OwnParts | None = None,
) -> Results:
    if hubverse is None:
        return results_of(scenario, workers=workers, own=own)
    results = results_of(scenario, tuple(sorted({*BAND, *SHARES})), workers, own)
    results.more_files[HUBVERSE] = partial(hubverse.table, results)
    return results
