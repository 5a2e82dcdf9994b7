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
    """For each row. `shared` is the rhythm of all places, where the data are those of one."""
    days = np.array([date.toordinal() for date in data.dates], dtype=np.int64)
    gaps, is_given = _gaps(days), np.isfinite(values)
    certain = np.zeros(len(days), dtype=bool)
    if spec.period == "since_last":
        own = _gaps(days[is_given])
        # A blank among daily counts is a missing value, and not a part of the next.
        gaps[is_given] = own if _is_weekly(own) else gaps[is_given]
        return Spans(gaps, certain)
    if spec.period:
        return Spans(np.full(len(days), spec.period), certain)
    names = [name] if name in data.columns else parse(name).names()
    known = next((data.spans[each] for each in names if each in data.spans), None)
    if not counts_events:
        message = (
            "its values seem to count several days each, but meet the formula on one day; "
            'observe a new_X, or set "period". If it is a running total, list it under "cumulative"'
        )
        return Spans(np.ones_like(gaps), certain if known is None else known > 1, message)
    spans = usual_spans(days) if known is None else known
    if spans.tolist() == [1]:
        return _alone(shared or (_WEEK if "week" in data.date_column.lower() else None))
    return _among_blanks(days, spans, is_given) or _after_gaps(spans, gaps)


def _gaps(days: Ints) -> Ints:
    return np.diff(days, prepend=days[:1] - (days[1] - days[0] if len(days) > 1 else 1))


def _is_weekly(gaps: Ints) -> bool:
    return len(gaps) > 0 and bool(np.median(gaps) >= _WEEK)


def _alone(rhythm: int | None) -> Spans:
    message = 'one date does not tell how many days it counts, so it is taken as one; see "period"'
    return Spans(np.array([rhythm or 1]), np.array([not rhythm]), message)


def _among_blanks(days: Ints, spans: Ints, is_given: Bools) -> Spans | None:
    """For a column with fewer values than the table has days, as a week's count beside beds."""
    own = np.ones_like(spans)
    own[is_given] = usual_spans(days[is_given])
    if not (is_sparse := (spans == 1) & (own > 1)).any():
        return None
    every = int(np.median(own[is_sparse]))
    message = f"where it has a value only every {every} days, that is taken to count "
    if every < _WEEK:
        return Spans(spans, is_sparse, f'{message}one day; "period: {every}" takes it to count all')
    message += 'all of them; "period" settles it'
    return Spans(np.where(is_sparse, own, spans), is_sparse, message)


def _after_gaps(spans: Ints, gaps: Ints) -> Spans:
    gaps[:1] = spans[:1]
    after_gap = spans < gaps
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
