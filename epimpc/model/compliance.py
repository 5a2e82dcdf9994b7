"""How far people follow the measures, from the measures that they have lived under."""

from dataclasses import replace

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.model.measures import FROM_CONTROL
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.scenario.policy_spec import Compliance

# A control within this share of its range from its idle value is no measure, and a smaller step
# is no relaxation.
_NOTICEABLE = 0.02


def with_compliance(system: System, timeline: Timeline) -> Timeline:
    """The timeline as the world follows it. A day's value depends on no later day."""
    row, spec = system.measures.compliance_row, system.scenario.compliance
    if row is None or spec is None:
        return timeline
    inputs = timeline.inputs.copy()
    is_fixed = spec.floor == spec.initial
    inputs[row] = spec.initial if is_fixed else _waning(spec, _strictness(system, timeline))
    return replace(timeline, inputs=inputs)


def _waning(spec: Compliance, strictness: Floats) -> Floats:
    values = np.empty(len(strictness))
    value, days_under_measures, before = spec.initial, 0, 0.0
    for day, strict in enumerate(strictness.tolist()):
        if strict < before - _NOTICEABLE:
            value += spec.recovery * (spec.initial - value)
        values[day], before = value, strict
        if strict > _NOTICEABLE:
            days_under_measures += 1
            if days_under_measures > spec.after:
                value = max(spec.floor, value - (spec.initial - spec.floor) / spec.over)
    return values


def _strictness(system: System, timeline: Timeline) -> Floats:
    measures, inputs = system.measures, timeline.inputs
    strictness = timeline.in_effect.sum(axis=0).astype(float)
    for control in measures.controls:
        is_chosen = inputs[measures.source_row[control.parameter]] == FROM_CONTROL
        if is_chosen.any() and ca.depends_on(control.idle, system.x):
            message = (
                f"it wanes by how far {control.name} is from its own value, which reads the state"
            )
            hint = "Control a factor of that value, or give compliance as one number."
            raise system.scenario.error(("compliance",), message, hint)
        given = (0, system.slots.nominal, inputs, np.arange(inputs.shape[1])[None])
        idle = system.function(control.idle)(*given).full()[0]
        distance = abs(inputs[control.row] - idle) / (control.high - control.low or 1)
        strictness += np.where(is_chosen, distance, 0)
    return strictness
