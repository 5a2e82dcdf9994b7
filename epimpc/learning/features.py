"""What a network's encoder reads of the past: the same in training as in use."""

from collections.abc import Sequence

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.observation.reports import Report
from epimpc.scenario.learned_spec import Contents, Output

_FEW = 0.1
"""As a share of an output's mean: reports below this are mostly chance, and their logs wild."""


def as_seen(output: Output, reports: Sequence[Report], days: int) -> Floats:
    """On days 0 to `days`, the newest of a series' reports that would have arrived, per day.

    A report that is missing between two others is interpolated.
    """
    if not reports:
        return np.zeros(days + 1)
    known = {0: 0.0} | {each.day: max(each.value / each.span / each.share, 0) for each in reports}
    dated = sorted(known)
    due = np.arange(dated[-1] % output.every - output.every, dated[-1] + 1, output.every)
    values = np.interp(due, dated, [known[day] for day in dated], left=0)
    newest = np.searchsorted(due + output.delay, np.arange(days + 1), side="right") - 1
    return np.where(newest < 0, 0, values[newest])


def features(
    contents: Contents, lags: Sequence[int], seen: Floats, inputs: Floats, days: Ints
) -> Floats:
    """A row for each of `days`, from nothing later than its start.

    `seen` is by day and reported series, and `inputs` by day lived. A row ends in the totals so
    far, as the network's state has them.
    """
    means = np.array([each.mean for each in contents.outputs if not each.hidden])
    edges = (days[:, None] - np.array(lags)).clip(0)

    def blocks(daily: Floats) -> tuple[Floats, Floats]:
        totals = np.vstack([np.zeros((1, daily.shape[1])), daily.cumsum(axis=0)])
        return -np.diff(totals[edges], axis=1) / np.diff(lags)[:, None], totals[days]

    (recent, totals), (measures, _) = blocks(seen[1:]), blocks(inputs)
    age = (days / lags[-1]).clip(0, 1)
    parts = (np.log(recent / means + _FEW), measures, age, 2 * totals / means / contents.days - 1)
    return np.column_stack([part.reshape(len(days), -1) for part in parts])
