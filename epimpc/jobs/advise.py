"""The next decision, from the data up to a date: fit, estimate today's state, and plan."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import cast

import casadi as ca

from epimpc.calibration.stage import stages_of
from epimpc.control.calendar import calendar_of
from epimpc.control.controller import Controller
from epimpc.control.doubtful_policy import doubtful_policy, ended_sets
from epimpc.control.policies.advisor import Advisor
from epimpc.control.policies.trigger_advisor import TriggerAdvisor
from epimpc.control.policies.triggers import Triggers, for_triggers
from epimpc.control.reaction import sight_of
from epimpc.control.risk import draws_to_plan_on, interval, risk_allowed
from epimpc.control.solvers.solution import Status
from epimpc.estimation.nowcast import Nowcast, lived
from epimpc.interrupts import stoppable
from epimpc.jobs import as_of as known
from epimpc.jobs.surveillance import Surveillance, surveillance_on
from epimpc.jobs.tracking import AHEAD, Nowcaster, Tracking, fitted_on
from epimpc.learning.extent import untried_forecasts
from epimpc.model.doubtful_formulas import doubtful_formulas
from epimpc.model.drift import DriftingSystem
from epimpc.model.faults import check_initial
from epimpc.model.system import System
from epimpc.model.timeline import Timeline, scheduled
from epimpc.model.unused_values import unused_values
from epimpc.observation.series import Observable
from epimpc.report import advice as report
from epimpc.report.advice_doubts import doubt_of_a_floor, doubt_of_today, doubts_of_grounds
from epimpc.report.files import inputs_of
from epimpc.report.folder import SUMMARY, check_folder, default_folder, write_folder
from epimpc.results.advice import Advice
from epimpc.results.grounds import grounds_of, settles_otherwise
from epimpc.results.prospects import Prospects
from epimpc.results.trigger_prospects import TriggerProspects
from epimpc.results.watched import watchlist
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.load import load
from epimpc.scenario.policy_spec import PolicySpec
from epimpc.scenario.spec import Scenario
from epimpc.wording import chance

_SCORED_WEEKS = 12


@stoppable()
def advise(
    file: str | Path | Scenario,
    as_of: str | date | None = None,
    out: str | Path | None = None,
    *,
    set: Iterable[str] = (),
    seed: int | None = None,
    save: bool = True,
) -> Advice:
    """Give the next decision and its risk, from the data up to `as_of`: by default, all.

    Returns `Advice`, with the `decision`. Files go to `out`, unless `save` is false.
    """
    scenario = load(file, set, seed)
    known.require_calibration(scenario, "advice")
    policy = _policy_of(scenario)
    if scenario.locations:
        hint = 'Choose one with "calibration.data.where".'
        raise scenario.error(("locations",), "advice is for one place at a time", hint)
    has_end = scenario.days is not None or scenario.end is not None
    if policy.risk_covers == "season" and not has_end:
        message = 'a risk for the season needs its end: give "end"'
        raise scenario.error(("policy", "risk_covers"), message)
    folder = default_folder(scenario.name) if out is None else Path(out)
    if save:
        check_folder(folder, [*report.FILES, SUMMARY])
    advice = _advice(*surveillance_on(scenario, "advice", as_of), has_end)
    if save:
        files = report.advice_files(advice)
        written = write_folder(folder, files, advice.summary, keep=inputs_of(scenario))
        advice.folder, advice.warnings = folder, written["warnings"]
    return advice


def _policy_of(scenario: Scenario) -> PolicySpec:
    if scenario.policy is None:
        hint = "Add one, with an objective and limits; docs/advise.md shows how."
        raise scenario.error((), 'advice needs a "policy" to plan by, and there is none', hint)
    if scenario.policy.python:
        message = "advice is by a solver or triggers, not by a policy from Python"
        raise scenario.error(("policy", "python"), message, "Set it to null.")
    if scenario.policy.tune:
        hint = (
            "Choose them with `epimpc run`, and ask for advice with the tuned.yaml that it writes."
        )
        raise scenario.error(("policy", "tune"), "advice needs thresholds that are settled", hint)
    return for_triggers(scenario.policy)


def _advice(table: Surveillance, as_of: date, has_end: bool) -> Advice:
    scenario, later = known.known_on(table.scenario, as_of, advising=True)
    # Built before the fit, so that a mistake in the policy is reported at once.
    rehearsal = System(_deciding(stages_of(scenario)[-1].as_it_was(), as_of))
    since = scenario.day_of(_policy_of(scenario).from_ or 0)
    controller = Controller(rehearsal, _policy_of(rehearsal.scenario), since)
    if controller.policy.triggers:
        observed = stages_of(scenario)[-1].spec.observe.items()
        Triggers(controller, [Observable(name, (), each.formula) for name, each in observed])
    calibration, then = fitted_on(table, as_of, advising=True)
    plain = System(_deciding(then, as_of))
    check_initial(plain, scheduled(plain, 0))
    system, policy = DriftingSystem(plain), _policy_of(plain.scenario)
    today = scenario.day_of(as_of)
    controller = Controller(system, policy, since)
    watch = watchlist(system, controller.objective.limits)
    watched = watch.quantities[watch.watched[0].column]
    draws, fresh = draws_to_plan_on(scenario), (scenario.estimation or Estimation()).fresh

    tracking = Tracking(
        table, calibration, system, today, draws + fresh, True, [watched], needs_totals=True
    )
    tracking.filter.settled, measures = [], _as_lived(controller, today)
    past = tracking.track_record(
        as_of, _SCORED_WEEKS, AHEAD, measures, tracking.filter.transmission
    )
    has_sight = not (controller.announces or policy.triggers)
    sight = sight_of(controller, tracking.tracker.series) if has_sight else None
    season = range(since, scenario.length, policy.every) if has_end else range(0)
    new_advisor: Callable[[], Advisor]
    new_advisor = partial(Advisor, controller, risk_allowed(policy), draws, sight, season)
    if policy.triggers:
        new_advisor = partial(TriggerAdvisor, controller, risk_allowed(policy), draws)
    advisor, nowcaster = new_advisor(), Nowcaster(tracking, today, tracking.filter)
    outcome = tracking.turns(advisor, measures, today, nowcaster)

    now, tracked = cast(Nowcast, outcome.belief), tracking.tracker.quantities
    prospects = (TriggerProspects if policy.triggers else Prospects)(advisor, now, watch)
    same = (
        i
        for i, each in enumerate(now.observed)
        if each.observable.reach == 1 and ca.is_equal(tracked[i], watched, 9)
    )
    advice = Advice(
        *(scenario, now, watch.watched, outcome.decisions, outcome.timeline),
        prospect=prospects.of(advisor.best),
        options=prospects.options(),
        bands=prospects.bands(advisor.best),
        present=prospects.bands(),
        expected=prospects.tracked(advisor.best, tracked),
        grounds=grounds_of(advisor, tracking.tracker, prospects.reaction(advisor.best)),
        risk_limit=advisor.budget.risk if controller.has_hard_limits else None,
        draws=draws,
        fresh=advisor.unseen.members,
        controls=[each.name for each in system.measures.controls],
        watched_series=next(same, None),
        is_counted=_is_counted(system, watched, tracked[: len(now.observed)]),
        past=past or [],
        needs_backtest=past is None,
        ignored=later,
        trigger=advisor.reason if isinstance(advisor, TriggerAdvisor) else None,
    )
    advice.grounds.counts_on_replanning |= bool(policy.triggers)
    if now.suspects:
        reports = replace(outcome.reports, measures=measures)
        other, is_clear = new_advisor(), any(each.is_clear for each in now.suspects)
        moves = other.decide(nowcaster.without(now.suspects, reports), reports)
        if settles_otherwise(advisor, other, is_clear):
            advice.grounds.without_suspects = moves
    advice.warnings += dict.fromkeys(filter(None, _warnings(advice, advisor)))
    return advice


def _is_counted(system: System, watched: ca.SX, series: list[ca.SX]) -> bool:
    """Whether some reports together count those people and no others, or it is not of people."""
    rows = system.read_by(watched)
    parts = [own for own in map(system.read_by, series) if own <= rows]
    return not rows <= set(system.people) or rows == set().union(*parts)


def _as_lived(controller: Controller, today: int) -> Timeline:
    """The schedule, with today's compliance taken to last."""
    timeline, row = controller.schedule, controller.system.measures.compliance_row
    if row is None:
        return timeline
    inputs = timeline.inputs.copy()
    inputs[row, : today + 1] = lived(controller.system, today).inputs[row]
    inputs[row, today:] = inputs[row, today]
    return replace(timeline, inputs=inputs)


