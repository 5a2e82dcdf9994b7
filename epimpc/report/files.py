"""All the files of a run."""

from pathlib import Path

from epimpc.report.folder import write_folder
from epimpc.report.posterior import POSTERIOR, posterior_csv
from epimpc.report.run_wording import findings, headline, status_in_brief
from epimpc.report.tables import tables_of
from epimpc.report.triggers import TRIGGERS, TUNED, trigger_files, triggers_table
from epimpc.report.worlds import worlds_figure
from epimpc.results.run import Results
from epimpc.scenario.load import as_yaml
from epimpc.scenario.spec import Scenario

ALWAYS = (
    "trajectory.csv",
    "watched.csv",
    "summary.json",
    "scenario.yaml",
    "overview.png",
    "report.html",
)


def names_for(scenario: Scenario) -> list[str]:
    """The files that a run of it is sure to write, known before it starts."""
    optional: dict[str, object] = {"policy.csv": scenario.policy}
    optional["worlds.csv"] = optional["worlds.png"] = scenario.plant and scenario.plant.worlds
    optional[TRIGGERS] = scenario.policy and scenario.policy.triggers
    optional[TUNED] = scenario.policy and scenario.policy.tune
    optional["draws.csv"] = scenario.draws
    optional["bands.csv"] = scenario.draws or optional["worlds.csv"]
    return [*ALWAYS, *(name for name, is_written in optional.items() if is_written)]


def files_of(results: Results) -> dict[str, bytes]:
    """By name, all but summary.json."""
    from epimpc.report.calendar import calendar_of
    from epimpc.report.groups import by_group, groups_figure
    from epimpc.report.html import REPORT, report
    from epimpc.report.overview import overview, subtitle
    from epimpc.report.sensitivity import draws_files

    scenario, calibration = results.scenario, results.calibration
    files = {**tables_of(results), "scenario.yaml": as_yaml(scenario).encode()}
    files |= trigger_files(results)
    files["overview.png"] = overview(results)
    # Of another program, the groups may not be known.
    shown = (*scenario.model.compartments[:1], *(each.column for each in results.watched))
    if scenario.model.compartments and any(len(by_group(results, n)) > 1 for n in shown):
        files["groups.png"] = groups_figure(results, subtitle(results))
    if results.worlds:
        files["worlds.png"] = worlds_figure(results, results.worlds, subtitle(results))
    if results.draws:
        files |= draws_files(results, results.draws, subtitle(results))
    if results.posterior:
        files[POSTERIOR] = posterior_csv(results.posterior)
    if calibration:
        from epimpc.report.fit import fit_files

        files |= fit_files(calibration)
    files |= {name: f() if callable(f) else f for name, f in results.more_files.items()}
    files[REPORT] = report(
        headline(results),
        findings(results),
        files,
        results.warnings,
        scenario,
        status=status_in_brief(results),
        alarm="A hard limit was broken." if results.exit_code else "",
        credit=calibration.data.credit if calibration else None,
        tables=triggers_table(scenario.policy),
        calendar=calendar_of(results),
        data_hashes=results.data_hashes,
    )
    return files


def inputs_of(scenario: Scenario) -> set[Path]:
    """The files that it was read from, and its data."""
    files = {Path(place.file) for place in scenario.source.places.values() if place.line}
    files |= set(map(Path, scenario.source.tables))
    files |= {Path(scenario.model.learned.file)} if scenario.model.learned else set()
    return files | {path} if (path := data_path(scenario)) else files


def data_path(scenario: Scenario) -> Path | None:
    """The file or folder of observations that a run of it reads, if it is not a shipped one."""
    data = scenario.calibration.data if scenario.calibration else None
    return Path(data.path) if data and data.path else None


def write(results: Results, folder: Path) -> None:
    files, inputs = files_of(results), inputs_of(results.scenario)
    results.warnings = write_folder(folder, files, results.summary, keep=inputs)["warnings"]
    results.folder = folder
