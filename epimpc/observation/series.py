"""A reported series: its one description, and its values where a table has them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import casadi as ca
import numpy as np

from epimpc.arrays import Bools, Floats, Ints
from epimpc.model.formula import parse
from epimpc.model.quantities import whole_of
from epimpc.model.shapes import alike
from epimpc.model.system import System
from epimpc.observation.likelihood import Noise
from epimpc.scenario.document import Key
from epimpc.scenario.fields import Invalid
from epimpc.scenario.series_spec import SeriesSpec

_STATED_DOUBT = 0.3
"""Of the part of a value that is said to be still missing."""
_RHYTHM = 10
"""So many of the newest reports tell how often they come."""


@dataclass(frozen=True)
class Observable:
    """How a quantity of the model is reported."""

    name: str
    key: Key
    """Where the scenario describes it."""
    formula: str
    share: str | None = None
    """The formula of the share that is reported."""
    delay: int = 0
    period: int = 1
    """The most days that one report counts."""
    every: int = 1
    """The usual days between reports."""
    noise: Noise = field(default_factory=Noise)
    floor: float = 1.0
    """Values below this count as none."""
    spread: tuple[float, ...] = (1.0,)
    """The shares of a day's events that are reported after `delay` days, a day more, and so on."""
    noise_is_known: bool = True
    is_rise: bool = False
    """Whether a day counts how much the formula rose, and not what it stands at."""

    @property
    def reach(self) -> int:
        """The most days from the first that a report counts to its arrival, both included."""
        return max(self.delay, 0) + self.period + len(self.spread) - 1

    @property
    def lead(self) -> int:
        """How many days its `spread` reaches back, but for a hundredth of the events."""
        return int(np.searchsorted(np.cumsum(self.spread), 0.99))

    def delayed(self, daily: Floats) -> Floats:
        """Values by day, each shared out over the later days by `spread`."""
        found = self.spread[0] * daily if len(self.spread) > 1 else daily
        for lag, share in enumerate(self.spread[1 : len(daily)], 1):
            found[lag:] += share * daily[:-lag]
        return found

    def mean(self, system: System) -> ca.SX:
        """What a day adds to the report that is expected, for all groups as one."""
        factors = [text for text in (self.share, self.formula) if text]
        with system.scope.at(self.key):
            values = alike("a share", *(system.scope.evaluate(parse(text)) for text in factors))
            if values[0].size2() > 1:
                raise Invalid("a matrix cannot be observed", "Use sum(...).")
        return whole_of(system, reduce(ca.times, values), *factors)


def delay_of(spec: SeriesSpec) -> dict[str, Any]:
    """An observable's `delay` and `spread`. A delay that is spread out has a gamma distribution."""
    if spec.delay_sd is None:
        return {"delay": spec.delay}
    from scipy.special import gammainc

    shape, scale = (spec.delay / spec.delay_sd) ** 2, spec.delay_sd**2 / spec.delay
    edges = np.arange(spec.delay + 5 * spec.delay_sd + 1) + 0.5
    shares = np.diff(gammainc(shape, edges / scale), prepend=0)
    return {"delay": 0, "spread": tuple((shares / shares.sum()).tolist())}


@dataclass(frozen=True)
class Revisions:
    """How the newest values of a series stand to their final ones."""

    days: Ints
    shares: Floats
    doubts: Floats
    """Relative standard deviations."""

    @classmethod
    def stated(cls, days: Ints, shares: Sequence[float]) -> "Revisions":
        """For as many of those days as have a share. Both begin with the newest."""
        own = np.array(shares[: len(days)])
        return cls(days[: len(own)], own, _STATED_DOUBT * abs(1 - own) / own)

    def of(self, days: Ints) -> tuple[Floats, Floats]:
        is_same = days[:, None] == self.days
        return 1 + is_same @ (self.shares - 1), is_same @ self.doubts


@dataclass(frozen=True)
class Observed:
    observable: Observable
    days: Ints
    """The dates that the values have in the data, as days from the start."""
    spans: Ints
    """How many days of the formula each value sums."""
    values: Floats
    weight: float = 1.0
    revisions: "Revisions | None" = None

    @property
    def name(self) -> str:
        return self.observable.name

    @property
    def known(self) -> Ints:
        """The day by which each value can be known: its date, or the last day that it counts."""
        return np.maximum(self.days, self.model_days)

    @property
    def model_days(self) -> Ints:
        return self.days - self.observable.delay

    @cached_property
    def peak(self) -> float:
        return float(abs(self.values).max(initial=0)) or 1.0

    @property
    def floor(self) -> float:
        """Values below this count as none: one person, unless the series is of small shares."""
        return min(1.0, self.peak / 100)

    @cached_property
    def is_summed(self) -> bool:
        return bool((self.spans > 1).any())

    def expected(self, daily: Floats) -> Floats:
        """Its rows of predictions, from the formula on each day."""
        daily = self.observable.delayed(daily)
        shares = self.revisions.of(self.days)[0][:, None] if self.revisions else 1
        if not self.is_summed:
            return shares * daily[self.model_days]
        totals = np.vstack([np.zeros_like(daily[:1]), daily.cumsum(axis=0)])
        return shares * (totals[self.model_days + 1] - totals[self.model_days + 1 - self.spans])

    def only(self, kept: Bools) -> "Observed":
        return replace(self, days=self.days[kept], spans=self.spans[kept], values=self.values[kept])

    @property
    def rhythm(self) -> int:
        """The usual days between its newest values."""
        gaps = np.diff(self.days[-_RHYTHM:])
        return int(np.median(gaps)) if len(gaps) else self.observable.period

    @property
    def next_span(self) -> int:
        """The days that a report to come will count: as the last, unless that made up for a gap."""
        last, before = int(self.spans[-1]), int(self.spans[-4:-1].max(initial=0))
        follows_gap = before > 0 and last > max(1.5 * before, 7)
        return before if follows_gap else last

    def on(self, days: Ints) -> "Observed":
        """Reports yet to be made on those days."""
        spans = np.full(len(days), self.next_span)
        return replace(self, days=days, spans=spans, values=np.zeros(len(days)), revisions=None)

    def described(self, **changes: Any) -> "Observed":
        return replace(self, observable=replace(self.observable, **changes))
