"""An estimator that goes through the reports once, and keeps its members' recent past.

Forecasts and advice read that past, and let a copy go on with no reports. Arrays end in the axes
location and member.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from epimpc.arrays import Floats
from epimpc.engine.batch import Segments, Trace
from epimpc.estimation.estimator import WalkingBelief
from epimpc.estimation.report_model import ReportModel
from epimpc.estimation.tracker import Tracker
from epimpc.estimation.transmission import Transmission
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Report, Reports

LONGEST_STEP, _SMOOTHED_DAYS = 7, 21


@dataclass(frozen=True)
class FilteredBelief(WalkingBelief):
    filter: "Filter"
    """On that day."""


class Stray(NamedTuple):
    """A report that was far from the one `due`."""

    day: int
    location: int
    row: int
    value: float
    due: float


class Filter(ABC):
    x: Floats
    _past: Floats
    """Day, tracked quantity, location, member: as the arcsinh of multiples of `_scales`."""

    def __init__(
        self, tracker: Tracker, p: Floats, transmission: Transmission, seed: Sequence[int]
    ) -> None:
        """`p` is row, location, member."""
        self.tracker, self.transmission = tracker, transmission
        self._system, self._seed = tracker.system, list(seed)
        self.p, self._shape = p.copy(), p.shape[1:]
        self.models = [ReportModel(each, self._shape[0]) for each in tracker.series]
        people = self._system.plain.slots.rows(("population",))
        self._few = 1e-9 * (p[people[0], :, :1] if people else 1)
        """So few people that the scale of the update may turn linear below them."""
        scales = [model.scale for model in self.models]
        scales += [np.min(self._few) * 100] * (len(tracker.quantities) - len(scales) - 1) + [1e-3]
        self._scales = np.array(scales)[:, None, None]
        # A report that is overdue still needs all the days that it counts.
        self._lag = _SMOOTHED_DAYS + max(0, *(each.reach - 7 for each in tracker.series))
        self.day, self._assimilated = -1, -np.inf
        self.settled: list[Floats] | None = None
        """Make it a list to keep the days that leave the recent past."""
        self.strays: tuple[Stray, ...] = ()
        self.restarts: list[tuple[int, int, str]] = []
        """Each day, location and series at which the state was lost, and found again."""

    @property
    def members(self) -> tuple[Floats, Floats]:
        """`x` and `p`, a column per member, location after location."""
        return self.x.reshape(len(self.x), -1), self.p.reshape(len(self.p), -1)

    @property
    def history(self) -> Floats:
        """Day, tracked quantity, location, member: the days that are kept, up to today."""
        return np.sinh([*(self.settled or ()), *self._past]) * self._scales

    def update(self, reports: Reports) -> FilteredBelief:
        """The belief is the same however the reports were split into updates."""
        values = [each for each in reports.values if each.known > self._assimilated]
        # How it starts depends on the first reports, so until they come only a copy does.
        return (self if values or self.day >= 0 else copy.copy(self))._updated(reports, values)

    def _updated(self, reports: Reports, values: list[Report]) -> FilteredBelief:
        if self.day < 0:
            self._start(reports.measures, values)
        last = values[-1].known - reports.unsettled if values else self.day
        self._follow(reports.measures, [each for each in values if each.known <= last])
        # This filter waits at the last settled report, and a copy goes on to the day.
        now = self.copy()
        now._follow(reports.measures, [each for each in values if each.known > last])
        now.advance(reports.measures, reports.day)
        x, p = now.members
        luck = np.random.default_rng([*self._seed, now.day, *b"luck"]).random(p.shape[1])
        luck *= self.transmission.is_noisy and self.tracker.by_chance.any()
        ahead = self._system.with_path(p, now.day, now._path(), luck)
        return FilteredBelief(now.day, x, ahead, p, now)

    def copy(self, times: int = 1) -> Self:
        """One to go on with apart from this, with each member so many times."""
        other = copy.copy(self)
        other.x, other.p, other._past = (np.tile(a, times) for a in (self.x, self.p, self._past))
        other.models, other.restarts = copy.deepcopy(self.models), list(self.restarts)
        other.settled = None if self.settled is None or times > 1 else list(self.settled)
        other._shape = other.p.shape[1:]
        return other

    def advance(self, measures: Timeline, day: int) -> None:
        """Go on to the start of `day`, with no reports."""
        while self.day < day:
            self._step(measures, min(day - self.day, LONGEST_STEP))

    def expected(self, row: int, day: int, span: int) -> Floats:
        """A series' report of the `span` days up to a recent `day`, on an ordinary weekday."""
        model, stop = self.models[row], len(self._past) - self.day + day
        first = max(stop - span - len(model.series.spread) + 1, 0)
        return (
            model.series.delayed(np.sinh(self._past[first:stop, row]))[-span:].sum(axis=0)
            * model.scale
        )

    @abstractmethod
    def _start(self, measures: Timeline, reports: Sequence[Report]) -> None:
        """Set the members and their past on day 0."""

    @abstractmethod
    def _follow(self, measures: Timeline, reports: Sequence[Report]) -> None:
        """Take in those reports, which are in the order of their arrival."""

    @abstractmethod
    def _step(self, measures: Timeline, days: int) -> None:
        """Go on so many days with no reports, and record them."""

    @abstractmethod
    def _path(self) -> Floats:
        """The change in the log multiplier of transmission in each coming week."""

    def _run(self, p: Floats, inputs: Floats) -> Floats:
        """Move the members through the days of `inputs`, and give those as the past has them."""
        days, steps = Segments.of_days(inputs, self.day), self.tracker.steps
        run = self.tracker.kernel.run(self.members[0], p, days, steps, Trace.DAILY)
        self.x = self._shaped(run.end)
        daily = run.reports.reshape(len(run.reports), -1, *self._shape)
        for row in (row for row, each in enumerate(self.models) if each.series.is_rise):
            daily[:, row] = np.diff(daily[:, row], axis=0, prepend=daily[:1, row]).clip(0)
        return np.arcsinh(daily / self._scales)

    def _record(self, days: Floats) -> Floats:
        """Add them to the recent past, and give the days that then leave it."""
        past = np.concatenate([self._past, days])
        leaving, self._past = past[: -self._lag], past[-self._lag :]
        if self.settled is not None:
            self.settled += list(leaving.copy())
        return leaving

    def _shaped(self, array: Floats) -> Floats:
        return array.reshape(len(array), *self._shape)
