"""Signs that the newest reports of a series are not what the filter has taken them for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from epimpc.arrays import Ints
from epimpc.estimation.filter import Filter, Stray
from epimpc.observation.lapses import lapses_and_days_off
from epimpc.observation.series import Observed
from epimpc.observation.totals import counts_those_present
from epimpc.wording import number

_ROUGH_REPORTS, _FEWEST_REPORTS = 28, 8
_FEWEST_REPEATS, _TURNOVER = 5, 0.1
"""A long weekend's repeats are usual. A tenth of the patients may come or go in a day."""
_UNLIKELY = -2 * np.log(1e-5)
"""Two Poisson counts of mean m are equal with a chance of about 1 / sqrt(4 pi m)."""
_ROUGHNESS = 0.15
_BASES = (1e3, 1e4, 1e5)
_STRAY_DAYS, _STRAY_EVENTS, _STRAY_STOCK, _SOME = 14, 2.5, 1.3, 20
"""A stray report of those days is named if it is off by such a factor, and by so many people."""
_MOST_STRAYS = 2
"""With more in twice those days before, it is the model that misses."""
_STOPPED_DAYS = (7, 84)
"""After longer, the user knows that a series has ended."""


class _Short(NamedTuple):
    """The newest `days` have less than that `share` of what was due, by so many standard `errors`.

    What is due follows the weeks before, but rises by no more than the factor `fastest`.
    """

    days: int
    share: float
    errors: float
    fastest: float


_CLEARLY, _PERHAPS = _Short(2, 0.55, 2.2, 1.15), _Short(4, 0.8, 1.0, 1.5)


class Suspect(NamedTuple):
    """Reports of a series, by their dates as days, that may be a slip or else not yet complete."""

    series: str
    days: list[int]
    is_slip: bool
    is_clear: bool = True
    """Whether there is a warning of them."""


def suspects_of(now: Filter, place: Sequence[Observed]) -> Iterator[Suspect]:
    """At most one for each series of counts at the only location."""
    for row, each in enumerate(place):
        if len(each.days) and now.models[row].series.noise.counts:
            # A slip in a running total is undone by the next report.
            found = _Series(now, 0, row, each).suspects()
            yield from islice((e for e in found if not (e.is_slip and each.observable.is_rise)), 1)


def doubts_of_series(
    now: Filter, at: int, row: int, place: Sequence[Observed], was_restarted: bool
) -> Iterator[str]:
    """`place` has all the series at the location `at`."""
    if not len(place[row].days):
        return
    series = _Series(now, at, row, place[row])
    if series.model.series.noise.counts:
        yield from chain(series.zeros_to_the_end(), series.repeats())
        # A slip that is too high makes the reports after it look short.
        odd = chain(series.stray(1), series.unfinished(), series.stray(-1))
        yield from islice(series.unfinished() if was_restarted else odd, 1)
    yield from chain(series.misses(), series.units())
    last, (least, most) = place[row].days[-1], _STOPPED_DAYS
    gap = max(each.days.max(initial=last) for each in place) - last
    if max(least, 2 * place[row].rhythm - 1) < gap <= most:
        yield f"its last report is of {series.date_of(last)}, {gap} days before the others'."


