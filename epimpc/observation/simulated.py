"""Reports that are made from the true daily values of their series."""

from collections.abc import Iterator, Sequence

import numpy as np

from epimpc.arrays import Floats
from epimpc.model.quantities import grows_with_people
from epimpc.model.system import System
from epimpc.observation.likelihood import Noise
from epimpc.observation.reports import Report
from epimpc.observation.series import Observable, delay_of
from epimpc.scenario.plant_spec import PlantSpec

_SOME_REPORTS, _PER_CENT = 4, 100


def plant_series(system: System, with_hidden: bool = False) -> list[Observable]:
    """The series of `plant.observe`."""
    plant = system.scenario.plant or PlantSpec()
    return [
        Observable(
            *(name, ("plant", "observe", name), spec.formula, spec.reported),
            **delay_of(spec),
            period=spec.every,
            every=spec.every,
            noise=Noise(spec.dispersion),
        )
        for name, spec in plant.observe.items()
        if with_hidden or not spec.hidden
    ]


def shares_as_counts(system: System, reports: Sequence[Report]) -> Iterator[str]:
    """Warnings of series that seem to be shares, which the noise of counts all but wipes out."""
    for each in plant_series(system):
        values = [report.value for report in reports if report.series == each.name]
        if len(values) >= _SOME_REPORTS and np.mean(values) < 1 and not np.mod(values, 1).any():
            is_few = 0 < (system.population or 0) <= _PER_CENT
            if is_few or (system.people and not grows_with_people(system, each.formula)):
                message = "reports are counts, and most of these are 0. Observe people, not a share"
                yield system.scenario.warning(each.key, message)


class Reporter:
    """A program has made its own chance, so its outputs get noise only if they ask for it."""

    def __init__(self, system: System, random: np.random.Generator, is_exact: bool = False) -> None:
        """So has any other world that `is_exact`."""
        self.series, self._random = plant_series(system), random
        self.means = [each.mean(system) for each in self.series]
        self._is_summed = list(map(system.counts_events, self.means))
        self._is_exact = is_exact or (system.scenario.plant or PlantSpec()).is_program
        self._daily = np.zeros((0, len(self.series)))
        self.reports: list[Report] = []

    @property
    def days(self) -> int:
        """How many days it has been told of."""
        return len(self._daily)

    def due(self, known: int) -> Iterator[tuple[int, int, int]]:
        """The reports that arrive on a day: the series, its last day, and its span."""
        for i, (series, is_summed) in enumerate(zip(self.series, self._is_summed, strict=True)):
            day = known - series.delay
            # Day 0 has had no events, and a program says nothing of it.
            if day >= (is_summed or self._is_exact) and not day % series.every:
                yield i, day, series.period if is_summed else 1

    def expected(self, series: int, daily: Floats, span: int) -> Floats:
        """The mean of a report, from the true values up to its last day."""
        observable = self.series[series]
        return observable.delayed(daily[-observable.reach :])[-span:].sum(axis=0)

    def add(self, daily: Floats) -> None:
        """Take the true values of the next days (day, series), and add the reports that arrive."""
        first = self.days
        self._daily = np.vstack([self._daily, daily])
        for known in range(first, self.days):
            for i, day, span in self.due(known):
                series = self.series[i]
                value = float(self.expected(i, self._daily[: day + 1, i], span))
                if not self._is_exact or series.noise.dispersion is not None:
                    value = float(series.noise.sample(np.array([value]), self._random)[0])
                self.reports.append(Report(known, series.name, day, span, value))
