"""An ensemble Kalman filter for the hidden compartments, transmission and the uncertain values.

It goes through the reports once, and can be continued. Each report moves the members' expectation
of it (see `report_model`), and everything else follows by regression across the members. Counts
are moved on a logarithmic scale, which suits growth and keeps them from going negative. The recent
past is moved with the state: that is how a late report, or a week's total, bears on today.

Arrays end in the axes location and member.
"""

import copy
import math
from collections.abc import Sequence
from itertools import chain, groupby
from typing import Self

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.estimation.filter import LONGEST_STEP, Filter, Stray
from epimpc.estimation.priors import Priors, drifts_of, levels_alike, of_the_wave, unless_chance
from epimpc.estimation.restarts import FAR, Restarts
from epimpc.estimation.tracker import Inflow, Tracker
from epimpc.estimation.transmission import NewWave, Seasons, Transmission, Unrest
from epimpc.model.drift import WEEKS
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Report
from epimpc.scenario.estimation_spec import Estimation
from epimpc.wording import count

_WARM_UP_WEEKS, _TINY = 5, 5
_FIRST_SPREAD = 0.3
"""Of the logarithm of the number infected at the start."""
_AFTER_A_LULL = 42
"""The days in which a forecast looks for a new wave."""
_JITTER, _WIDEST_JITTER = 0.03, 0.4
"""How far the people who pass through a compartment in a day may be off, as a share of them."""
_NO_SPREAD = 1e-6
"""A sum of squares so small is rounding: the members agree, as on a value given at the start."""
_MOST_UNDONE = 0.95
"""Of the newest arrivals in a stock, the share that a low count may take back."""
_MANY_MEMBERS = 400
"""With so many, chance correlations do a projection less harm than ignoring weak ones does."""


