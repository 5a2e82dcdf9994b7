"""A forecast: the reports to come at each location, and the chance of passing capacity."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np

from epimpc.arrays import Floats
from epimpc.data.locations import Location
from epimpc.estimation.scores import SHARES
from epimpc.observation.lapses import lapses_and_days_off
from epimpc.observation.series import Observed
from epimpc.observation.totals import counted
from epimpc.results.backtest import Forecast, place_name, quantile_table, scores_of
from epimpc.results.shown import Shown
from epimpc.results.submission import Submission
from epimpc.results.summary import FORMAT, plain, versions
from epimpc.scenario.spec import Scenario


@dataclass(frozen=True)
class SeriesForecast:
    location: Location
    observed: Observed
    label: str
    days: list[int]
    """Of each report up to the horizon."""
    quantiles: Floats
    """Day, level."""
    expected: float | None = None
    """The median for the newest report's own date, which that report may be far from by chance."""
    counted: float | None = None
    """Of a running total, the value that the forecast goes on from."""

    def point(self, share: float) -> Floats:
        return self.quantiles[:, SHARES.index(share)]

    @property
    def last(self) -> float:
        """The newest sound report, as it is expected to stand once it is complete."""
        if self.counted is not None:
            return self.counted
        # Where no report can be below zero, one that is corrects earlier ones.
        is_correction = (self.observed.values < 0) & (self.quantiles >= 0).all()
        is_sound = ~np.logical_or(*lapses_and_days_off(self.observed)) & ~is_correction
        observed = self.observed.only(is_sound) if is_sound.any() else self.observed
        share = observed.revisions.of(observed.days[-1:])[0][0] if observed.revisions else 1.0
        return float(observed.values[-1] / share * (observed.next_span / observed.spans[-1]))

    @property
    def furthest(self) -> int:
        """Which of the `days` to sum it up by: the last that is no day off."""
        off = self._weekdays_off
        return max((i for i, day in enumerate(self.days) if day % 7 not in off), default=-1)

    @property
    def _weekdays_off(self) -> set[int]:
        off = self.observed.days[lapses_and_days_off(self.observed)[1]]
        return set((off[off > self.observed.days[-1] - 7] % 7).tolist())

    @property
    def rise(self) -> float:
        """The chance that the furthest report is above both the newest and what was `expected`.

        For a running total, it is that of being above where the last week's pace would lead.
        """
        return 1 - self._share_below(max, "right")

    @property
    def fall(self) -> float:
        """Likewise below both. A small count may well stay as it is."""
        return self._share_below(min, "left")

    def _share_below(self, pick: Callable[..., float], side: Literal["left", "right"]) -> float:
        is_off = self.observed.days[-1] % 7 in self._weekdays_off
        base = self.last if self.expected is None or is_off else pick(self.last, self.expected)
        if self.counted is not None:
            days, values = self.observed.days, self.observed.values
            since, _ = counted(self.observed)
            last = np.flatnonzero(days <= since)[-1]
            first = np.flatnonzero(days <= since - 7).max(initial=0)
            pace = (values[last] - values[first]) / max(days[last] - days[first], 1)
            base += max(pace, 0) * (self.days[self.furthest] - since)
        at = np.searchsorted(self.quantiles[self.furthest], base, side)
        return float(np.interp(at - 0.5, np.arange(len(SHARES)), SHARES))


@dataclass(frozen=True)
class CapacityRisk:
    location: Location
    watched: str
    capacity: float
    today: float
    """The median of the watched quantity."""
    chance: float
    """Of being over capacity on some day up to the horizon."""
    dates: list[date]
    """The 5, 50 and 95 % points of the first such day, among the members that have one."""


@dataclass(repr=False)
class Forecasts(Shown):
    """What `epimpc.forecast` returns."""

    scenario: Scenario
    """As it was known on the date."""
    as_of: date
    ahead: list[int]
    series: list[SeriesForecast]
    risks: list[CapacityRisk]
    needs_backtest: bool
    """Whether there is no `past` because today's fit or tables would have flattered it."""
    past: list[Forecast]
    """What the same method forecast on recent dates."""
    is_projection: bool
    credit: str
    data_hashes: dict[str, str]
    warnings: list[str]
    folder: Path | None = None
    submission: Submission | None = None
    """The file for a hub, if one was named."""

    @property
    def by_name(self) -> list[list[SeriesForecast]]:
        """Each observed series, at all its locations."""
        names = dict.fromkeys(each.observed.name for each in self.series)
        return [[each for each in self.series if each.observed.name == name] for name in names]

    @property
    def horizon(self) -> date:
        return self.scenario.date_of(max(each.days[-1] for each in self.series))

    @property
    def quantiles(self) -> dict[str, Any]:
        """The columns of quantiles.csv."""
        asked = self._asked()
        rows = [(self.as_of, *names) for names, _ in asked]
        return quantile_table(rows, np.array([values for _, values in asked]))

    @property
    def capacity(self) -> list[dict[str, Any]]:
        """The rows of capacity.csv."""
        return [
            {
                "location": each.location.code or place_name(self.scenario),
                "watched": each.watched,
                "capacity": each.capacity,
                "today": each.today,
                "over_capacity": each.chance,
                **dict(zip_longest(("date_p05", "date_p50", "date_p95"), each.dates)),
            }
            for each in self.risks
        ]

    @property
    def scores(self) -> list[dict[str, Any]]:
        """As a backtest's, of the recent past. There are none if the data are short."""
        return scores_of(self.past)

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        points = {f"p{share * 100:02.0f}": SHARES.index(share) for share in (0.05, 0.5, 0.95)}
        forecasts = [
            dict(zip(("location", "series", "date"), names, strict=True))
            | {name: values[at] for name, at in points.items()}
            for names, values in self._asked()
        ]
        return plain(
            {
                "format": FORMAT,
                "scenario": self.scenario.name,
                "status": "forecast",
                "kind": "projection" if self.is_projection else "forecast",
                "as_of": self.as_of,
                "horizon": self.horizon,
                "forecasts": forecasts,
                "capacity": self.capacity,
                "submission": self.submission and self.submission.name,
                "past_scores": self.scores,
                "warnings": self.warnings,
                "seed": self.scenario.seed,
                "versions": versions(),
                "data_hashes": self.data_hashes,
            }
        )

    def _asked(self) -> list[tuple[tuple[str, str, date], Floats]]:
        name, date_of = place_name(self.scenario), self.scenario.date_of
        return [
            ((each.location.code or name, each.observed.name, date_of(day)), values)
            for each in self.series
            for day, values in zip(each.days, each.quantiles, strict=True)
            if day - each.observed.days[-1] in self.ahead
        ]
