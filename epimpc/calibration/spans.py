"""How many days each value of a table counts."""

from typing import NamedTuple

import numpy as np

from epimpc.arrays import Bools, Floats, Ints
from epimpc.data.cleaning import usual_spans
from epimpc.data.series import Series
from epimpc.model.formula import parse
from epimpc.scenario.calibration_spec import Observation

# With more than this share of its dates after a gap, a table has no rhythm to have lost rows from.
_IRREGULAR = 0.25
_WEEK = 7


class Spans(NamedTuple):
    days: Ints
    is_assumed: Bools
    assumption: str = ""


def spans_of(
    spec: Observation,
    data: Series,
    name: str,
    values: Floats,
    counts_events: bool,
    shared: int | None = None,
) -> Spans:
    """For each row. `shared` is the series' rhythm at all places, if the data are of one."""
    days = np.array([date.toordinal() for date in data.dates], dtype=np.int64)
    before = [data.before.toordinal()] if data.before else []
    whole, certain = np.array([*before, *days], dtype=np.int64), np.zeros(len(days), dtype=bool)
    gaps = _gaps(whole)[len(before) :]
    names = [name] if name in data.columns else parse(name).names()
    known = next((data.spans[each] for each in names if each in data.spans), None)
    if spec.period == "since_last":
        own, is_sparse = _own_gaps(days, values, gaps)
        # Blanks that come back each week are days off, not lost values.
        is_sparse |= np.isin(days, np.add.outer(days[own > gaps], [-_WEEK, _WEEK])) & (gaps == 1)
        spans = np.where(is_sparse, np.maximum(own, gaps), gaps)
        if known is not None:
            # After a blank, the rise of a total counts from its last value.
            spans = np.where(np.isnan([np.nan, *values])[:-1], np.maximum(spans, known), spans)
        return Spans(spans, certain)
    if spec.period:
        return Spans(np.full(len(days), spec.period), certain)
    if not counts_events:
        message = (
            "its values seem to count several days each, but meet the formula on one day; "
            'observe a new_X, or set "period". If it is a running total, list it under "cumulative"'
        )
        return Spans(np.ones_like(gaps), certain if known is None else known > 1, message)
    spans = usual_spans(whole)[len(before) :] if known is None else known
    if spans[is_given := np.isfinite(values)].tolist() == [1]:
        rhythm = shared or (_WEEK if "week" in data.date_column.lower() else None)
        message = (
            'one value does not tell how many days it counts, so it is taken as one; see "period"'
        )
        return Spans(np.where(is_given, rhythm or 1, spans), is_given & (not rhythm), message)
    gaps[:1] = gaps[:1] if before else spans[:1]
    return _among_blanks(days, spans, values) or _after_gaps(spans, gaps)


def _gaps(days: Ints) -> Ints:
    return np.diff(days, prepend=days[:1] - (days[1] - days[0] if len(days) > 1 else 1))


def _own_gaps(days: Ints, values: Floats, spans: Ints) -> tuple[Ints, Bools]:
    """By row, the days since the column's last value, and whether such a gap is its rhythm.

    One gap among daily values is of missing ones, unless it is a week and ends in a week's worth.
    Where a row `spans` more than a day, most of the column's values must follow a blank.
    """
    gaps, is_sparse = np.ones_like(days), np.zeros(len(days), dtype=bool)
    if (is_given := np.isfinite(values)).any():
        own, given = _gaps(days[is_given]), values[is_given]
        # The first value has no gap of its own, and is taken to be like the second.
        is_long = np.pad(own[1:] > 1, 1, constant_values=len(own) == 2)
        is_week = (own[1:] == _WEEK) & (given[1:] > _WEEK**0.5 * given[:-1])
        later = is_long[1:-1] & (is_long[:-2] | is_long[2:]) | is_week
        gaps[is_given], is_sparse[is_given] = own, [later[:1].any(), *later]
        skips = np.diff(np.flatnonzero(is_given)) > 1
        is_sparse &= (spans == 1) | (skips.sum() > max(len(skips) / 2, 1)) & (gaps > spans)
    return gaps, is_sparse


def _among_blanks(days: Ints, spans: Ints, values: Floats) -> Spans | None:
    """For a column with fewer values than the table has days, as a week's count beside beds."""
    own, is_sparse = _own_gaps(days, values, spans)
    if not is_sparse.any():
        return None
    every = int(np.quantile(own[is_sparse], 0.5, method="lower"))
    message = f"where it has a value only every {every} days, that is taken to count "
    if every < _WEEK:
        is_usual = is_sparse.sum() > np.isfinite(values).sum() / 2
        message += "one day" if spans[is_sparse].max() == 1 else "the days since the row before"
        message += '; "period: since_last" takes it to count all'
        return Spans(spans, is_sparse, message) if is_usual else None
    # A longer gap has lost a value, but months differ by some days.
    own = np.where(own > every + 3, every, own)
    message += 'all of them; "period" settles it'
    return Spans(np.where(is_sparse, own, spans), is_sparse, message)


def _after_gaps(spans: Ints, gaps: Ints) -> Spans:
    # A gap before the first row, as since last season, is none of the fit's.
    after_gap = (spans < gaps) & (np.arange(len(gaps)) > 0)
    if after_gap.sum() > _IRREGULAR * len(gaps):
        message = (
            "the dates are irregular, so each value is taken to count all the days since the last; "
            '"period: 1" takes each as one day'
        )
        return Spans(np.maximum(spans, gaps), after_gap, message)
    message = (
        "some dates are absent, and are taken as missing; "
        '"period: since_last" takes them to be in the next count'
    )
    return Spans(spans, after_gap, message)
