"""What the data say of today: the filter's members, its view of the past, and any doubts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from epimpc.arrays import Floats
from epimpc.calibration.fitting import Calibration
from epimpc.calibration.posterior import Posterior
from epimpc.data.series import Series
from epimpc.estimation.estimator import WalkingBelief
from epimpc.estimation.filter import Filter
from epimpc.model.compliance import with_compliance
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.model.timeline import Timeline, scheduled
from epimpc.observation.lapses import lapses, lapses_and_days_off
from epimpc.observation.series import Observed
from epimpc.wording import in_place, number

_STALE_DAYS, _RECENT_DAYS, _FAR_OFF = 7, 28, 2.0
_ROUGH_REPORTS, _FEWEST_REPORTS = 28, 8
_FEWEST_REPEATS, _TURNOVER = 5, 0.1
"""A long weekend's repeats are usual. A tenth of the patients may come or go in a day."""
_UNLIKELY = -2 * np.log(1e-5)
"""Two Poisson counts of mean m are equal with a chance of about 1 / sqrt(4 pi m)."""
_NEWEST_DAYS, _SHORT, _BY_CHANCE, _ROUGHNESS, _FASTEST = 2, 0.55, 2.2, 0.15, 1.15
"""Those days are short of what was due by that share, and so many standard errors. What is due
follows the weeks before, but rises by no more than that factor.
"""


@dataclass(frozen=True)
class Nowcast(WalkingBelief):
    calibration: Calibration | None
    posterior: Posterior | None
    system: DriftingSystem
    data: Series
    observed: list[Observed]
    """With the noise that the filter has found."""
    totals: set[int]
    """Those of them that are running totals, whose noise is that of their rises."""
    history: Floats
    """Day, quantity, member: the observed series, any that were asked for, and the multiplier."""
    drift: float
    """The daily deviation of transmission's slow level."""
    warnings: list[str]

    @property
    def today(self) -> int:
        return self.day

    @property
    def last_report(self) -> int:
        return max(int(each.days[-1]) for each in self.observed)


def lived(system: System, days: int) -> Timeline:
    return with_compliance(system, scheduled(system, days))


def doubts_of(
    now: Filter, known: Sequence[Sequence[Observed]], places: Sequence[str], is_fitted: bool
) -> list[str]:
    """Reasons not to rely on the filter's estimate of today."""
    system, date_of, doubts = now.tracker.system, now.tracker.system.scenario.date_of, []
    observed = [each for place in known for each in place if len(each.days)]
    rhythm = min(np.median(np.diff(e.days)) if len(e.days) > 1 else 1 for e in observed)
    last = max(int(each.known[-1]) for each in observed)
    if (gap := now.day - last) > max(_STALE_DAYS, rhythm):
        doubts.append(
            f"The data end on {date_of(last)}, {gap} days before {date_of(now.day)}. "
            "Today's state is itself a forecast."
        )
    doubts += doubts_of_drift(system)
    multiplier = float(np.median(now.history[-1, -1]))
    if is_fitted and not now.transmission.reacts and not 1 / _FAR_OFF < multiplier < _FAR_OFF:
        doubts.append(
            f"Transmission is now {multiplier:.2f} times what the model gives it, and every level "
            "is scaled alike. Is a change of measures missing from the schedule?"
        )
    restarts = {
        (place, name): day for day, place, name in now.restarts if day > last - _RECENT_DAYS
    }
    doubts += [restart_warning(n, places[at], date_of(day)) for (at, n), day in restarts.items()]
    for at, place in enumerate(known):
        found = (*_misses(now, at, place), *_repeats(now, place), *_unfinished(now, at, place))
        doubts += [f"{name}{in_place(places[at])}: {text}" for name, text in found]
    return doubts


def doubts_of_drift(system: DriftingSystem) -> Iterator[str]:
    """Reasons why the model cannot follow a trend, whatever the data."""
    if not system.drifts and not system.network:
        yield 'No flow was found to be infection ("infections" names them), so none drifts.'
    if system.drifts and not system.infected:
        yield (
            "Nobody in the model passes the infection on, so a rise or fall in the reports is "
            "expected to fade, and not to go on."
        )


def restart_warning(series: str, place: str, day: date) -> str:
    return (
        f"{series}{in_place(place)}: the reports up to {day} were far from what the model "
        "expected, so the estimate started again from them. Has the reporting changed, or a new "
        "wave begun?"
    )


