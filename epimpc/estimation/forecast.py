"""The reports to come, and the course of what is watched: the filter goes on with no reports."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epimpc.arrays import Floats
from epimpc.estimation.filter import Filter
from epimpc.estimation.scores import SHARES
from epimpc.estimation.transmission import Transmission
from epimpc.model.timeline import Timeline

STALE_DAYS = 14
"""A series with no report for longer than this, beyond its rhythm, is not forecast."""
_FEWEST_MEMBERS, _REPORTS_EACH = 400, 3


@dataclass(frozen=True)
class Target:
    """A report that is still to be made."""

    location: int
    series: int
    day: int
    """Its date."""
    span: int
    counted: float | None = None
    """Of a running total, what it stood at before those days."""


def looked_ahead(now: Filter, measures: Timeline, day: int, transmission: Transmission) -> Filter:
    """A copy that has gone on to `day`, and has kept each day on the way."""
    ahead = now.copy(-(-_FEWEST_MEMBERS // now.x.shape[-1]))
    ahead.transmission, ahead.settled = transmission, []
    ahead.advance(measures, day)
    return ahead


def forecast_of(
    now: Filter, targets: Sequence[Target], measures: Timeline, transmission: Transmission
) -> tuple[Floats, Filter]:
    """By target and level, the quantiles of the reports themselves, and so with their noise.

    With them, the filter that has gone on to them.
    """
    last = max((t.day - now.models[t.series].series.delay for t in targets), default=now.day)
    ahead = looked_ahead(now, measures, last, transmission)
    history, found = ahead.history, {}
    for row, day, span in sorted({(each.series, each.day, each.span) for each in targets}):
        model = ahead.models[row]
        last = day - model.series.delay
        stop = len(history) - ahead.day + last
        daily = model.series.delayed(history[:stop, row])[max(stop - span, 0) :]
        if span == 1 or (model.series.is_rise and span):
            weekdays = [model.weekday(last + back) for back in range(1 - len(daily), 1)]
            daily = daily * np.array(weekdays)[..., None]
        mean = daily.sum(axis=0)
        random = np.random.default_rng([now.tracker.system.scenario.seed, now.day, row, day])
        reports = np.sort(model.sample(np.tile(mean, _REPORTS_EACH), random))
        found[row, day, span] = reports[:, (np.array(SHARES) * reports.shape[1]).astype(int)]
    rows = [found[each.series, each.day, each.span][each.location] for each in targets]
    for points, each in zip(rows, targets, strict=True):
        if each.counted is not None:
            is_rise = ahead.models[each.series].series.is_rise
            points[:] = np.maximum(points + each.counted * is_rise, each.counted)
    return np.reshape(rows, (len(targets), len(SHARES))), ahead
