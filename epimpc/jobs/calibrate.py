"""Fit a scenario to data, and write the fit."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

from epimpc.calibration.fitting import calibrated, data_of
from epimpc.calibration.formulation import formulate, modelled, window
from epimpc.calibration.in_force import with_in_force
from epimpc.calibration.observations import inferences
from epimpc.calibration.stage import stages_of
from epimpc.errors import InputError
from epimpc.interrupts import stoppable
from epimpc.jobs.calibrate_country import DAYS_AHEAD, Data, study_of, with_options
from epimpc.model.faults import check_initial
from epimpc.model.population import population_of
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.report import fit as report
from epimpc.report.contents import font_warnings
from epimpc.report.files import inputs_of
from epimpc.report.folder import SUMMARY, check_folder, default_folder, write_folder
from epimpc.report.html import REPORT
from epimpc.results.fit import Fit
from epimpc.scenario.document import Key
from epimpc.scenario.load import listed_texts, load
from epimpc.scenario.spec import Scenario


@stoppable()
def calibrate(
    file: str | Path | Scenario | None = None,
    *,
    country: str | None = None,
    data: Data = None,
    from_: str | date | int | None = None,
    to: str | date | int | None = None,
    out: str | Path | None = None,
    set: Iterable[str] = (),
    seed: int | None = None,
    save: bool = True,
) -> Fit:
    """Fit a scenario to its data. With no file, fit the country's study or a general model.

    `data` is a path or a DataFrame. Returns a `Fit`, with the estimates in `values` and a
    `scenario` that has them filled in. Files go to `out`, unless `save` is false.
    """
    if file is not None:
        scenario = with_options(load(file, set, seed), country, data, from_, to)
        if not scenario.has_start:
            raise scenario.error((), scenario.undated, "It is the date of the initial values.")
        if scenario.undated:
            found = data_of(with_in_force(scenario))
            end = max(window(stage, found)[1] for stage in stages_of(scenario))
            scenario = scenario.replaced(days=end + DAYS_AHEAD)
    elif country is not None:
        scenario = study_of(country, data, from_, to, listed_texts(set), seed)
    else:
        hint = "For instance: epimpc calibrate --country ZA"
        raise InputError("give a scenario with a calibration, or a country", hint)
    folder = default_folder(scenario.name) if out is None else Path(out)
    if save:
        check_folder(folder, [*report.FILES, REPORT, SUMMARY])
    fit = fitted(scenario)
    if scenario.draws:
        message = "the fitted scenario has only the best fit. For bands with the doubt about it, "
        fit.calibration.warnings.append(scenario.warning(("draws",), message + "run this one"))
    if save:
        files = report.calibrate_files(fit)
        write_folder(folder, files, fit.summary, keep=inputs_of(scenario))
        fit.calibration.warnings.extend(font_warnings(files))
        fit.folder = folder
    return fit


def fitted(scenario: Scenario, last: date | None = None) -> Fit:
    """The scenario fitted to its data, or to those up to `last`."""
    if scenario.calibration is None:
        hint = 'Add one, with "data", "observe" and "fit"; docs/calibration.md shows how.'
        raise scenario.error((), 'the scenario has no "calibration"', hint)
    scenario = with_in_force(scenario, last)
    if len(stages_of(scenario)) > 1 or not _is_local(scenario):
        # So that a mistake in a late stage is reported before any download or fit.
        _check_stages(scenario, with_data=False)
    scenario = scenario.replaced(population=population_of(scenario))
    fit = Fit(calibrated(scenario, data_of(scenario, last), last))
    system = System(fit.scenario)
    check_initial(system, scheduled(system, 0))
    return fit


def check(scenario: Scenario, inferred: list[str] | None = None) -> list[str]:
    """Raise what a fit would raise before its search, and give its warnings. Never downloads.

    How the data were understood is added to `inferred`.
    """
    return _check_stages(scenario, _is_local(scenario), inferred) if scenario.calibration else []


def _is_local(scenario: Scenario) -> bool:
    """Whether the data are in a file; with no country either, that is an error to be raised."""
    spec = scenario.calibration.data if scenario.calibration else None
    return bool(spec and spec.path) or scenario.country is None


def _check_stages(
    scenario: Scenario, with_data: bool, inferred: list[str] | None = None
) -> list[str]:
    data = data_of(scenario) if with_data else None
    warnings = list(data.warnings) if data else []
    earlier: dict[str, tuple[Key, float]] = {}
    for stage in stages_of(scenario):
        days = window(stage, data)
        stage = replace(stage, is_rehearsal=True)
        if data:
            formulation = formulate(stage, data, days, earlier)
            unknowns = [*formulation.problem.space, *formulation.fixed]
            warnings += formulation.warnings
            if inferred is not None:
                inferred += inferences(stage, data, formulation.problem.observed)
        else:
            _, unknowns, _ = modelled(stage, days, earlier, {})
        earlier |= {each.name: (each.key, (each.low + each.high) / 2) for each in unknowns}
    return list(dict.fromkeys(warnings))
