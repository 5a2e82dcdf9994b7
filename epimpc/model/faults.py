"""States that make no sense: a bad start, or a run that goes negative or is not finite."""

import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import InputError
from epimpc.model.population import check_start
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.scenario.document import Key


def check_initial(system: System, timeline: Timeline) -> None:
    """Refuse a start that makes no sense."""
    x = system.start(system.slots.nominal, timeline.inputs[:, :1])[:, 0]
    if system.model.compartments and system.population:
        people = {name: x[system.rows[name]] for name in system.model.compartments}
        check_start(system.scenario, people, system.population * system.shares)


def first_fault(system: System, states: Floats) -> tuple[int, int, int] | None:
    """The day, row and lane of the first state that is negative or not finite."""
    faulty = ~np.isfinite(states)
    for row in system.counts:
        faulty[:, row] |= states[:, row] < system.negative
    if not faulty.any():
        return None
    day, row, lane = map(int, np.unravel_index(faulty.argmax(), faulty.shape))
    return day, row, lane


def fault_error(
    system: System, day: int, row: int, value: float, drawn: Floats | None = None
) -> InputError:
    name = system.row_name(row)
    if np.isfinite(value):
        problem = f"goes negative ({value:.4g})"
        hint = "A flow takes more people than there are. Make it fall with its source."
        flows = [flow for flow in system.flows if flow.source == row]
    else:
        problem = "is not finite"
        hint = "Look for a division by zero, the log or root of a negative, runaway growth, or "
        hint += "a rate of thousands per day, which is too fast to integrate."
        flows = [flow for flow in system.flows if row in (flow.source, flow.target)]
    if day == 0:
        hint, flows = "The initial values are at fault, or are more than the population.", []
    if drawn is not None:
        values = (
            f"{s.name} = {drawn[i]:.4g}" for i, s in enumerate(system.slots) if s.distribution
        )
        hint += f'\nThis is in the draw with {", ".join(values)}; "min" and "max" bound a draw.'
    key: Key = (
        ("model", "flows", flows[0].name) if flows else ("model", "states", name.split("[")[0])
    )
    key = key if day else ("initial",)
    when = f"on {system.scenario.date_of(day)} (day {day})"
    return system.scenario.error(key, f"{name} {problem} {when}", hint)