def _rough(series: Observed) -> float:
    """The relative noise that the reports show among themselves. A filter's includes its misses."""
    logs = np.log(series.values[-_ROUGH_REPORTS:].clip(0) + series.floor)
    own = np.diff(logs, 2).std() / 6**0.5 if len(logs) > _FEWEST_REPORTS else np.inf
    return float(np.clip(own, 0.01, 0.3))


def _repeats(now: Filter, observed: Sequence[Observed]) -> Iterator[tuple[str, str]]:
    """Newest counts that are the same for longer than chance allows, after others that varied."""
    for each, model, is_stock in zip(observed, now.models, now.tracker.is_stock, strict=False):
        if model.series.noise.counts and len(each.days):
            run, value = int((each.values[::-1] != each.values[-1]).argmax()), each.values[-1]
            moving = max(value, 0) * (_TURNOVER if is_stock else 1)
            if run >= _FEWEST_REPEATS and (run - 1) * np.log1p(4 * np.pi * moving) > _UNLIKELY:
                yield (
                    each.name,
                    f"the last {run} values are all {number(value)}, which is read as a plateau. "
                    "If they were carried forward, or the beds are full, leave them blank.",
                )


def _unfinished(now: Filter, at: int, observed: Sequence[Observed]) -> Iterator[tuple[str, str]]:
    """A sudden fall in the newest events, which is what reports that are still to come leave."""
    for each, model, is_stock in zip(observed, now.models, now.tracker.is_stock, strict=False):
        if is_stock or each.revisions or not model.series.noise.counts or not len(each.days):
            continue
        weeks = (each.days[-1] - each.days - _NEWEST_DAYS) // 7 + 1
        is_kept = (weeks < 3) & ~lapses(each) & (each.values >= 0)
        each, weeks = each.only(is_kept), weeks[is_kept]
        pairs = zip(each.model_days.tolist(), each.spans, strict=True)
        sizes = [model.weekday(day)[at] if span == 1 else span for day, span in pairs]
        counts, days = (np.bincount(weeks, e, minlength=3) for e in (each.values, sizes))
        if not days.all() or not is_kept[-1]:
            continue
        last, before = (counts[1:] + 1) / days[1:]
        due = days[0] * last * min((last / before) ** (np.mean(days[:2]) / 7), _FASTEST)
        variance = due * (1 + 2 * days[0] / days[1]) + (_ROUGHNESS * due) ** 2 / (weeks == 0).sum()
        if counts[0] < min(_SHORT * due, due - _BY_CHANCE * variance**0.5):
            first = now.tracker.system.scenario.date_of(each.days[weeks == 0][0])
            yield (
                each.name,
                f"the reports from {first} come to {number(counts[0])}, where the weeks before "
                f"suggest about {due:,.0f}. That is read as a fall. If they are not complete yet, "
                'leave them out, or give their shares as "complete" under "observe".',
            )


def _misses(now: Filter, at: int, observed: Sequence[Observed]) -> Iterator[tuple[str, str]]:
    for row, (each, model) in enumerate(zip(observed, now.models, strict=False)):
        is_recent = each.model_days - each.spans >= now.day - 18
        is_lapse, is_off = lapses_and_days_off(each)
        is_left_out = is_lapse | ~np.array(list(map(model.can_be, each.values.tolist())), bool)
        if len(days := each.days[is_left_out & is_recent]):
            first, last = map(now.tracker.system.scenario.date_of, days[[0, -1]])
            which = (
                f"the values from {first} to {last}" if days[1:].size else f"the value of {first}"
            )
            text = "a sudden zero, its backlog or a count below zero is taken for a missing report"
            yield each.name, f"{text}, which leaves out {which}."
        recent = each.only(is_recent & ~is_left_out & ~(is_off & now.tracker.is_stock[row]))
        if not len(recent.days):
            continue
        pairs = zip(recent.model_days, recent.spans, strict=True)
        expected = np.array([np.median(now.expected(row, day, span)[at]) for day, span in pairs])
        expected = expected.clip(0) if model.series.noise.counts else expected
        expected *= recent.revisions.of(recent.days)[0] if recent.revisions else 1
        noise = replace(model.series.noise, dispersion=min(model.relative[at], _rough(each)) ** -2)
        by_chance = 4 * np.sqrt(noise.variance(np.maximum(expected, recent.values)).sum())
        if abs((recent.values - expected).sum()) > max(by_chance, 0.2 * abs(recent.values).sum()):
            share = expected.sum() / (recent.values.sum() or each.floor)
            text = f"even with drift, the model gives {share:.0%} of the newest reports"
            yield each.name, f"{text}. Do not rely on forecasts of it."
