"""A scenario's table as it was known on each day, by location."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from epimpc.calibration.formulation import window
from epimpc.calibration.in_force import with_in_force
from epimpc.calibration.observables import observables_of, with_shares
from epimpc.calibration.observations import inferences, observed_in
from epimpc.calibration.stage import stages_of
from epimpc.data.locations import Location, locations_of
from epimpc.errors import InputError, Place
from epimpc.estimation.revisions import RELEASES, Release, learned_revisions
from epimpc.jobs.as_of import observed_values, require_calibration, tables_until
from epimpc.model.population import population_of
from epimpc.model.system import System
from epimpc.observation.reports import UNSETTLED_DAYS
from epimpc.observation.series import Observed, Revisions
from epimpc.scenario.fields import date_option
from epimpc.scenario.spec import Scenario
from epimpc.wording import in_place, number, said_once
from epimpc.worlds.table import Known

_OLDEST_DATA = 365


class Surveillance:
    """Nothing dated after `last` is read. The scenario takes any dates that it lacks from it."""

    def __init__(self, scenario: Scenario, job: str, last: date | None = None) -> None:
        require_calibration(scenario, job)
        scenario = with_in_force(scenario, last)
        self.warnings: list[str] = []
        tables, stage = tables_until(scenario, last), stages_of(scenario)[-1]
        self.locations = [Location("", scenario.title or scenario.name, 0)]
        if scenario.locations:
            if stage.has_fit:
                message = 'values cannot be fitted for several "locations"'
                raise scenario.error(("calibration", "fit"), message, "Give them distributions.")
            self.locations, self.warnings = locations_of(scenario, tables)
            scenario = scenario.replaced(population=self.locations[0].population)
        self.tables = [tables[each.code] for each in self.locations]
        told = said_once([(f"in {e.code}", tables[e.code].warnings) for e in self.locations])
        self.data, self.releases = replace(self.tables[0], warnings=told), self.tables[0].releases
        self.truth = [observed_values(stage, table) for table in self.tables]
        """By location, series and date: the newest values."""
        dates = sorted({d for place in self.truth for series in place.values() for d in series})
        if not dates:
            raise stage.error(("observe",), "the data have no values to follow")
        self.first, self.last = dates[0], dates[-1]
        self.rhythm = _rhythm(dates) or 1
        """The usual days between reports."""
        self._shared = {
            name: rhythm
            for name in (stage.spec.observe if scenario.locations else ())
            if (rhythm := _rhythm(sorted({day for place in self.truth for day in place[name]})))
        }
        self.scenario = _dated(scenario.replaced(population=population_of(scenario)), dates)
        self._stage = stages_of(self.scenario)[-1]
        self.system = System(with_shares(self._stage, self._stage.as_it_was())[0])
        self._lasting = list(self._over_population()) if scenario.model.compartments else []
        self._lasting += self._misleading_keys(last)
        self.warnings += self._lasting
        self._values: dict[date, list[dict[str, Release]]] = {}
        self._known: tuple[int, Known] | None = None
        self.doubts: list[str] = []
        """Of how the series were understood, on the last day asked for."""

    @property
    def unsettled(self) -> int:
        """The days for which a value may still be revised."""
        stated = max(len(each.complete) for each in self._stage.spec.observe.values())
        return max(UNSETTLED_DAYS * bool(self.releases), stated * self.rhythm)

    @property
    def newest(self) -> date:
        """The day by which all of it is known: a week that is dated by its start, when it ends."""
        last = max([self.last, *self.releases])
        known = self._observed(self.scenario.day_of(last), None)
        days = (day for place in known for each in place for day in each.known[-1:])
        return max(last, *map(self.scenario.date_of, days))

    def final(self, location: int, series: str, day: date) -> float | None:
        """The value of that date, unless it has none or is said to be still incomplete."""
        values, spec = self.truth[location][series], self._stage.spec.observe[series]
        shares = dict(zip(reversed(values), spec.complete, strict=False))
        return values.get(day) if shares.get(day, 1) == 1 else None

    def _misleading_keys(self, last: date | None) -> Iterator[str]:
        for name, spec in self._stage.spec.observe.items():
            if spec.weight != 1 and not self._stage.has_fit:
                yield (
                    f'{name}: "weight" bears only on a fit, and nothing is fitted. To trust the '
                    'series less, give it a low "dispersion"'
                )
            if spec.complete and last and not self.releases:
                yield (
                    f'{name}: "complete" takes the newest values up to {last} to be as they were '
                    "first reported. If the table has later ones in their place, leave it out"
                )

    def _over_population(self) -> Iterator[str]:
        """As when a population is given in thousands."""
        for place, truth in zip(self.locations, self.truth, strict=True):
            people = place.population or self.scenario.population or 0
            for name, values in truth.items():
                if 0 < people < (peak := max(values.values(), default=0)):
                    yield (
                        f"{name}{in_place(place.code)} reaches {number(peak)}, "
                        f"which is more than the population of {number(people)}. Check their units"
                    )

    def known_on(self, day: int) -> Known:
        if self._known is None or self._known[0] != day:
            as_of = self.scenario.date_of(day)
            self._known = day, self._with_revisions(self._observed(day, as_of), as_of)
        return self._known[1]

    def require_all(self, day: int) -> None:
        """That each series has begun by then at some place. On earlier days it need not have."""
        known, as_of = self.known_on(day), self.scenario.date_of(day)
        for row, (name, spec) in enumerate(self._stage.spec.observe.items()):
            if not any(place and len(place[row].days) for place in known):
                # Asked of it alone, since this place may also lack a series that others have.
                alone = self._stage.spec.replaced(observe={name: spec})
                stage = replace(self._stage, spec=alone, as_of=as_of)
                data, days = self.tables[0].as_released(as_of), (window(stage, None)[0], day)
                observed_in(stage, data, days, self.system, self._shared)

    def _observed(self, day: int, as_of: date | None) -> list[list[Observed]]:
        stage, found, errors = replace(self._stage, as_of=as_of), [], []
        days, doubts = (window(stage, None)[0], day), []
        for place, table in zip(self.locations, self.tables, strict=True):
            try:
                data = table.as_released(self.scenario.date_of(day))
                observed, warnings = observed_in(stage, data, days, self.system, self._shared, True)
                if not any(len(each.days) for each in observed):
                    observed_in(stage, data, days, self.system)
                doubts.append((f"in {place.code}", warnings))
            except InputError as error:
                observed = []
                errors.append(error)
            found.append(observed)
        self.doubts = self._lasting + said_once(doubts)
        if len(errors) == len(found):
            raise errors[0]
        return found

    def _with_revisions(self, known: list[list[Observed]], as_of: date) -> Known:
        releases = [each for each in self.releases if each <= as_of][-RELEASES - 1 :]
        self._values = {day: self._values.get(day) or self._released(day) for day in releases}
        for i, (name, spec) in enumerate(self._stage.spec.observe.items()):
            if spec.complete and not releases:
                for place, truth in zip(known, self.truth, strict=True):
                    if place and place[i].revisions:
                        place[i] = self._as_it_stands(place[i], list(truth[name]), spec.complete)
            if spec.complete or not releases:
                continue
            *earlier, now = ([place[name] for place in each] for each in self._values.values())
            shares, doubts = learned_revisions(earlier, now, -(-UNSETTLED_DAYS // self.rhythm))
            for place, share, doubt in zip(known, shares, doubts, strict=True):
                if place:
                    days = place[i].days[::-1][: len(share)]
                    revisions = Revisions(days, share[: len(days)], doubt[: len(days)])
                    place[i] = replace(place[i], revisions=revisions)
        return known

    def _as_it_stands(
        self, series: Observed, dates: list[date], shares: Sequence[float]
    ) -> Observed:
        """On an earlier day it is the table's newest values that are incomplete, not that day's."""
        days = np.array([self.scenario.day_of(each) for each in dates[::-1][: len(shares)]])
        return replace(series, revisions=Revisions.stated(days, shares))

    def _released(self, day: date) -> list[dict[str, Release]]:
        return [observed_values(self._stage, table.as_released(day)) for table in self.tables]


def _rhythm(dates: list[date]) -> int | None:
    return int(np.median(np.diff([each.toordinal() for each in dates[:9]]))) if dates[1:] else None


def _dated(scenario: Scenario, dates: list[date]) -> Scenario:
    """With no start, it begins in time for the first value to be counted."""
    if not scenario.has_start:
        stage = stages_of(scenario)[-1]
        gap = (dates[1] - dates[0]).days if len(dates) > 1 else 7
        lead = max(
            max(series.delay, 0) + series.lead + (e.period if isinstance(e.period, int) else gap)
            for series, e in zip(observables_of(stage), stage.spec.observe.values(), strict=True)
        )
        scenario = scenario.replaced(start=dates[0] - timedelta(0 if stage.spec.initial else lead))
        if (spec := scenario.calibration) and isinstance(spec.from_, date):
            scenario = scenario.replaced(
                calibration=spec.replaced(from_=max(spec.from_, scenario.start))
            )
    return scenario.replaced(days=1) if scenario.undated else scenario


def surveillance_on(
    scenario: Scenario, job: str, as_of: str | date | None
) -> tuple[Surveillance, date]:
    """The table up to the date, and that date: by default, the day by which all of it is known."""
    day = date_option(as_of, "--as-of")
    if day and scenario.has_start and day <= scenario.start:
        message = f"{day} is not after the scenario's start, {scenario.start}"
        raise InputError(message, place=Place("--as-of"))
    table = Surveillance(scenario, job, day)
    if day and (day - table.last).days > _OLDEST_DATA:
        message = f"the data end on {table.last}, more than a year before {day}"
        raise InputError(message, "They say nothing of that date.", Place("--as-of"))
    return table, day or table.newest


def check_table(
    scenario: Scenario, warnings: list[str], inferred: list[str]
) -> tuple[Scenario, bool]:
    """The scenario with the dates that its data give it, and whether it has a fit to check.

    Warnings and inferences are added to the lists.
    """
    scenario = with_in_force(scenario, inferred=inferred)
    spec, has_fit = scenario.calibration, stages_of(scenario)[-1].has_fit
    if not (spec and spec.data and spec.data.path) or (has_fit and not scenario.undated):
        if scenario.has_start and scenario.undated:
            scenario = scenario.replaced(days=1)
        return scenario, has_fit
    table = Surveillance(scenario, "a forecast")
    dated, today = table.scenario.replaced(locations=None), table.scenario.day_of(table.newest)
    if not scenario.has_start:
        inferred.append(f'the start is {dated.start}, from the data ("start" sets it)')
    table.require_all(today)
    observed = next(filter(None, table.known_on(today)))
    inferred += inferences(stages_of(dated)[-1], table.data, observed)
    warnings += [*table.warnings, *table.data.warnings, *table.doubts]
    if scenario.days is scenario.end is None:
        dated = dated.replaced(days=today + 365)
    return dated, has_fit
