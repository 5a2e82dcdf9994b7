"""Run a scenario and write its results."""

from collections.abc import Iterable
from pathlib import Path

from epimpc.report.files import ALWAYS, write
from epimpc.report.folder import check_folder
from epimpc.report.results import Results
from epimpc.scenario.load import load
from epimpc.scenario.spec import Scenario
from epimpc.study.outcome import results_of


def run(
    file: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    set: Iterable[str] = (),
    seed: int | None = None,
    save: bool = True,
) -> Results:
    """What `epimpc run` does. Files go to `out`, by default outputs/<name>, unless not `save`."""
    scenario = file if isinstance(file, Scenario) else load(file, set, seed)
    folder = Path("outputs", scenario.name) if out is None else Path(out)
    if save:
        check_folder(folder, ALWAYS)
    results = results_of(scenario)
    if save:
        write(results, folder)
    return results
