"""How transmission changes in ways that the model does not know: a fast part and a slow level.

Both are logarithms of the multiplier on infection. The fast part fades. The slow level is a random
walk. In a forecast it also returns towards R = 1, which is society's reaction; a projection under
given measures leaves that out, since the measures are the reaction.
"""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epimpc.arrays import Bools, Floats, Ints
from epimpc.scenario.estimation_spec import Estimation

_YEAR, _SEASON_WIDTH = 364, 8.0
_WIDEST = 4.0
_FAST_UNDER_MEASURES = 0.12
_LEARNING, _OF_SIZE, _KEPT = 0.05, 0.5, 0.97
_GROWTH_BY_CHANCE, _GROWTH_DAYS, _FORGETTING = 0.8, 28, 2.0
_ALARM, _CLEAR, _FIRST_WEEKS = 0.3, 2.5, 5


@dataclass(frozen=True)
class Transmission:
    """The defaults scored best on influenza and COVID-19 in hospitals; docs/forecast.md has how."""

    fast: float = 0.22
    """The standard deviation that the fast part keeps to."""
    fast_days: float = 7.0
    slow: float = 0.01
    """The standard deviation of the slow level's change in a day."""
    reaction_days: float = 40.0
    """The time in which the level goes most of the way to R = 1."""
    shared_days: float = 40.0
    """Likewise, to the mean of all locations."""
    season: float = 0.5
    """The weight that log R at the same time in earlier years has in where the level goes."""
    rest: float = -0.03
    """Log R where it comes to rest: a little below 0, since reaction tends to overshoot."""
    common: float = 0.6
    """The share of the variance of each change that all locations have in common."""
    adapts: bool = True

    @property
    def reacts(self) -> bool:
        return self.reaction_days < math.inf

    @classmethod
    def of(cls, settings: Estimation, projected: bool = False) -> "Transmission":
        """A `drift` that is given is all the change there is, unless more is given too.

        In a projection the measures explain some of the changes, so the fast part starts smaller.
        """
        usual = cls(fast=_FAST_UNDER_MEASURES) if projected else cls()
        if settings.drift is not None:
            usual = cls(fast=0.0, slow=settings.drift, adapts=False).projected()
        given: dict[str, Any] = {"fast": settings.fading, "fast_days": settings.fading_days}
        given["reaction_days"] = settings.reaction_days
        found = replace(usual, **{key: value for key, value in given.items() if value is not None})
        return found.projected() if projected else found

    @property
    def is_noisy(self) -> bool:
        return bool(self.fast or self.slow)

    def projected(self) -> "Transmission":
        return replace(self, reaction_days=math.inf, shared_days=math.inf)

    def stepped(self, parts: Floats, days: int, normal: Floats, pull: Floats | float = 0) -> Floats:
        """The slow level and the fast part so many days on, from standard normals for each."""
        kept = math.exp(-days / self.fast_days)
        slow = parts[0] + pull + self.slow * math.sqrt(days) * normal[0]
        fast = kept * parts[1] + self.fast * math.sqrt(1 - kept**2) * normal[1]
        return np.stack([slow, fast]).clip(-_WIDEST, _WIDEST)

    def pull(self, log_r: Floats, days: int, season: tuple[float, float], seen: Bools) -> Floats:
        """What reaction, the season and the other locations add to the slow level in those days.

        `log_r` is by location and member, without the fast part. `season` is the season's own
        value of it, now and then, and `seen` marks the locations with recent reports.
        """
        now, then = (self.rest + self.season * value for value in season)
        common = log_r[seen].mean() if seen.sum() > 1 else None
        own = log_r
        if common is not None:
            own = common + math.exp(-days / self.shared_days) * (log_r - common)
        return then + math.exp(-days / self.reaction_days) * (own - now) - log_r


