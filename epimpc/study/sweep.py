"""A scenario run at every point of a grid, to one table and one figure."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from epimpc import progress
from epimpc.errors import EpimpcError, InputError, Place, quote, suggest
from epimpc.report.digest import MEASURES, OF_WORLDS, Digest, as_columns, digest_of
from epimpc.report.files import data_path, inputs_of
from epimpc.report.folder import check_folder, default_folder, write_folder
from epimpc.report.summary import FORMAT, plain, versions
from epimpc.report.swept import FILES, Swept, sweep_files
from epimpc.scenario.load import load
from epimpc.scenario.spec import Scenario
from epimpc.study.ledger import RUNS, Ledger, line_of
from epimpc.study.outcome import results_of
from epimpc.study.parcel import Parcel, fingerprint
from epimpc.study.setup import set_up
from epimpc.study.sweep_spec import Sweep, read_sweep
from epimpc.study.workers import Task, Workers, workers_for


@dataclass(frozen=True)
class SweepResults:
    table: dict[str, list[Any]]
    """The columns of sweep.csv."""
    summary: dict[str, Any]
    folder: Path
    title: str
    reused: int
    """The number of runs that an earlier sweep had finished."""
    errors: list[EpimpcError]
    exit_codes: list[int]


def sweep(
    file: str | Path,
    vary: Iterable[str] = (),
    out: str | Path | None = None,
    *,
    set: Iterable[str] = (),
    seed: int | None = None,
    show: Iterable[str] = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> SweepResults:
    """What `epimpc sweep` does. `vary` holds texts such as `parameters.beta=0.2,0.3`."""
    plan = read_sweep(file, vary, set, show)
    if seed is not None and any(axis.key == "seed" for axis in plan.axes):
        raise InputError('"seed" is both set and varied', place=Place("--seed"))
    folder, points = default_folder(plan.name) if out is None else Path(out), plan.points
    check_folder(folder, [*FILES, RUNS])
    with workers_for(len(points), jobs, scheduler) as workers:
        scenarios, marks = _checked(plan, seed, workers.nearby)
        _check_shown(plan, scenarios[0])
        ledger = Ledger(folder)
        reused = sum(mark in ledger.digests for mark in marks)
        to_do = {m: s for m, s in zip(marks, scenarios, strict=True) if m not in ledger.digests}
        failures = _run(to_do, workers, ledger)
        errors = {i: failures[mark] for i, mark in enumerate(marks) if mark in failures}
        named = [_in_run(plan, points[i], error) for i, error in errors.items()]
        if len(errors) == len(points):
            raise named[0]
        digests = [ledger.digests.get(mark) for mark in marks]
        swept = _gathered(plan, scenarios[0], digests, errors)
        finding, files = workers.nearby.one(partial(sweep_files, swept))
    summary = {
        "format": FORMAT,
        "sweep": plan.name,
        "scenario": scenarios[0].name,
        "finding": finding,
        "vary": {axis.key: axis.values for axis in plan.axes},
        "set": list(plan.set),
        "runs": len(points),
        "failed": len(errors),
        "statuses": swept.statuses,
        "warnings": swept.warnings,
        "versions": versions(),
        "data_hashes": swept.data_hashes,
    }
    files[RUNS] = ledger.content(marks)
    summary = write_folder(folder, files, plain(summary), keep=inputs_of(scenarios[0]))
    ledger.close()
    codes = [each.exit_code for each in (*digests, *named) if each]
    return SweepResults(swept.table, summary, folder, swept.title, reused, named, codes)


def _checked(plan: Sweep, seed: int | None, workers: Workers) -> tuple[list[Scenario], list[str]]:
    """Each point's scenario and fingerprint. One bad point stops the sweep before any run."""
    points = plan.points
    tasks = [partial(check_point, plan.scenario, plan.assignments(point), seed) for point in points]
    early: dict[int, tuple[Scenario, str] | EpimpcError] = {}
    good: list[tuple[Scenario, str]] = []
    with progress.task("Checking", len(tasks)) as advance:
        for number, result in workers.each(tasks):
            early[number] = result
            # In the grid's order, so that the same point is blamed on any number of workers.
            while len(good) in early:
                if isinstance(result := early.pop(len(good)), EpimpcError):
                    raise _in_run(plan, points[len(good)], result)
                good.append(result)
            advance(1)
    return [scenario for scenario, _ in good], [mark for _, mark in good]


