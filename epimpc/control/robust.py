"""The named sets of parameters that one plan must serve."""

from typing import Any

import numpy as np

from epimpc.arrays import Floats
from epimpc.model.system import System
from epimpc.scenario.document import Key
from epimpc.scenario.policy_spec import PolicySpec
from epimpc.scenario.time_series import TimeSeries
from epimpc.scenario.values import OTHERS


def robust_sets(system: System, policy: PolicySpec) -> list[tuple[list[int], Floats]]:
    """For each set, the rows of `p` that it gives and their values."""
    scenario, found = system.scenario, []
    rows = {slot.key: row for row, slot in enumerate(system.slots)}
    plain = {slot.key for slot in getattr(system, "plain", system).slots}
    for name, values in policy.robust.sets.items() if policy.robust else ():
        other = System(scenario.with_set(name))
        slots, is_new = list(other.slots), _fixed(other.parameters) != _fixed(system.parameters)
        if is_new or {slot.key for slot in slots} != plain:
            message = (
                "a set can only give numbers, to parameters that are numbers in the same shape"
            )
            raise scenario.error(("policy", "robust", "sets", name), message)
        given = [slot for slot in slots if _holds({"parameters": values}, slot.key)]
        found.append(([rows[s.key] for s in given], np.array([s.value for s in given])[:, None]))
    return found


def _fixed(value: Any) -> list[Any]:
    """The formulas and tables in it, which are part of the graph and have no slots."""
    if isinstance(value, dict):
        return [each for key in sorted(value) for each in _fixed(value[key])]
    if type(value) is tuple:
        return [each for item in value for each in _fixed(item)]
    return [value] * isinstance(value, str | TimeSeries)


def _holds(values: Any, key: Key) -> bool:
    if not isinstance(values, dict):
        return True
    key = key or (OTHERS,)
    return key[0] in values and _holds(values[key[0]], key[1:])