class Seasons:
    """Log R as it was on each past day, which says what the same time of year may bring."""

    def __init__(self) -> None:
        self._of_the_model: dict[int, float] = {}
        self._values: dict[int, float] = {}
        self._is_frozen = False

    def frozen(self) -> "Seasons":
        """The same past, for a filter that goes on apart and must not add to it."""
        other = copy.copy(self)
        other._is_frozen = True
        return other

    def note(self, first: int, days: int, log_r: float) -> None:
        """The model's own part of it, for the days to come."""
        if not self._is_frozen:
            self._of_the_model |= dict.fromkeys(range(first, first + days), log_r)

    def settle(self, first: int, multipliers: Floats) -> None:
        """The log multiplier, once later reports have told what it was."""
        for day, value in enumerate([] if self._is_frozen else multipliers.tolist(), first):
            self._values[day] = self._of_the_model.pop(day, math.nan) + value

    def on(self, day: int) -> float:
        near = np.arange(-21, 22)
        weights = np.exp(-0.5 * (near / _SEASON_WIDTH) ** 2)
        days = (day + near - _YEAR * np.arange(1, day // _YEAR + 2)[:, None]).tolist()
        values = np.array([[self._values.get(each, np.nan) for each in year] for year in days])
        known = np.isfinite(values) * weights
        return float(np.nansum(values * weights) / (known.sum() + 0.5 * weights.sum()))


class NewWave:
    """How far reports have lately raised the number infected, beyond the members' own growth.

    A lull teaches a low R, which says nothing of a wave that a new variant or an import then
    starts. Each report of that wave would be read as more cases, and never as faster growth.
    """

    def __init__(self, locations: int) -> None:
        self._logs, self._forgotten = np.zeros((2, locations))
        self._day = 0

    def kept(self, day: int, rise: Floats) -> Floats:
        """The share of what was learned that still holds at each location, after that log rise.

        That of the first weeks only tells that the number at the start was off. So it is once a
        wave has been found, whose own lessons must not be forgotten in turn.
        """
        fading = math.exp((self._day - day) / _GROWTH_DAYS)
        held = 1 - self._forgotten * fading**0.5
        logs = self._logs * fading + rise * held * (day > 7 * _FIRST_WEEKS)
        kept = np.exp(-_FORGETTING * (logs - _GROWTH_BY_CHANCE).clip(0))
        self._logs, self._forgotten = logs.clip(max=_GROWTH_BY_CHANCE), 1 - held * kept
        self._day = day
        return kept


class Unrest:
    """How much faster than usual transmission has lately changed, from the filter's surprises.

    If it changes faster than the filter expects, a week's surprises are large, and tend to be on
    the side of the last week's. It learns over months, so a calm spell promises little.

    A risk rests on the tail of a projection, so there a clear sign is heeded at once. Those of the
    first weeks are not heeded at all, since they mostly tell that the priors were off.
    """

    def __init__(self, series: int, locations: int, projected: bool) -> None:
        self._log, self._week, self._range = 0.0, 0, np.log([0.5, 3.5 if projected else 2])
        self._alarm, self._weeks_to_skip = (_ALARM, _FIRST_WEEKS) if projected else (0.0, 0)
        self._sums, self._counts, self._before = np.zeros((3, series, locations))

    @property
    def factor(self) -> float:
        return math.exp(self._log)

    def note(self, day: int, series: int, at: Ints, surprises: Floats) -> None:
        if day // 7 > self._week and (seen := self._counts > 0).any():
            now = (self._sums / np.sqrt(self._counts.clip(1))).clip(-3, 3)
            signs = (now * self._before + _OF_SIZE * (now**2 - 1))[seen]
            sign = signs.mean() * min(len(signs), 4) ** 0.5
            change = _LEARNING * sign + self._alarm * max(sign - _CLEAR, 0)
            if self._weeks_to_skip <= 0:
                self._log = float(np.clip(_KEPT * self._log + change, *self._range))
            self._weeks_to_skip -= 1
            self._before, self._sums[:], self._counts[:] = now, 0, 0
        self._week = day // 7
        self._sums[series, at] += surprises
        self._counts[series, at] += 1
