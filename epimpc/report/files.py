"""All the files of a run."""

from pathlib import Path

from epimpc.report.folder import write_folder
from epimpc.report.results import Results
from epimpc.report.tables import tables_of
from epimpc.scenario.load import as_yaml

ALWAYS = ("trajectory.csv", "summary.json", "scenario.yaml", "overview.png")


def files_of(results: Results) -> dict[str, bytes]:
    """By name, all but summary.json."""
    from epimpc.report.overview import overview

    return {
        **tables_of(results),
        "scenario.yaml": as_yaml(results.scenario).encode(),
        "overview.png": overview(results),
        **{name: f() if callable(f) else f for name, f in results.more_files.items()},
    }


def write(results: Results, folder: Path) -> None:
    inputs = {Path(place.file) for place in results.scenario.source.places.values() if place.line}
    write_folder(folder, files_of(results), results.summary, keep=inputs)
    results.folder = folder
