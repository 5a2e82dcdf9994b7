"""What the filter learns of one series' reports: how noisy they are, and their weekday pattern.

It also weighs each report, by the exact likelihood, so zeros and tiny counts need no special case.
Arrays have a row for each location.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.observation.likelihood import Noise
from epimpc.observation.reports import Report
from epimpc.observation.series import Observable, Observed

_RELATIVE = np.geomspace(0.015, 0.8, 9)
_LOG_PRIOR = -0.5 * (np.log(_RELATIVE / 0.1) / 1.0) ** 2
_MEMORY_DAYS = 120
# A backlog or a slip is a report from a much wider distribution.
_STRAY, _STRAY_DISPERSION = 0.01, 0.7
_GRID = np.linspace(-6, 6, 25)
_SMALL_COUNT = 0.1
_CORRECTIONS = 0.15
"""Whole numbers with at most this share below zero are counts, which those correct."""
_COMMON_NOISE = 0.04
"""Of reports at all locations at once, as in a holiday week."""


class ReportModel:
    def __init__(self, series: Observable, locations: int) -> None:
        self.series, noise = series, series.noise
        self.scale = _SMALL_COUNT * series.floor if noise.counts else series.floor
        """Below this, the scale on which members are moved is linear and not logarithmic."""
        self._relative, self._prior = _RELATIVE, _LOG_PRIOR
        if series.noise_is_known:
            self._relative, self._prior = np.array([noise.relative]), np.zeros(1)
        self._evidence = np.zeros((locations, len(self._relative)))
        self._weekdays = np.zeros((3, locations, 7))
        """Weighted sums of 1, of the report over its mean, and of that squared."""
        self._week = np.full((2, locations, 7), -np.inf)
        """The day and the value of the newest report on each weekday."""
        self._is_off = np.zeros((locations, 7), dtype=bool)
        self._last = np.zeros(locations)

    def can_be(self, value: float) -> bool:
        """A count below zero corrects earlier ones, and says nothing of its own day."""
        return value >= 0 or not self.series.noise.counts

    def is_sound(self, report: Report) -> bool:
        """Whether it says anything of the epidemic."""
        return not (report.is_lapse or report.is_day_off) and self.can_be(report.value)

    @property
    def weights(self) -> Floats:
        """Of each size of noise."""
        weights = np.exp((logs := self._prior + self._evidence) - logs.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def relative(self) -> Floats:
        return np.sqrt(self.weights @ self._relative**2)

    def weekday(self, day: int) -> Floats:
        """The factor on that day's reports: 1 unless weekdays differ by more than chance."""
        count, total, squares = self._weekdays
        if count.max(initial=0) < 1.5:
            return np.ones(len(count))
        means = np.where(count > 0, total / count.clip(1e-9), 1)
        within = (squares - total * means).sum(axis=1) / (count - 1).clip(0).sum(axis=1).clip(1e-9)
        by_chance = 2 * within / count.mean(axis=1).clip(1e-9)
        real = (1 - by_chance / means.var(axis=1, ddof=1).clip(1e-12)).clip(0)
        real *= count.max(axis=1) >= 1.5
        factors = 1 + real[:, None] * (means / means.mean(axis=1, keepdims=True).clip(1e-9) - 1)
        if not self._is_off.any():
            return factors[:, day % 7].clip(0.01)
        # The means take months to forget that a day off once had reports.
        factors = factors.clip(0.01) * ~self._is_off
        return factors[:, day % 7] / factors.mean(axis=1).clip(1e-9)

    def note_days_off(self, reports: Sequence[Report]) -> None:
        for each in reports:
            if each.span == 1 and (each.is_day_off or each.value):
                self._is_off[each.location, each.day % 7] = each.is_day_off

    def surprise(
        self, scaled: Floats, value: Floats, doubt: Floats, at: Ints
    ) -> tuple[Floats, Floats]:
        """How far a report is above the members, on their scale and in standard deviations."""
        centre = scaled.mean(axis=1)
        mean = np.maximum(np.sinh(centre) * self.scale, value)
        variance = self._noise(self.relative[at], doubt).variance(mean) / (mean**2 + self.scale**2)
        gap = np.arcsinh(value / self.scale) - centre
        if self.series.noise.counts:
            # A count of none is no further off than the mean that it was to have.
            gap = np.where(value < 1, -np.minimum(-gap, np.log1p(mean)), gap)
        return gap, gap / np.sqrt(scaled.var(axis=1) + variance + 1e-12)

    def weigh(self, scaled: Floats, value: Floats, doubt: Floats, at: Ints, day: int) -> Floats:
        """Members moved to the mean and spread that they have given the report.

        They are taken as normal on their own scale, and multiplied by the likelihood on a grid
        (the ensemble adjustment filter of Anderson, 2001, with any likelihood).
        """
        centre, sd = scaled.mean(axis=1, keepdims=True), scaled.std(axis=1, keepdims=True) + 1e-9
        seen, doubt = value[:, None], doubt[:, None]
        narrowest = self._noise(self.relative[at, None], doubt).variance(abs(seen) + self.scale)
        width = np.sqrt(narrowest / (seen**2 + self.scale**2)).clip(1e-9, 1)
        grid = np.sort(
            np.hstack([centre + sd * _GRID, np.arcsinh(seen / self.scale) + width * _GRID])
        )
        prior = -0.5 * ((grid - centre) / sd) ** 2 + np.log(np.gradient(grid, axis=1) + 1e-300)
        means = np.sinh(grid.clip(-60, 60)) * self.scale
        own = self._noise(self._relative[:, None, None], doubt).log_density(seen, means)
        stray = self._noise(_STRAY_DISPERSION**-0.5, doubt).log_density(seen, means)
        logs = np.logaddexp(own, stray + math.log(_STRAY)) + prior
        joint = np.exp(logs - logs.max(axis=(0, 2), keepdims=True))
        posterior = np.einsum("lk,klg->lg", self.weights[at], joint) + 1e-300
        posterior /= posterior.sum(axis=1, keepdims=True)
        mean = (posterior * grid).sum(axis=1, keepdims=True)
        spread = np.sqrt((posterior * (grid - mean) ** 2).sum(axis=1, keepdims=True))

        kept = np.exp(-(day - self._last[at, None]) / _MEMORY_DAYS)
        self._evidence[at] = kept * self._evidence[at] + np.log(joint.sum(axis=2).T + 1e-300)
        self._last[at] = day
        return mean + np.minimum(spread / sd, 1.1) * (scaled - centre)

    def by_chance(self, means: Floats, value: Floats, doubt: Floats, at: Ints) -> Floats:
        """The part of each member's error that is the chance in the events themselves."""
        noise = self._noise(self.relative[at, None], doubt[:, None])
        return (value[:, None] - means) * noise.counts * means / (noise.variance(means) + 1e-300)

    def weigh_together(
        self, scaled: Floats, value: Floats, doubt: Floats, at: Ints
    ) -> tuple[Floats, Floats]:
        """The direction, and the change along it, that the mean of many locations' reports gives.

        The mean has little noise, and what moves it is what the locations have in common.
        """
        means = np.sinh(scaled).mean(axis=1).clip(1) * self.scale
        noise = self._noise(self.relative[at], doubt).variance(means) / means**2
        variance = noise + scaled.var(axis=1)
        weights = 1 / variance / (1 / variance).sum()
        reach = 3 * np.sqrt(variance)
        ratio = weights @ (value / means).clip(np.exp(-reach), np.exp(reach.clip(0, 3)))
        away = weights @ (scaled - scaled.mean(axis=1, keepdims=True))
        gain = away.var() / (
            away.var() + weights**2 @ noise + _COMMON_NOISE**2 + (weights @ doubt / 2) ** 2
        )
        gap = math.log(ratio) + away.var() / 2
        return away / (away @ away + 1e-6), gain * gap + (math.sqrt(1 - gain) - 1) * away

    def learn_weekday(self, reports: Sequence[Report], day: int) -> None:
        """From the report of three days ago, against the mean of the week around it.

        The filter's own expectation would not do, since it follows a pattern that it does not know.
        """
        at = np.array([each.location for each in reports])
        value = [each.value / each.share for each in reports]
        self._week[0, at, day % 7], self._week[1, at, day % 7] = day, value
        days, values = self._week[:, at]
        is_recent, day = days > day - 7, day - 3
        is_whole = is_recent[:, day % 7] & (is_recent.sum(axis=1) >= 5)
        at, is_recent, values = at[is_whole], is_recent[is_whole], values[is_whole]
        mean = values.mean(axis=1, where=is_recent)
        weight = mean.clip(0) / (abs(mean) + 3 * self.series.floor)
        ratio = (values[:, day % 7] / np.maximum(mean, self.scale)).clip(0, 7)
        sums = self._weekdays[:, at, day % 7] * math.exp(-7 / _MEMORY_DAYS)
        self._weekdays[:, at, day % 7] = sums + weight * ratio ** np.arange(3)[:, None]

    def sample(self, mean: Floats, random: np.random.Generator) -> Floats:
        """Reports about these means, by location and member."""
        shares = (random.permutation(mean.shape[1]) + 0.5) / mean.shape[1]
        chosen = (shares[:, None] > self.weights.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        return self._noise(self._relative[chosen]).sample(mean, random)

    def _noise(self, relative: Floats | float, doubt: Floats | float = 0.0) -> Noise:
        return replace(self.series.noise, dispersion=1 / (relative**2 + doubt**2 + 1e-9))


def as_filtered(places: Sequence[Observed], dispersion: float | None) -> Observable:
    """A table's series with the noise that the filter is to start from.

    Whole numbers are counts whatever the loss. The filter learns a dispersion that is not given.
    """
    first, values = places[0].observable, np.concatenate([each.values for each in places])
    floor = min(each.floor for each in places)
    is_whole = (values == values.round()).all() and (values < 0).mean() <= _CORRECTIONS
    noise = Noise(dispersion)
    if first.noise.counts or is_whole:
        floor = 1.0 if is_whole else floor
    else:
        # Values that change sign have a noise that does not shrink with them.
        rough = (
            np.median(abs(np.diff(values, 2))) / 1.7 if len(values) > 2 and values.min() < 0 else 0
        )
        floor = max(floor, float(rough))
        noise = Noise(dispersion, max(floor / 3, float(rough)), counts=False)
    period = max(each.observable.period for each in places)
    timing = replace(first, period=period, every=int(np.median([each.rhythm for each in places])))
    return replace(timing, noise=noise, floor=floor, noise_is_known=bool(dispersion))
