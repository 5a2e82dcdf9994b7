"""How much the newest values of a table will be revised, learned from its earlier releases."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import islice

import numpy as np

from epimpc.arrays import Floats
from epimpc.observation.reports import UNSETTLED_DAYS

RELEASES, _PSEUDO_COUNT, _OWN_WORTH = 20, 5.0, 5.0

_FIRST_DOUBT = 0.2

Release = dict[date, float]


def learned_revisions(
    earlier: Sequence[Sequence[Release]], now: Sequence[Release], ages: int
) -> tuple[Floats, Floats]:
    """By location and age, the newest first: the share of its final value, and the doubt of that.

    `earlier` has each location's values in past releases, and `now` those of today's. Each
    location's own experience is weighed against that of all, which it needs at first.
    """
    logs, weights = np.zeros((2, len(earlier[-RELEASES:]), len(now), ages))
    for number, release in enumerate(earlier[-RELEASES:]):
        for place, (then, final) in enumerate(zip(release, now, strict=True)):
            ripe = next(reversed(final), date.min)
            for age, day in enumerate(islice(reversed(then), ages)):
                if ripe > day and day in final:
                    ripeness = min((ripe - day).days / UNSETTLED_DAYS, 1)
                    first, last = (abs(values[day]) + _PSEUDO_COUNT for values in (then, final))
                    logs[number, place, age] = math.log(first / last)
                    # Small counts say little, and so does a value that may be revised again.
                    weights[number, place, age] = ripeness * (1 - _PSEUDO_COUNT / last)
    # A value that was simply wrong should not set the rule.
    mean = _shrunk(logs, weights)
    mean = _shrunk(logs.clip(mean - 0.3, mean + 0.3), weights)
    # Until releases have shown otherwise, the newest value is in some doubt.
    unknown = _FIRST_DOUBT**2 / (1 + np.arange(ages)) / (1 + weights.sum(axis=0).mean(axis=0)) ** 2
    return np.exp(mean), np.sqrt(unknown + _shrunk(np.minimum((logs - mean) ** 2, 0.25), weights))


def _shrunk(values: Floats, weights: Floats) -> Floats:
    own, count = (values * weights).sum(axis=0), weights.sum(axis=0)
    common = own.sum(axis=0) / (count.sum(axis=0) + 0.5)
    worth = _OWN_WORTH * (len(own) > 1) + 1e-9
    return (own + worth * common) / (count + worth) if len(own) > 1 else common[None]
