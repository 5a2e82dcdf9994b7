"""The loop over a table: its world, its estimator, and forecasts from past days."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from itertools import cycle
from typing import cast

import casadi as ca
import numpy as np

from epimpc import size_limits
from epimpc.arrays import Floats
from epimpc.calibration.fitted_values import filled
from epimpc.calibration.fitting import Calibration, calibrated
from epimpc.calibration.formulation import initial_from
from epimpc.calibration.observables import standing_alone
from epimpc.calibration.posterior import posterior_of
from epimpc.calibration.stage import stages_of
from epimpc.control.loop import Outcome, closed_loop
from epimpc.control.policy import Decision, Policy
from epimpc.errors import InputError, Place
from epimpc.estimation.doubtful_reports import Suspect, suspects_of
from epimpc.estimation.estimator import Belief, Estimator
from epimpc.estimation.filter import Filter, FilteredBelief
from epimpc.estimation.forecast import forecast_of
from epimpc.estimation.nowcast import Nowcast, doubts_of
from epimpc.estimation.report_model import as_filtered
from epimpc.estimation.scores import persistence
from epimpc.estimation.tallies import with_totals
from epimpc.estimation.tracker import Tracker
from epimpc.estimation.transmission import Transmission
from epimpc.jobs.as_of import is_foreseen, known_on
from epimpc.jobs.followed_table import FollowedTable
from epimpc.jobs.surveillance import Surveillance
from epimpc.learning.encoder import estimator_for
from epimpc.learning.extent import untried_measures, untried_states
from epimpc.model.draws import draw
from epimpc.model.drift import DriftingSystem
from epimpc.model.timeline import Timeline, scheduled
from epimpc.observation.lapses import lapses
from epimpc.observation.reports import Reports, reports_of
from epimpc.observation.series import Observed
from epimpc.results.backtest import Forecast
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.spec import Scenario
from epimpc.worlds.table import TableWorld

AHEAD = (7, 14, 21, 28)
_MOST_LANES, _FEWEST_MEMBERS = 10_000, 200
_FEWEST_WEEKS, _FIRST_WEEKS = 6, 4


def fitted_on(
    table: Surveillance, as_of: date, advising: bool = False
) -> tuple[Calibration | None, Scenario]:
    """Any fit to the data as of the date, and the scenario as it was then."""
    then, _ = known_on(table.scenario, as_of, advising)
    stage = stages_of(then)[-1]
    if not stage.has_fit:
        if stage.spec.initial and then.locations:
            message = 'initial values cannot be read from the data for several "locations"'
            raise stage.error(("initial",), message, 'Give them as shares of N under "initial".')
        whole = filled(stage.as_it_was(), initial_from(stage, table.data.as_released(as_of)))
        return None, standing_alone(stage, whole).replaced(plant=None)
    calibration = calibrated(then, table.data.as_released(as_of), as_of)
    return calibration, calibration.as_it_was()


def members_for(table: Surveillance) -> int:
    """Many locations have fewer each, unless the scenario says how many."""
    settings = table.scenario.estimation or Estimation()
    if "fresh" in settings.model_fields_set:
        return settings.fresh
    return min(max(_MOST_LANES // len(table.locations), _FEWEST_MEMBERS), settings.fresh)


def days_option(days: int | Sequence[int], option: str) -> list[int]:
    found = np.ravel(days).tolist()
    if not found or not all(day in range(1, size_limits.DAYS.most + 1) for day in found):
        raise InputError(f"expected 1 to {size_limits.DAYS.most:,} days", place=Place(option))
    return sorted(set(map(int, found)))


class Tracking:
    """A filter whose members start from the priors, or from the posterior of a fit."""

    def __init__(
        self,
        table: Surveillance,
        calibration: Calibration | None,
        system: DriftingSystem,
        today: int,
        members: int,
        projected: bool,
        recorded: Sequence[ca.SX] = (),
        needs_totals: bool = False,
    ) -> None:
        """The series are taken to be of the kind that they show by `today`."""
        table.require_all(today)
        scenario, self.table, self.calibration = system.scenario, table, calibration
        self.posterior = posterior_of(calibration) if calibration else None
        loose = self.posterior and self.posterior.loosened(np.random.default_rng(scenario.seed))
        drawer = loose.numbers if loose else partial(draw, seed=scenario.seed)
        drawn, self.warnings = drawer(system.plain, members)
        p = system.from_plain(drawn)
        _require_cases(system, p)
        self.followed = FollowedTable(table, today, system, needs_totals)
        self.warnings = [*self.warnings, *self.followed.head_starts(today, system, p)]
        specs, known = stages_of(table.scenario)[-1].spec.observe, self.followed.known_on(today)
        series = [
            as_filtered([e[i] for e in known if e and len(e[i].days)], spec.dispersion)
            for i, spec in enumerate(specs.values())
        ]
        learned = np.flatnonzero(np.ptp(drawn, axis=1)).tolist()
        people = [each.population for each in table.locations] if table.scenario.locations else []
        self.tracker = Tracker(system, series, p, recorded)
        seed = [scenario.seed, *b"filter"]
        given = (self.tracker, p, seed, learned, projected, people, bool(calibration))
        self.new_filter = partial(estimator_for, *given)
        self.filter = self.new_filter()

    @property
    def doubts(self) -> list[str]:
        """Of any fit and its posterior."""
        parts = (self.calibration, self.posterior)
        return [*self.warnings, *(warning for part in parts if part for warning in part.warnings)]

    def turns(
        self, policy: Policy, measures: Timeline, today: int, estimator: Estimator | None = None
    ) -> Outcome:
        """Go on through the policy's days, knowing nothing after `today`."""
        world = TableWorld(self.followed.known_on, today, self.table.unsettled)
        return closed_loop(world, estimator or self.filter, policy, measures, today, "Forecasting")

    def replay(
        self,
        origins: Sequence[int],
        ahead: Sequence[int],
        measures: Timeline,
        transmission: Transmission,
    ) -> list[Forecast]:
        """Forecast from each of those days, in one pass, the reports that the table now has."""
        scorer = _Scorer(self.followed, origins, ahead, transmission)
        if origins:
            self.turns(scorer, measures, origins[-1])
        return scorer.forecasts

    def track_record(
        self,
        as_of: date,
        weeks: int,
        ahead: Sequence[int],
        measures: Timeline,
        transmission: Transmission,
    ) -> list[Forecast] | None:
        """Forecasts from so many recent weeks, made on the way to the date.

        None if they would know of later days, through the fit or the scenario's tables.
        """
        scenario, origins = self.table.scenario, _recent_origins(self.table, as_of, weeks)
        today = scenario.day_of(as_of)
        fair = [d for d in origins if not self.calibration and is_foreseen(scenario, d, today)]
        if origins and len(fair) < _FEWEST_WEEKS:
            return None
        return self.replay(fair, ahead, measures, transmission)