def check_point(file: Path, set: dict[str, Place], seed: int | None) -> tuple[Scenario, str]:
    scenario = load(file, set, seed)
    set_up(scenario)
    if scenario.calibration:
        from epimpc.study.calibrate import check

        check(scenario)
    return scenario, fingerprint(scenario)


def _check_shown(plan: Sweep, first: Scenario) -> None:
    if not plan.show:
        return
    watchlist = set_up(first).watchlist
    left_out = {*watchlist.parameters, *first.controls}
    names = [n for n in [*watchlist.quantities, "R_eff"] if n[0] != " "]
    names = [n for n in names if n not in left_out and n.split("[")[0] not in first.controls]
    columns = [*MEASURES, *(f"days_per_level.{level}" for level in first.all_levels)]
    columns += [f"{kind}.{name}" for kind in ("peak", "final") for name in names]
    columns += OF_WORLDS if first.plant and first.plant.worlds else ()
    for name in plan.show:
        if name not in columns:
            message = f"the sweep has no column of numbers {quote(name)} to show"
            raise InputError(message, suggest(name, columns, "Columns"))


def _run(to_do: dict[str, Scenario], workers: Workers, ledger: Ledger) -> dict[str, EpimpcError]:
    """Finished runs go to the ledger at once; the errors of the others are returned."""
    marks, is_near, failures = list(to_do), workers.nearby is workers, {}
    tasks: list[Task[Any]] = [
        partial(run_point, Parcel.of(scenario, with_files=not is_near), mark)
        for mark, scenario in to_do.items()
    ]
    if not is_near:
        _check_unchanged(to_do)
    # The worker that will draw the figure loads matplotlib while the others are at work.
    first: list[Task[Any]] = [prepare_to_draw] if is_near and tasks else []
    with progress.task("Sweep", len(tasks)) as advance:
        for number, result in workers.each([*first, *tasks]):
            if number < len(first):
                continue
            mark = marks[number - len(first)]
            if isinstance(result, EpimpcError):
                failures[mark] = result
            else:
                if is_near:
                    _check_unchanged({mark: to_do[mark]})
                ledger.add(mark, *result)
            advance(1)
    return failures


def _check_unchanged(runs: dict[str, Scenario]) -> None:
    """A result must not be filed under the fingerprint of data that it was not made from."""
    for mark, scenario in runs.items():
        if (path := data_path(scenario)) and fingerprint(scenario) != mark:
            raise EpimpcError("changed during the sweep", "Run it again.", Place(str(path)))


def prepare_to_draw() -> None:
    from epimpc.report.html import report

    import_module("epimpc.report.sweep_figure")
    report("")


def run_point(parcel: Parcel, mark: str) -> tuple[Digest, bytes]:
    with parcel.opened() as opened:
        digest = digest_of(results_of(opened.scenario))
        digest = replace(digest, summary=opened.at_home(digest.summary))
    return digest, line_of(mark, digest)


def _in_run(plan: Sweep, point: tuple[str, ...], error: EpimpcError) -> EpimpcError:
    """The error with the run that it came from, and pointing at what the user wrote."""
    written = {Place(f"--set {text}"): place for text, place in plan.assignments(point).items()}
    hint = f"{error.hint}\nIn the run with {plan.describe(point)}.".lstrip()
    place = error.place and written.get(error.place, error.place)
    return type(error)(error.message, hint, place)


def _gathered(
    plan: Sweep, first: Scenario, digests: list[Digest | None], errors: dict[int, EpimpcError]
) -> Swept:
    keys, points = [axis.key for axis in plan.axes], plan.points
    rows = [digest.row if digest else {"status": "failed"} for digest in digests]
    table: dict[str, list[Any]] = {
        key: [point[i] for point in points] for i, key in enumerate(keys)
    }
    table |= as_columns([dict.fromkeys(next(filter(None, digests)).row) | row for row in rows])
    table["error"] = [errors[i].message if i in errors else None for i in range(len(rows))]
    table |= {name: [None] * len(rows) for name in plan.show if name not in table}
    title = plan.title or first.title or first.name
    names = [plan.describe(point) for point in points]
    return Swept(title, plan.description, keys, table, digests, names, plan.show, first)
