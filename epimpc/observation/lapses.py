"""Zeros that stand for reports that were not made, and the backlog that may follow them."""

import numpy as np

from epimpc.arrays import Bools
from epimpc.observation.series import Observed

_SURELY_SOME, _LEAST_LEVEL = 20, 7
"""Zeros in whose days so many were due do not come by chance, if the level before was no less."""
_LONGEST_DAYS = 21


def lapses(series: Observed) -> Bools:
    """The values that say nothing of the epidemic. Each is judged by earlier ones alone."""
    return lapses_and_days_off(series)[0]


def lapses_and_days_off(series: Observed) -> tuple[Bools, Bools]:
    """Zeros that come on one weekday for a third week are days off, and the reports after them
    belong to the weekday pattern. Zeros that last are taken at their word.
    """
    values, days = series.values, series.days
    (found, is_off), is_zero = np.zeros((2, len(values)), dtype=bool), values == 0
    for first in np.flatnonzero(is_zero[1:] & (values[:-1] >= _LEAST_LEVEL / 2)) + 1:
        level = np.median(values[max(first - 3, 0) : first])
        if level < _LEAST_LEVEL:
            continue
        end = first + int(np.append(is_zero[first:], False).argmin())
        run = days[first:end]
        is_usual = np.isin([run - 7, run - 14], days[:first][is_zero[:first]]).all(axis=0)
        is_recent = run - days[first - 1] <= _LONGEST_DAYS
        is_sure = level * np.arange(1, len(run) + 1) >= _SURELY_SOME
        found[first:end], is_off[first:end] = is_recent & is_sure & ~is_usual, is_recent & is_usual
        if end < len(values) and found[first:end].any():
            # It is nearer to all that was owed than to one report.
            found[end] = values[end] > level * np.sqrt(len(run) + 1)
    return found, is_off