class _Series:
    def __init__(self, now: Filter, at: int, row: int, observed: Observed) -> None:
        self._now, self._at, self._row, self._observed = now, at, row, observed
        self.model, self._is_stock = now.models[row], now.tracker.is_stock[row]
        self._is_lapse, self._is_off = lapses_and_days_off(observed)
        self.date_of = now.tracker.system.scenario.date_of

    def zeros_to_the_end(self) -> Iterator[str]:
        """Sudden zeros that have outlasted a lapse, as rows for dates still to come do."""
        each, is_lapse = self._observed, self._is_lapse | self._is_off
        last = np.flatnonzero(each.values).max(initial=0)
        if each.values[last] >= _SOME and is_lapse[last + 1 :].any() and not is_lapse[-1]:
            yield (
                f"it has been zero since {self.date_of(each.days[last + 1])}, which is read as the "
                "end of the epidemic. If those rows are not filled in yet, leave them blank."
            )

    def repeats(self) -> Iterator[str]:
        """Newest counts that are the same for longer than chance allows, after some that varied."""
        values = self._observed.values
        run = int((values[::-1] != values[-1]).argmax())
        moving = max(values[-1], 0) * (_TURNOVER if self._is_stock else 1)
        if run >= _FEWEST_REPEATS and (run - 1) * np.log1p(4 * np.pi * moving) > _UNLIKELY:
            yield (
                f"the last {run} values are all {number(values[-1])}, which is read as a plateau. "
                "If they were carried forward, or the beds are full, leave them blank."
            )

    def suspects(self) -> Iterator[Suspect]:
        name, delay = self._observed.name, self._observed.observable.delay
        high, low = self._worst_stray(1), self._worst_stray(-1)
        clear, mild = self._shortfall(_CLEARLY), self._shortfall(_PERHAPS)
        if high:
            yield Suspect(name, [high.day + delay], True)
        if short := mild or clear:
            yield Suspect(name, short[0].tolist(), False, bool(clear or low))
        if low:
            yield Suspect(name, [low.day + delay], True)

    def stray(self, side: int) -> Iterator[str]:
        if worst := self._worst_stray(side):
            observable = self._observed.observable
            verb = "adds" if observable.is_rise else "is"
            backlog = " Share a backlog out over the days that it belongs to."
            yield (
                f"the report of {self.date_of(worst.day + observable.delay)} {verb} "
                f"{number(worst.value)}, where about {worst.due:,.0f} was expected. It moves the "
                f"estimate, so check it.{backlog * (side > 0 and not self._is_stock)}"
            )

    def _worst_stray(self, side: int) -> Stray | None:
        """Of the recent reports on that side: a slip, a backlog or a step."""
        each, least = self._observed, _STRAY_STOCK if self._is_stock else _STRAY_EVENTS
        own = [e for e in self._now.strays if (e.location, e.row) == (self._at, self._row)]
        spells = [(each.model_days[-1] - e.day) // _STRAY_DAYS for e in own]
        factors = {
            e: ((e.value + 1) / (e.due + 1)) ** side
            for e, spell in zip(own, spells, strict=True)
            if not spell and min(e.value, e.due) >= 0 and abs(e.value - e.due) >= _SOME
        }
        is_usual = spells.count(1) + spells.count(2) > _MOST_STRAYS
        is_far = max(factors.values(), default=0) > least
        return max(factors, key=factors.__getitem__) if is_far and not is_usual else None

    def unfinished(self) -> Iterator[str]:
        if found := self._shortfall(_CLEARLY):
            days, total, due = found
            yield (
                f"the reports from {self.date_of(days[0])} come to {number(total)}, where the "
                f"weeks before suggest about {due:,.0f}. That is read as a fall. If they are not "
                'complete yet, leave them out, or give their shares as "complete" under "observe".'
            )

    def _shortfall(self, short: _Short) -> tuple[Ints, float, float] | None:
        """A sudden fall in the newest events, which is what reports still to come leave.

        It gives their days, their total, and what was due.
        """
        each = self._observed
        weeks = (each.days[-1] - each.days - short.days) // 7 + 1
        is_kept = (weeks < 3) & ~self._is_lapse & (each.values >= 0)
        each, weeks = each.only(is_kept), weeks[is_kept]
        pairs = zip(each.model_days.tolist(), each.spans, strict=True)
        sizes = [self.model.weekday(day)[self._at] if span == 1 else span for day, span in pairs]
        counts, days = (np.bincount(weeks, e, minlength=3) for e in (each.values, sizes))
        if self._is_stock or each.revisions or not days.all() or not is_kept[-1]:
            return None
        last, before = (counts[1:] + 1) / days[1:]
        due = days[0] * last * min((last / before) ** (np.mean(days[:2]) / 7), short.fastest)
        variance = due * (1 + 2 * days[0] / days[1]) + (_ROUGHNESS * due) ** 2 / (weeks == 0).sum()
        is_short = counts[0] < min(short.share * due, due - short.errors * variance**0.5)
        return (each.days[weeks == 0], counts[0], due) if is_short else None

    def units(self) -> Iterator[str]:
        """The filter takes the size of chance from the model's counts, and works on their logs."""
        system, mean = self._now.tracker.system, self._now.tracker.quantities[self._row]
        if not self.model.series.noise.counts and system.population in _BASES:
            yield (
                f"it has fractions, and the population is {system.population:,.0f}. If that is the "
                "base of a rate, give the real population and counts, or chance is overstated."
            )
        is_sparse = self._observed.rhythm > 1 and self._is_stock and not system.network
        if is_sparse and counts_those_present(system, -mean):
            yield "it counts what is left free, which is followed poorly. Observe what is taken."

    def misses(self) -> Iterator[str]:
        now, each, model, at = self._now, self._observed, self.model, self._at
        is_recent = each.model_days - each.spans >= now.day - 18
        is_left_out = self._is_lapse | ~np.array(
            list(map(model.can_be, each.values.tolist())), bool
        )
        if len(days := each.days[is_left_out & is_recent]):
            first, last = map(self.date_of, days[[0, -1]])
            which = (
                f"the values from {first} to {last}" if days[1:].size else f"the value of {first}"
            )
            text = "a sudden zero, its backlog or a count below zero is taken for a missing report"
            yield f"{text}, which leaves out {which}."
        recent = each.only(is_recent & ~is_left_out & ~(self._is_off & self._is_stock))
        if not len(recent.days):
            return
        pairs = zip(recent.model_days, recent.spans, strict=True)
        expected = np.array([np.median(now.expected(self._row, *pair)[at]) for pair in pairs])
        expected = expected.clip(0) if model.series.noise.counts else expected
        expected *= recent.revisions.of(recent.days)[0] if recent.revisions else 1
        noise = replace(model.series.noise, dispersion=min(model.relative[at], _rough(each)) ** -2)
        by_chance = 4 * np.sqrt(noise.variance(np.maximum(expected, recent.values)).sum())
        if abs((recent.values - expected).sum()) > max(by_chance, 0.2 * abs(recent.values).sum()):
            share = expected.sum() / (recent.values.sum() or each.floor)
            text = f"even with drift, the model gives {share:.0%} of the newest reports"
            yield f"{text}. Do not rely on forecasts of it."


def _rough(series: Observed) -> float:
    """The relative noise that the reports show among themselves. A filter's includes its misses."""
    logs = np.log(series.values[-_ROUGH_REPORTS:].clip(0) + series.floor)
    own = np.diff(logs, 2).std() / 6**0.5 if len(logs) > _FEWEST_REPORTS else np.inf
    return float(np.clip(own, 0.01, 0.3))