def _warnings(advice: Advice, advisor: Advisor) -> Iterator[str | None]:
    scenario, controller, breach = advice.scenario, advisor.controller, advice.prospect.breach
    end = advisor.fresh.horizon.end
    yield from (*scenario.source.warnings, *doubtful_formulas(scenario, "plan", end))
    yield from (*advice.now.system.measures.warnings, *unused_values(advice.now.system))
    yield from (*_unused_schedule(scenario), *advice.now.warnings)
    # A `set` is how a control's past is recorded, so it is meant to end.
    meant = list(map(ended_sets(controller).get, scenario.controls))
    yield from (warning for warning in doubtful_policy(controller) if warning not in meant)
    peak = {advice.watched[0].column: float(advice.prospect.peak[1])}
    yield from untried_forecasts(advice.now.system, peak)
    yield from (*advisor.accuracy.warnings, advisor.best.note)
    yield from (doubt_of_today(advice), doubt_of_a_floor(advice), *doubts_of_grounds(advice))
    if advice.season_limit and not advisor.left_of_season and not advice.trigger:
        message = "the season has ended, so the risk is for the days up to the horizon"
        yield scenario.warning(("policy", "risk_covers"), message)
    elif advice.season_limit and not advisor.replanning and advisor.season.stop > end:
        message = f"the risk is stated only up to the horizon, {advice.end}"
        if advisor.unavoidable > advisor.budget.risk:
            message += ". With the most protective move held to the season's end, it is "
            message += chance(advisor.unavoidable)
        yield scenario.warning(("policy", "risk_covers"), message)
    is_kept = advice.risk_limit is not None and advice.status != Status.INFEASIBLE
    if (
        is_kept
        and not (advice.trigger or advisor.replanning)
        and interval(breach, advice.fresh)[0] > (advice.risk_limit or 0)
    ):
        yield (
            f"The plan kept the risk limit on its own {advice.draws} draws, but breaks a limit in "
            f"{breach:.1%} of fresh ones. Raise policy.draws."
        )