@dataclass(frozen=True)
class Nowcaster:
    """The filter of one place, with all that advice shows of its belief."""

    tracking: Tracking
    today: int
    filter: Filter

    def without(self, suspects: Sequence[Suspect], reports: Reports) -> Nowcast:
        """What a new filter believes, if it never has those reports."""
        left_out, filter = {e.series: e.days for e in suspects}, self.tracking.new_filter()
        filter.settled = []

        def sound(place: Sequence[Observed]) -> list[Observed]:
            return [each.only(~np.isin(each.days, left_out.get(each.name, []))) for each in place]

        values = reports_of(list(map(sound, self.tracking.followed.known_on(self.today))))
        found = replace(self, filter=filter).update(replace(reports, values=values))
        return replace(found, observed=sound(found.observed))

    def update(self, reports: Reports) -> Nowcast:
        tracking, table = self.tracking, self.tracking.table
        belief, [known] = self.filter.update(reports), table.known_on(self.today)
        found, followed = belief.filter, tracking.followed.known_on(self.today)
        totals = {row: known[row] for row, e in enumerate(followed[0]) if e.observable.is_rise}
        x, history = with_totals(found, totals, reports.measures)
        noises = (replace(m.series.noise, dispersion=m.relative[0] ** -2) for m in found.models)
        doubts = [*table.data.warnings, *table.doubts, *tracking.doubts]
        doubts += tracking.followed.slips(self.today) if totals else []
        system, series = found.tracker.system, found.tracker.series
        doubts += tracking.followed.lone_totals(self.today, system)
        doubts += untried_measures(system) + untried_states(system, reports.values, series)
        return Nowcast(
            *(belief.day, x, belief.p, belief.held),
            *(tracking.calibration, tracking.posterior),
            system=system,
            data=replace(table.data, history=None),
            observed=[e.described(noise=n) for e, n in zip(known, noises, strict=True)],
            totals=set(totals),
            history=history,
            drift=found.transmission.slow,
            suspects=list(suspects_of(found, followed[0])),
            warnings=doubts + doubts_of(found, followed, [""], bool(tracking.calibration)),
        )


