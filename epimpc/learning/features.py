"""What a network's encoder reads of the past: the same in training as in use."""

from collections.abc import Mapping, Sequence

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.observation.reports import Report
from epimpc.scenario.learned_spec import Contents, Output

_FEW = 0.1
"""As a share of an output's mean: reports below this are mostly chance, and their logs wild."""
_YOUNG = 1 / 3
"""All runs start alike, and for this share of their days that tells of the state too."""


def as_seen(output: Output, reports: Sequence[Report], days: int) -> Floats:
    """On days 0 to `days`, the newest of a series' reports that would have arrived, per day.

    A report that is missing between two others is interpolated. Events that are reported more
    often than they were in training are averaged over its period.
    """
    if not reports:
        return np.zeros(days + 1)
    known = {0: 0.0} | {each.day: max(each.value / each.span / each.share, 0) for each in reports}
    dated = sorted(known)
    due = np.arange(dated[-1] % output.every - output.every, dated[-1] + 1, output.every)
    span = reports[-1].span if output.state.startswith("new_") else output.every
    within = due - np.arange(0, output.every, span)[:, None]
    values = np.interp(within, dated, [known[day] for day in dated], left=0).mean(axis=0)
    newest = np.searchsorted(due + output.delay, np.arange(days + 1), side="right") - 1
    return np.where(newest < 0, 0, values[newest])


def all_seen(contents: Contents, reports: Mapping[str, Sequence[Report]], days: int) -> Floats:
    """By day and output. One that is hidden is never seen, and has zeros."""
    return np.column_stack([as_seen(e, reports.get(e.name, ()), days) for e in contents.outputs])


def features(
    contents: Contents, lags: Sequence[int], seen: Floats, inputs: Floats, days: Ints
) -> Floats:
    """A row for each of `days`, from nothing later than its start.

    `seen` is by day and output, and `inputs` by day lived. A row ends in the totals so
    far, as the network's state has them.
    """
    is_read = [not each.hidden for each in contents.outputs]
    means, seen = np.array([each.mean for each in contents.outputs])[is_read], seen[:, is_read]
    edges = (days[:, None] - np.array(lags)).clip(0)

    def blocks(daily: Floats) -> tuple[Floats, Floats]:
        totals = np.vstack([np.zeros((1, daily.shape[1])), daily.cumsum(axis=0)])
        return -np.diff(totals[edges], axis=1) / np.diff(lags)[:, None], totals[days]

    (recent, totals), (measures, _) = blocks(seen[1:]), blocks(inputs)
    age = (days / (_YOUNG * contents.days)).clip(0, 1)
    parts = (np.log(recent / means + _FEW), measures, age, 2 * totals / means / contents.days - 1)
    return np.column_stack([part.reshape(len(days), -1) for part in parts])
