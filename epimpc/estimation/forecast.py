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
_OF_A_RISE = 0.6
"""The relative noise in the rise of a running total, which the total's own noise does not show."""


@dataclass(frozen=True)
class Target:
    """A report that is still to be made."""

    location: int
    series: int
    day: int
    """Its date."""
    span: int
    since: tuple[int, float] | None = None
    """The date and value of the newest report, if a running total could go on from there."""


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
    since = {
        (each.series, each.location): each.since
        for each in targets
        if each.since and now.tracker.is_total[each.series]
    }
    for row, day, span in sorted({(each.series, each.day, each.span) for each in targets}):
        model = ahead.models[row]
        last = day - model.series.delay
        stop = len(history) - ahead.day + last
        daily = model.series.delayed(history[:stop, row])
        mean = daily[-span:].sum(axis=0) * (model.weekday(last)[:, None] if span == 1 else 1)
        counted, doubt = np.zeros((2, len(mean), 1))
        # What a total has counted stays counted, so only its rise is in doubt.
        for (series, at), (then, value) in since.items():
            if series == row and span == 1 and 0 <= day - then < len(daily):
                mean[at] = (daily[-1, at] - daily[then - day - 1, at]).clip(0)
                counted[at], doubt[at] = value, _OF_A_RISE
        random = np.random.default_rng([now.tracker.system.scenario.seed, now.day, row, day])
        reports = counted + np.sort(model.sample(np.tile(mean, _REPORTS_EACH), random, doubt))
        found[row, day, span] = reports[:, (np.array(SHARES) * reports.shape[1]).astype(int)]
    rows = [found[each.series, each.day, each.span][each.location] for each in targets]
    return np.reshape(rows, (len(targets), len(SHARES))), ahead
