"""A backtest: its forecasts and their scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from epimpc.arrays import Floats
from epimpc.estimation.scores import SHARES, ends, weighted_interval_score
from epimpc.results.shown import Shown
from epimpc.results.summary import FORMAT, plain, versions
from epimpc.scenario.countries import find_country
from epimpc.scenario.spec import Scenario
from epimpc.wording import count, long_date

KINDS = {
    False: "a forecast, which expects people and governments to react as they have in past waves",
    True: "a projection under the measures in the schedule, with no other reaction",
}
"""By whether it is a projection."""


@dataclass(frozen=True)
class Forecast:
    origin: date
    series: str
    ahead: int
    observed: float
    quantiles: Floats
    persistence: Floats
    date: date
    location: str = ""

    @cached_property
    def row(self) -> dict[str, Any]:
        """Its row of forecasts.csv."""
        points = {
            f"p{s * 100:02.0f}": self.quantiles[SHARES.index(s)]
            for s in (0.05, 0.25, 0.5, 0.75, 0.95)
        }
        return {
            "as_of": self.origin,
            "series": self.series,
            "ahead": self.ahead,
            "date": self.date,
            "observed": self.observed,
            **points,
            "wis": weighted_interval_score(self.quantiles, self.observed),
            "wis_persistence": weighted_interval_score(self.persistence, self.observed),
            "location": self.location,
        }

    def covers(self, width: float) -> bool:
        low, high = ends(self.quantiles, width)
        return low <= self.observed <= high


@dataclass(repr=False)
class Backtest(Shown):
    """What `epimpc.backtest` returns."""

    scenario: Scenario
    truth: dict[str, dict[date, float]]
    credit: str
    data_hashes: dict[str, str]
    forecasts: list[Forecast] = field(default_factory=list)
    doubts: dict[date, list[str]] = field(default_factory=dict)
    """The warnings of each date."""
    unsettled: list[date] = field(default_factory=list)
    skipped: dict[date, str] = field(default_factory=dict)
    folder: Path | None = None
    notes: list[str] = field(default_factory=list)
    is_projection: bool = False
    """Whether each forecast knew the measures that followed it."""
    shown_location: str = ""
    """The one that `truth` is of, and that the figure shows if it can: the most populous."""

    @property
    def scores(self) -> list[dict[str, Any]]:
        """The rows of scores.csv: each series at each number of days ahead, and then at all."""
        return scores_of(self.forecasts)

    @property
    def scores_by_location(self) -> list[dict[str, Any]]:
        """The rows of locations.csv: the same at all days ahead, for each location."""
        ordered = sorted(self.forecasts, key=lambda each: (each.location, each.series))
        return [
            {"location": location, **_scored(name, "all", list(some))}
            for (location, name), some in groupby(ordered, lambda f: (f.location, f.series))
        ]

    @property
    def quantiles(self) -> dict[str, Any]:
        """The columns of quantiles.csv."""
        name = place_name(self.scenario)
        rows = [(f.origin, f.location or name, f.series, f.date) for f in self.forecasts]
        return quantile_table(rows, np.array([each.quantiles for each in self.forecasts]))

    @property
    def warnings(self) -> list[str]:
        found = [*self.scenario.source.warnings, *self.notes]
        found += [f"No forecast as of {day}: {why}" for day, why in self.skipped.items()]
        dates = count(len(self.doubts), "date")
        if self.unsettled:
            found.append(f"The sampler did not converge on {len(self.unsettled)} of {dates}.")
        if doubted := sum(map(bool, self.doubts.values())):
            found.append(f"There were warnings on {doubted} of {dates}; see summary.json.")
        return found

    @property
    def headline(self) -> str:
        return verdict_on(self.scores)

    @property
    def findings(self) -> list[tuple[str, str]]:
        dates = list(self.doubts)
        span = f"{len(dates)}, from {long_date(dates[0])} to {long_date(dates[-1])}"
        return [("Finding", self.headline), ("Dates", span), ("Kind", KINDS[self.is_projection])]

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return plain(
            {
                "format": FORMAT,
                "scenario": self.scenario.name,
                "status": "backtested",
                "kind": "projection" if self.is_projection else "forecast",
                "scores": self.scores,
                "warnings": self.warnings,
                "warnings_by_date": self.doubts,
                "seed": self.scenario.seed,
                "versions": versions(),
                "data_hashes": self.data_hashes,
            }
        )


def _scored(series: str, ahead: int | str, forecasts: list[Forecast]) -> dict[str, Any]:
    rows = [each.row for each in forecasts]
    own, other = (float(np.mean([row[k] for row in rows])) for k in ("wis", "wis_persistence"))
    return {
        "series": series,
        "ahead": ahead,
        "forecasts": len(rows),
        "coverage_50": float(np.mean([each.covers(0.5) for each in forecasts])),
        "coverage_90": float(np.mean([each.covers(0.9) for each in forecasts])),
        "wis": own,
        "wis_persistence": other,
        "relative_wis": own / other if other else None,
    }


def scores_of(forecasts: Sequence[Forecast]) -> list[dict[str, Any]]:
    rows = []
    for name in dict.fromkeys(each.series for each in forecasts):
        own = sorted((f for f in forecasts if f.series == name), key=lambda f: f.ahead)
        rows += [_scored(name, h, list(some)) for h, some in groupby(own, lambda f: f.ahead)]
        rows.append(_scored(name, "all", own))
    return rows


def verdict_on(scores: list[dict[str, Any]]) -> str:
    """Of the first series, and of any other whose intervals missed more often than they held."""
    first, *others = (row for row in scores if row["ahead"] == "all")
    return "; ".join(map(_verdict, [first, *(row for row in others if row["coverage_90"] < 0.5)]))


def _verdict(score: dict[str, Any]) -> str:
    text = f"{score['series']}: the 90 % intervals held {score['coverage_90'] * 100:.0f} % of "
    text += count(score["forecasts"], "later report")
    if score["relative_wis"] is None:
        return text
    verdict = "better" if score["relative_wis"] < 1 else "no better"
    ratio = f"{score['relative_wis']:.2f} times its interval score"
    return f"{text}, and forecasts were {verdict} than persistence, at {ratio}"


def place_name(scenario: Scenario) -> str:
    """For a table of one place."""
    return find_country(scenario.country).alpha2 if scenario.country else scenario.name


def quantile_table(rows: Sequence[tuple[date, str, str, date]], values: Floats) -> dict[str, Any]:
    """A line for each of the hubs' levels of each row, whose quantiles are a row of `values`."""
    names = enumerate(("as_of", "location", "series", "date"))
    columns = {name: [row[i] for row in rows for _ in SHARES] for i, name in names}
    return columns | {"quantile": list(SHARES) * len(rows), "value": values.ravel()}