def _deciding(scenario: Scenario, as_of: date) -> Scenario:
    """With its first decision today."""
    policy, today = _policy_of(scenario), scenario.day_of(as_of)
    # A level that starts today is today's decision, already made.
    is_decided = any(day == today and entry.levels for day, _, entry in scenario.entries())
    first = today + (is_decided and not policy.notice)
    deciding = scenario.replaced(policy=policy.replaced(from_=first), plant=None)
    if policy.loop == "receding":
        # The run's own end is no reason to look less far ahead, or to have no advice.
        endless = deciding.replaced(days=first + policy.notice + scenario.latency + 1, end=None)
        ahead = calendar_of(endless, _policy_of(endless)).horizon
        deciding = deciding.replaced(days=max(scenario.length, first + ahead), end=None)
    elif first + policy.notice + scenario.latency >= scenario.length:
        end = scenario.date_of(scenario.length)
        message = f"the run ends on {end}, before a decision of {as_of} could take effect"
        key = ("end",) if scenario.end else ("days",)
        raise scenario.error(key, message, 'Move the end, or use "loop: receding".')
    return deciding


def _unused_schedule(scenario: Scenario) -> list[str]:
    history = stages_of(scenario)[-1].as_it_was()
    last = max((day for day, _, _ in history.entries()), default=0)
    message = "not used: advice takes calibration.schedule as all that was in force"
    return [
        scenario.warning(("schedule", when), message)
        for day, when, entry in scenario.entries()
        if history.schedule.get(when) != entry and (entry.set or day > last)
    ]