class EnsembleKalman(Filter):
    def __init__(
        self,
        tracker: Tracker,
        p: Floats,
        transmission: Transmission,
        priors: Priors,
        seed: Sequence[int],
        may_warm_up: bool = False,
    ) -> None:
        """If it `may_warm_up`, an epidemic that is under way at the first report starts with its
        compartments in balance.
        """
        super().__init__(tracker, p, transmission, seed)
        self._priors, self._may_warm_up = priors, may_warm_up
        self._scores = np.repeat(priors.first[:, None], self._shape[0], axis=1)
        self._seasons, self._wave = Seasons(), NewWave(self._shape[0])
        self.unrest = Unrest(len(self.models), self._shape[0], not transmission.reacts)
        # A risk must not be too sure of a trend. But real beds also fill by transfers, and a
        # forecast scores better if it reads them as news; docs/forecast.md has the figures.
        self._inflows = [None if transmission.reacts else each for each in tracker.inflows]
        # A day's report says little of what a level does, so little that it could be chance. A
        # projection rests on the sum of those hints, and heeds them all if it has members enough.
        self._is_wary = transmission.reacts or self._shape[1] < _MANY_MEMBERS
        self._reported, self._quiet = np.full((2, self._shape[0]), -np.inf)
        """The last day with a report, and with one of which less than a case was expected."""
        self._restarts = Restarts(len(self.models), self._shape[0], tracker.lead)

    def copy(self, times: int = 1) -> Self:
        other = super().copy(times)
        for name in ("_parts", "_scores", "_first"):
            setattr(other, name, np.tile(getattr(self, name), times))
        for name in ("_reported", "_quiet", "_restarts", "unrest", "_wave"):
            setattr(other, name, copy.deepcopy(getattr(self, name)))
        other._seasons = self._seasons.frozen()
        return other

    def _start(self, measures: Timeline, reports: Sequence[Report]) -> None:
        system, self.day = self._system, 0
        self._random = np.random.default_rng([*self._seed, *b"start"])
        self.x = self._shaped(system.start(self.p.reshape(len(self.p), -1), measures.inputs[:, :1]))
        self._scale_cases(np.exp(_FIRST_SPREAD * self._normal()), system.infected)
        self._parts: Floats = np.stack([np.log1p(self.x[system.drift_row]), np.zeros(self._shape)])
        self._past = np.empty((0, len(self._scales), *self._shape))
        first = [each.value for each in reports if each.known == reports[0].known]
        if self._may_warm_up and system.drifts and max(first, default=0) >= 1:
            self._warm_up(measures)
        self._parts[1] = self.transmission.fast * self._changes()[1]
        total = self._parts.sum(axis=0)
        self._past = self._roll(measures.inputs[:, :1], total, total)
        self._first = self.x[self.tracker.ill]

    def _warm_up(self, measures: Timeline) -> None:
        """Only the ill. Doses, totals and budgets start where the model says.

        Patients who are given under the scenario's `initial` set the size.
        """
        system, log_r = self._system, self._measured(measures)[1]
        daily = (system.rows[name] for name, each in system.counters.items() if each.is_daily)
        kept = np.setdiff1d(range(len(self.x)), [*self.tracker.ill, *chain(*daily)])
        stated = [row for row in self.tracker.stated if row in self.tracker.ill]
        first, totals, given = self.x[kept], self._totals(), self.x[stated].sum(axis=0)
        self.x[stated] = 0
        for _ in range(_WARM_UP_WEEKS):
            self._roll(measures.inputs[:, [0] * 8], -log_r, -log_r)
        if given.all() and (found := self.x[stated].sum(axis=0)).all():
            self.x[self.tracker.ill] *= given / found
        self.x[kept] = first
        self._conserve(totals)
        self._parts[0] -= self.transmission.reacts * (log_r + self._parts[0])

    def _follow(self, measures: Timeline, reports: Sequence[Report]) -> None:
        rows = {each.series.name: row for row, each in enumerate(self.models)}
        for known, arrived in groupby(reports, lambda each: each.known):
            self.advance(measures, known)
            together: dict[tuple[int, int, int], list[Report]] = {}
            for each in arrived:
                together.setdefault((rows[each.series], each.day, each.span), []).append(each)
            self._random = np.random.default_rng([*self._seed, known, *b"reports"])
            before = self._log_infected()
            # Events come first, since they explain a part of the change in a stock.
            for row, day, span in sorted(together, key=lambda k: not self._inflows[k[0]]):
                same = together[row, day, span]
                model = self.models[row]
                # Events that were not reported on their day come later. A stock was just not seen.
                if self.tracker.is_stock[row] and not (same := list(filter(model.is_sound, same))):
                    continue
                model.note_days_off(same)
                if (sound := list(filter(model.is_sound, same))) and self._keeps(row, day, span):
                    self._assimilate(row, day, span, sound)
                if span == 1:
                    model.learn_weekday(same, day)
            self._assimilated = known
            if (kept := self._wave.kept(known, self._log_infected() - before)).min() < 1:
                self._forget(measures, kept[:, None])

    def _log_infected(self) -> Floats:
        return np.log(self.x[self._system.infected].sum(axis=0) + self._few).mean(axis=-1)

    def _forget(self, measures: Timeline, kept: Floats) -> None:
        """Go that far back to the priors, but to no lower an R."""
        if self.transmission.reacts:
            # Real reports at a plateau also leap for other reasons, and forecasts lose by it.
            kept = np.where(self._quiet[:, None] > self.day - _AFTER_A_LULL, kept, 1)
        if kept.min() == 1 or not self.transmission.adapts:
            return
        own = kept ** of_the_wave(self._system)[self._priors.rows, None, None]
        before = self._measured(measures)[1] + self._parts[0]
        self._scores = self._priors.faded(self._scores, own, self._normal(len(self._scores)))
        self.p[self._priors.rows] = self._priors.values(self._scores)
        spread = (self._system.scenario.estimation or Estimation()).spread
        slow = kept * self._parts[0] + np.sqrt(1 - kept**2) * spread * self._normal()
        fall = (before - self._measured(measures)[1] - slow).mean(axis=-1, keepdims=True)
        self._parts[0] = slow + fall.clip(0)
        self.x[self._system.drift_row] = np.expm1(self._parts.sum(axis=0))

    def _keeps(self, row: int, day: int, span: int) -> bool:
        """Whether the recent past has all the days of a report that arrives today.

        A replay sizes it at its first date, and a later count may span a much longer gap.
        """
        series, late = self.models[row].series, self.day - day
        is_kept = late + span <= self._lag
        if not is_kept and late > max(series.delay, 0):
            message = f"a report came {count(late, 'day')} late, which is too late to be weighed"
            raise self._system.scenario.error(series.key, message, 'Give the usual "delay".')
        return is_kept

    def _step(self, measures: Timeline, days: int) -> None:
        self._random = np.random.default_rng([*self._seed, self.day])
        if self._may_warm_up and (is_new := np.isinf(self._reported)).any() and not is_new.all():
            # A place that joins late must not have had an epidemic of its own making by then.
            totals = self._totals()
            self.x[np.ix_(self.tracker.ill, is_new)] = self._first[:, is_new]
            self._conserve(totals)
        turnover, log_r = self._measured(measures)
        self._jitter(turnover, days)
        self._scores = self._priors.drifted(self._scores, days, self._normal(len(self._scores)))
        self.p[self._priors.rows] = self._priors.values(self._scores)
        pull: Floats | float = 0.0
        seen = self._reported > self.day - 4 * LONGEST_STEP
        if self.transmission.reacts:
            season = (self._seasons.on(self.day), self._seasons.on(self.day + days))
            pull = self.transmission.pull(log_r + self._parts[0], days, season, seen)
        before = self._parts.sum(axis=0)
        self._parts = self.transmission.stepped(self._parts, days, self._changes(), pull)
        inputs = measures.between(self.day, self.day + days)
        oldest = self.day + 1 - len(self._past)
        leaving = self._record(self._roll(inputs, before, self._parts.sum(axis=0))[1:])
        self.day += days
        if self.transmission.reacts and seen.any():
            self._seasons.note(self.day - days, days, float(log_r[seen].mean()))
            logs = leaving[:, -1, seen].mean(axis=(1, 2)) + math.log(self._scales[-1, 0, 0] / 2)
            self._seasons.settle(oldest, logs)
        if not np.isfinite(self.x).all():
            self._replace_lost()

    def _measured(self, measures: Timeline) -> tuple[Floats, Floats]:
        """The turnover of each compartment, and log R without the multiplier."""
        u = measures.between(self.day, self.day)
        values = self._shaped(
            self.tracker.simulator.measured(self.members[0], self.day, self.members[1], u)
        )
        with np.errstate(all="ignore"):
            log_r = np.log(values[-1] / (1 + self.x[self._system.drift_row]))
        return values[:-1], np.where(np.isfinite(log_r), log_r, -self._parts[0])

    def _roll(self, inputs: Floats, first: Floats, last: Floats) -> Floats:
        """Run the days of `inputs` as the log multiplier goes from `first` to `last`."""
        system, days = self._system, inputs.shape[1] - 1
        self.x[system.drift_row] = np.expm1(first)
        weekly = ((last - first) * 7 / max(days, 1)).reshape(1, -1)
        past = self._run(system.with_path(self.members[1], self.day, weekly), inputs)
        self.x[system.counts] = self.x[system.counts].clip(0)
        return past

    def _path(self) -> Floats:
        """Under given measures."""
        self._random = np.random.default_rng([*self._seed, self.day, *b"path"])
        parts, transmission = [self._parts], self.transmission.projected()
        for _ in range(WEEKS):
            parts.append(transmission.stepped(parts[-1], 7, self._changes()))
        # The multiplier stays where the path ends, and the fast part would not.
        parts[-1][1] = 0
        return np.diff(np.sum(parts, axis=1), axis=0).reshape(WEEKS, -1)

    def _jitter(self, turnover: Floats, days: int) -> None:
        """People move by chance, and the rates are never quite right."""
        totals, people = self._totals(), self.x[: len(self._system.people)]
        rate = np.nan_to_num(turnover / (people + self._few))
        by_chance = rate / (people + 1) * self.tracker.by_chance
        variance = (by_chance + (_JITTER * rate) ** 2) * days / (1 + rate * (days - 1))
        variance = np.minimum(variance * self.transmission.is_noisy, _WIDEST_JITTER**2)
        people *= np.exp(np.sqrt(variance) * self._normal(len(people)) - variance / 2)
        self._conserve(totals)

    def _assimilate(self, row: int, day: int, span: int, reports: list[Report]) -> None:
        model = self.models[row]
        at = np.array([each.location for each in reports])
        value, share, doubt = np.array([(r.value, r.share, r.doubt) for r in reports]).T
        factor = (share * (model.weekday(day)[at] if span == 1 else 1))[:, None]

        def scaled() -> Floats:
            return np.nan_to_num(
                np.arcsinh(factor * self.expected(row, day, span)[at] / model.scale)
            )

        gap, surprise = model.surprise(before := scaled(), value, doubt, at)
        due = np.sinh(before.mean(axis=1)) * model.scale
        size = np.maximum(value, due) / model.series.floor
        is_lost, is_new = self._restarts.note(self.day, row, at, surprise, size < _TINY)
        far = np.flatnonzero((abs(surprise) > FAR) & ~is_new)
        self.strays += tuple(Stray(day, at[i], row, value[i], due[i]) for i in far)
        if is_lost.any():
            self._widen(at[is_lost], abs(gap[is_lost]))
            lost = at[is_lost & ~is_new].tolist()
            self.restarts += [(self.day, location, model.series.name) for location in lost]
            before = scaled()
        self._reported[at] = self.day
        # A stray report may be a backlog or a real turn, so it counts, but only so far.
        excess = np.where(is_lost, 0, gap * (1 - FAR / abs(surprise).clip(FAR)))
        value = np.where(
            excess, np.sinh(np.arcsinh(value / model.scale) - excess) * model.scale, value
        )
        # Where less than one case is expected, none tells of no calm, and one of no unrest.
        tells = abs(np.sinh(before.mean(axis=1))) * model.scale >= model.series.floor
        self.unrest.note(self.day, row, at[tells], surprise[tells])
        self._quiet[at[~tells]] = self.day
        if len(at) > 1 and self.transmission.common:
            self._regress(*model.weigh_together(before, value, doubt, at))
            before = scaled()
        after = model.weigh(before, value, doubt, at, day)
        away = before - before.mean(axis=1, keepdims=True)
        direction, change = np.zeros((2, *self._shape))
        direction[at], change[at] = (
            away / ((away**2).sum(axis=1, keepdims=True) + _NO_SPREAD),
            after - before,
        )
        self._regress(direction, change)
        if inflow := self._inflows[row]:
            expected, extra = self.expected(row, day, span)[at], np.zeros(self._shape)
            extra[at] = model.by_chance(factor * expected, value, doubt, at)
            self._admit(inflow, extra, day)

    def _admit(self, inflow: Inflow, extra: Floats, day: int) -> None:
        """Those who came by chance, beyond the members' rates, are in the stock all the same.

        Otherwise its reports would show the same luck again, as if it were news of transmission.
        """
        totals, newest = self._totals(), self.x[inflow.rows].sum(axis=0)
        gain = (extra / (newest + self._few)).clip(-_MOST_UNDONE)
        since = self._past[len(self._past) - 1 - self.day + day :]
        for series, rows in inflow.stocks.items():
            factor = 1 + gain * newest / (self.x[rows].sum(axis=0) + self._few)
            since[:, series] = np.arcsinh(np.sinh(since[:, series]) * factor)
        self.x[inflow.rows] *= 1 + gain
        self._conserve(totals)

    def _regress(self, direction: Floats, change: Floats) -> None:
        direction = np.broadcast_to(direction, self._shape)
        system, others, totals = self._system, self.tracker.others, self._totals()
        counts, rest = np.arcsinh(self.x[system.counts] / self._few), self.x[others]
        ends = rest.min(axis=-1, keepdims=True), rest.max(axis=-1, keepdims=True)
        highest = np.arcsinh(totals.sum(axis=0) / self._few) + 1 if len(system.people) else np.inf
        for part in (counts, rest, self._parts, self._past, self._scores):
            gain = np.einsum("...lm,lm->...l", part, direction)
            if part is self._scores and self._is_wary:
                gain = unless_chance(gain, part, direction)
            part += gain[..., None] * change
        self.x[system.counts] = np.sinh(counts.clip(0, highest)) * self._few
        # Nothing says what values these may take, so they stay among those that they had.
        self.x[others], self.p[self._priors.rows] = (
            rest.clip(*ends),
            self._priors.values(self._scores),
        )
        self.x[system.drift_row] = np.expm1(self._parts.sum(axis=0))
        self._conserve(totals)

    def _widen(self, locations: Ints, gaps: Floats) -> None:
        """Doubt the size of the epidemic there by so much, as a logarithm."""
        factor = np.ones(self._shape)
        factor[locations] = np.exp(
            gaps.clip(0, 3)[:, None] * self._normal()[locations].clip(-2.5, 2.5)
        )
        self._scale_cases(factor, self.tracker.cases)
        self._past[:, :-1] = np.arcsinh(np.sinh(self._past[:, :-1]) * factor)

    def _scale_cases(self, factor: Floats, rows: list[int]) -> None:
        totals = self._totals()
        self.x[rows] *= factor
        self._conserve(totals)

    def _totals(self) -> Floats:
        return self.x[self.tracker.people].sum(axis=0)

    def _conserve(self, totals: Floats) -> None:
        """The fullest compartment of each group makes up for what the others gained or lost."""
        rows = self.tracker.people
        if len(rows) < 2:
            return
        people = self.x[rows]
        fullest = people.sum(axis=(2, 3)).argmax(axis=0), np.arange(people.shape[1])
        people[fullest] = np.maximum(
            people[fullest] + totals - people.sum(axis=0), people[fullest] / 2
        )
        self.x[rows] = people * (totals / people.sum(axis=0).clip(1e-300))

    def _replace_lost(self) -> None:
        """Members whose run is not finite become copies of others."""
        for location, is_sound in enumerate(np.isfinite(self.x.sum(axis=0))):
            if not is_sound.any():
                scenario = self._system.scenario
                message = f"no estimate of the state is finite on {scenario.date_of(self.day)}"
                hint = 'Check the model for a division by zero, or lower "estimation.drift".'
                raise scenario.error(("estimation",), message, hint)
            copies = self._random.choice(np.flatnonzero(is_sound), (~is_sound).sum())
            for part in (self.x, self.p, self._past, self._parts, self._scores):
                part[..., location, ~is_sound] = part[..., location, copies]

    def _changes(self) -> Floats:
        """Normal values for the slow level and the fast part, partly the same at all locations."""
        share = self.transmission.common * (self._shape[0] > 1)
        values = math.sqrt(1 - share) * self._normal(2) + math.sqrt(share) * self._normal(2)[:, :1]
        return values * (self.unrest.factor if self.transmission.adapts else 1)

    def _normal(self, *rows: int) -> Floats:
        """With no mean that the members would all inherit. Locations take them in other orders."""
        locations, members = self._shape
        values = self._random.standard_normal((*rows, members))
        values -= values.mean(axis=-1, keepdims=True)
        if locations == 1:
            return values[..., None, :]
        return values[..., (np.arange(members) + np.arange(locations)[:, None]) % members]


def filter_for(
    tracker: Tracker,
    p: Floats,
    seed: Sequence[int],
    learned: Sequence[int],
    projected: bool,
    populations: Sequence[float] = (),
    is_fitted: bool = False,
) -> EnsembleKalman:
    """As the scenario's `estimation` asks. `p` has a column for each member."""
    system, scenario = tracker.system, tracker.system.scenario
    settings = scenario.estimation or Estimation()
    transmission = Transmission.of(settings, projected)
    priors = Priors(p, learned, drifts_of(tracker, p, settings), levels_alike(system))
    everywhere = np.repeat(priors.draws[:, None], max(len(populations), 1), axis=1)
    if len(populations):
        everywhere[system.slots.rows(("population",))] = np.array(populations)[:, None]
    is_seeded = any(each.day <= LONGEST_STEP for each in system.imports)
    may_warm_up = not (is_fitted or is_seeded or {*tracker.stated} & {*system.infected})
    return EnsembleKalman(tracker, everywhere, transmission, priors, seed, may_warm_up)