def _recent_origins(table: Surveillance, as_of: date, weeks: int) -> list[int]:
    """Weekly days from which to see how the method has done lately; none if the past is short."""
    first = table.first + timedelta(weeks=_FIRST_WEEKS)
    days = [min(table.last, as_of) - timedelta(weeks=back) for back in range(weeks, 0, -1)]
    if table.releases:
        releases = table.releases
        days = sorted(
            {releases[at - 1] for d in days if (at := bisect(releases, d + timedelta(6)))}
        )
    days = [day for day in days if first <= day < as_of]
    return list(map(table.scenario.day_of, days)) if len(days) >= _FEWEST_WEEKS else []


class _Scorer:
    """A policy that moves nothing, and forecasts at each turn."""

    def __init__(
        self,
        followed: FollowedTable,
        days: Sequence[int],
        ahead: Sequence[int],
        transmission: Transmission,
    ) -> None:
        self._followed, self._transmission = followed, transmission
        self.days, self._ahead = days, ahead
        self.forecasts: list[Forecast] = []

    def decide(self, belief: Belief, reports: Reports) -> list[Decision]:
        table, date_of = self._followed.table, self._followed.table.scenario.date_of
        known, now = table.known_on(belief.day), cast(FilteredBelief, belief).filter
        from_today = table.rhythm == 1 and not table.releases
        targets = self._followed.targets(belief.day, self._ahead, from_today)
        quantiles, _ = forecast_of(now, targets, reports.measures, self._transmission)
        for target, points, ahead in zip(targets, quantiles, cycle(self._ahead), strict=False):
            series, day = known[target.location][target.series], date_of(target.day)
            if (truth := table.final(target.location, series.name, day)) is not None:
                sound = series.only(~lapses(series))
                other = persistence(sound.days, sound.values, target.day)
                scored = (truth, points, other, day, table.locations[target.location].code)
                self.forecasts.append(Forecast(date_of(belief.day), series.name, ahead, *scored))
        return []


def _require_cases(system: DriftingSystem, p: Floats) -> None:
    u = scheduled(system, 0).inputs
    x = system.start(p, u)
    rates = system.function(system.rate)(x[:, :1], p[:, :1], u, 0).full()[system.infected]
    is_timed = system.is_timed(system.plain.rate) or system.measures.source_row
    if system.infected and not (x[system.infected].any() or rates.any() or is_timed):
        message = "nobody is infected at the start, so there is no epidemic to follow"
        hint = 'Give "initial" a distribution, as in {I: {lognormal: [100, 300]}}, or fit it.'
        raise system.scenario.error(("initial",), message, hint)
