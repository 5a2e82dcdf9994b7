"""Policies that are valid, but hardly do what their writer meant."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from epimpc.control.controller import Controller
from epimpc.scenario.policy_spec import Rules


def doubtful_policy(controller: Controller) -> list[str]:
    """Of keys that have no effect, or another than they seem to."""
    scenario, policy, calendar = controller.system.scenario, controller.policy, controller.calendar
    found = list(_taken_over(controller))
    have_rules = {name for name, spec in scenario.measures.items() if spec.rules}
    if policy.rules != Rules() and all(x.measure in have_rules for x in controller.ladders):
        message = "not used, since every measure has rules of its own"
        found.append(scenario.warning(("policy", "rules"), message))
    if policy.tune and policy.robust:
        message = "thresholds are tuned in the plant's worlds, and not for each of these sets"
        found.append(scenario.warning(("policy", "robust"), message))
    if policy.loop == "open" and policy.horizon not in (None, scenario.length - calendar.first):
        message = "not used, since an open loop plans the whole run"
        found.append(scenario.warning(("policy", "horizon"), message))
    if calendar.made(0) + calendar.horizon < calendar.effect(1) and calendar.count > 1:
        message = "each decision holds for longer than the controller looks ahead"
        found.append(scenario.warning(("policy", "horizon"), message))
    for limit in policy.limits:
        if limit.every > 1 and scenario.length // limit.every == calendar.first // limit.every:
            message = f'"{limit.keep}" is checked every {limit.every} days, so never in the run'
            found.append(scenario.warning(("policy", "limits"), message))
    found += [*_limits_past_the_end(controller), *_costs_as_decided(controller)]
    for text in dict.fromkeys(limit.text for limit in controller.objective.limits if limit.group):
        message = f'"{text}" holds for each group; write sum(...) to limit the total'
        found.append(scenario.warning(("policy", "limits"), message))
    return found


def _taken_over(controller: Controller) -> Iterator[str]:
    """Of the measures in the schedule that the policy replaces."""
    scenario, policy, calendar = controller.system.scenario, controller.policy, controller.calendar
    # A policy in Python takes over only the controls that it names.
    left = scenario.controls.keys() if policy.python else set()
    governed = set(controller.system.measures.governed) - left
    written = {key[1] for key in scenario.source.places if key[:-1] and key[0] == "schedule"}
    # Advice takes over on a date that `check` does not know. A run has fitted its calibration
    # by now, and has none left.
    data = scenario.calibration
    if data and policy.from_ is None and not (data.fit or data.stages):
        return
    for day, when, entry in scenario.entries():
        leads = zip(controller.ladders, controller.rules.leads, strict=False)
        lead = min((lead for x, lead in leads if x.among(entry.enacts)), default=0)
        levels = entry.levels if controller.ladders or not left else ()
        is_unused = bool(levels) and day > calendar.start(max(lead - 1, 0))
        is_unused |= day > calendar.start(0) and not governed.isdisjoint(entry.set)
        if is_unused and not (data and data.in_force and when not in written):
            message = "the policy has taken over by then, so the measures here are not used"
            yield scenario.warning(("schedule", when), message)
    meant = scenario.controls if data and data.in_force else left
    yield from (text for name, text in ended_sets(controller).items() if name not in meant)


def ended_sets(controller: Controller) -> dict[str, str]:
    """A warning for each parameter whose `set` value the first decision replaces."""
    measures, found = controller.system.measures, {}
    for name, row in measures.source_row.items():
        if (
            name in measures.governed
            and controller.schedule.inputs[row, controller.calendar.effect(0)] > 0
        ):
            message = f"the value that is set for {name} ends when the policy takes over. For"
            message += " a lasting change, set a parameter that the measures do not"
            found[name] = controller.system.scenario.warning(("schedule",), message)
    return found


def _limits_past_the_end(controller: Controller) -> Iterator[str]:
    """Those on the measures alone, whose dates take in no day that is planned."""
    system, calendar, schedule = controller.system, controller.calendar, controller.schedule
    dated = {
        limit.text: excess
        for limit in controller.objective.limits
        if (excess := system.at_days_end(raw := limit.excess)) is not raw
    }
    if not dated:
        return
    first, last = calendar.effect(0), calendar.end(calendar.count - 1)
    controls, ends = system.measures.controls, np.arange(first, last)[None] + 1
    lightest = [0] * len(controller.ladders), np.array([each.low for each in controls])
    strictest = (
        [len(e.levels) - 1 for e in controller.ladders],
        np.array([e.high for e in controls]),
    )
    inputs = [schedule.with_move(0, *e).between(first, last - 1) for e in (lightest, strictest)]
    for text, excess in dated.items():
        function, p = system.function(excess), system.slots.nominal
        if np.array_equal(*(function(0, p, u, ends).full() for u in inputs)):
            message = f'"{text}" rules out no measure up to {system.scenario.date_of(last - 1)}, '
            yield system.scenario.warning(("policy", "limits"), message + "the last day with any")


def _costs_as_decided(controller: Controller) -> Iterator[str]:
    system, row = controller.system, controller.system.measures.compliance_row
    if row is None:
        return
    if ca.depends_on(ca.jacobian(controller.objective.minimize, system.u[row]), system.x):
        message = "it reads the measures as decided, and not as they are followed. For what really "
        message += "happens, count it in the model, as new_I does"
        yield system.scenario.warning(("policy", "minimize"), message)
