"""The scenario that `epimpc calibrate` fits: a country's own, or a file under the options."""

from datetime import date, timedelta
from pathlib import Path
from typing import Any

from epimpc import resources
from epimpc.data.load import load_series
from epimpc.errors import InputError, Place
from epimpc.scenario.countries import find_country
from epimpc.scenario.data_spec import DataSpec
from epimpc.scenario.document import Document
from epimpc.scenario.fields import Invalid, to_date
from epimpc.scenario.layers import from_assignment, from_values
from epimpc.scenario.load import amend, from_dict, load
from epimpc.scenario.spec import Scenario

STUDIES = resources.CONFIGS / "studies"
_FIRST_CASES = 100
_DAYS_AHEAD = 28

When = str | date | int | None


def with_options(
    scenario: Scenario, country: str | None, data: str | Path | None, from_: When, to: When
) -> Scenario:
    if country is not None:
        before = scenario.country
        scenario = amend(scenario, from_values({"country": country}, "--country"))
        if before and find_country(before) != find_country(country):
            # The file's population and title were those of its own country.
            scenario = amend(scenario, {"population": None, "title": None})
    if scenario.calibration is None:
        return scenario
    if data is not None:
        has_keys = isinstance(scenario.source.data["calibration"].get("data"), dict)
        scenario = _option(scenario, "data", {"path": str(data)} if has_keys else str(data))
    for name, when in (("from", from_), ("to", to)):
        if when is not None:
            scenario = _in_stages(_option(scenario, name, str(when)), name)
    return scenario


def study_of(
    name: str, data: str | Path | None, from_: When, to: When, set: list[str], seed: int | None
) -> Scenario:
    """The country's study if it has one for these dates, or else the general model."""
    code = find_country(name).alpha2
    first, last = _date(from_, "--from"), _date(to, "--to")
    path = resources.built_in(STUDIES).get(code)
    scenario = load(path, seed=seed) if path else None
    if scenario is None or not _overlaps(scenario, first, last):
        scenario = from_dict({"extends": str(STUDIES / "general.yaml"), "seed": seed or 0}, code)
        scenario = with_options(scenario, code, data, None, None)
        scenario = amend(scenario, {"title": f"{find_country(code).name}, general model"})
        length = timedelta(_end_of(scenario) or 0)
        first = first or _outbreak(_assigned(scenario, set), last)
        last = last or first + length
        scenario = amend(scenario, {"start": str(first)})
    elif first and first < scenario.start:
        scenario = amend(scenario, {"start": str(first)})
    if last and scenario.day_of(last) + _DAYS_AHEAD > scenario.length:
        scenario = amend(scenario, {"days": scenario.day_of(last) + _DAYS_AHEAD})
    return _assigned(with_options(scenario, None, data, first, last), set)


def _option(scenario: Scenario, name: str, value: Any) -> Scenario:
    return amend(scenario, from_values({"calibration": {name: value}}, f"--{name}"))


def _in_stages(scenario: Scenario, name: str) -> Scenario:
    """A date given as an option also holds for the last stage, and for any that would pass it."""
    spec = scenario.calibration
    if spec is None or not spec.stages:
        return scenario
    field, sign = ("to", 1) if name == "to" else ("from_", -1)
    limit = scenario.day_of(getattr(spec, field))
    stages = [dict(stage) for stage in scenario.source.data["calibration"]["stages"]]
    for written, stage in zip(stages, spec.stages, strict=True):
        own, is_last = getattr(stage, field), stage is spec.stages[-1] and not spec.fit
        if own is not None and (is_last or sign * (scenario.day_of(own) - limit) > 0):
            del written[name]
    return amend(scenario, Document({"calibration": {"stages": stages}}))


def _assigned(scenario: Scenario, assignments: list[str]) -> Scenario:
    for assignment in assignments:
        scenario = amend(scenario, from_assignment(assignment))
    return scenario


def _date(when: When, option: str) -> date | None:
    try:
        return None if when is None else to_date(when)
    except Invalid as error:
        raise InputError(str(error), error.hint, Place(option)) from None


def _end_of(scenario: Scenario) -> int:
    to = scenario.calibration.to if scenario.calibration else None
    return scenario.length if to is None else scenario.day_of(to)


def _overlaps(study: Scenario, first: date | None, last: date | None) -> bool:
    starts_in_time = first is None or study.day_of(first) < _end_of(study)
    return starts_in_time and (last is None or last > study.start)


def _outbreak(scenario: Scenario, last: date | None) -> date:
    """The day on which the country's confirmed cases reach a hundred, or else a tenth of all."""
    spec: DataSpec | None = scenario.calibration.data if scenario.calibration else None
    series = load_series(spec, country=scenario.country, last=last, wanted=("confirmed",))
    cases = series.columns.get("confirmed")
    if cases is None or not (cases > 0).any():
        hint = 'The general model needs "confirmed" and "deaths"; `epimpc data` shows the columns.'
        raise InputError(f"the data have no confirmed cases for {scenario.country}", hint)
    enough = min(_FIRST_CASES, cases[cases > 0].max() / 10)
    return series.dates[int((cases >= enough).argmax())]
