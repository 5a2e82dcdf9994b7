"""How evenly a stay ends, which is the number of its stages, chosen by the fit to the runs.

No mean stay can make up for the wrong shape: a ward that empties exponentially in the model, but
after some weeks in the world, is forecast too low on every rise.
"""

from collections.abc import Callable

import casadi as ca

from epimpc import progress
from epimpc.errors import InputError
from epimpc.model.infections import infection_routes
from epimpc.model.system import System
from epimpc.observation.simulated import plant_series
from epimpc.scenario.model_spec import StagesSpec

_MOST_STAGES = 12
_GAIN = 0.01
"""The share of the error that a change must save."""
_MOST_STATES, _MOST_FITS = 200, 20


def with_best_stages(system: System, error_of: Callable[[System], float]) -> System:
    """One compartment after another gets twice the stages, or else half, while that helps."""
    names = _stays(system)
    if not names or system.x.numel() > _MOST_STATES:
        return system
    least, left = error_of(system), _MOST_FITS
    with progress.task("Choosing the stages", len(names)) as advance:
        for name in names:
            own = len(system.stages[name])
            doubled = [own << n for n in range(1, 4) if own << n <= _MOST_STAGES]
            for counts in (doubled, [own >> n for n in range(1, own.bit_length())]):
                for count in counts[:left]:
                    left -= 1
                    try:
                        trial = _staged(system, name, count)
                        error = error_of(trial) if trial.x.numel() <= _MOST_STATES else least
                    except InputError:
                        # Such as stages that are too short for a daily step.
                        break
                    if not error < (1 - _GAIN) * least:
                        break
                    system, least = trial, error
                if len(system.stages[name]) != own:
                    break
            advance(1)
    return system


def _stays(system: System) -> list[str]:
    """The compartments that people pass through once infected.

    Those that are reported come first, or their wrong shape would be blamed on the others.
    """
    susceptible = {flow.source for flow in infection_routes(system)[0]}
    flows = [each for each in system.flows if not each.is_move and each.target not in susceptible]
    entered, left = {each.target for each in flows}, {each.source for each in flows}
    reported = ca.vertcat(0, *(each.mean(system) for each in plant_series(system)))
    names = [
        name
        for name, rows in system.stages.items()
        if entered.intersection(rows[0]) and left.intersection(rows[-1])
    ]
    return sorted(names, key=lambda name: not ca.depends_on(reported, system.x[system.rows[name]]))


def _staged(system: System, name: str, count: int) -> System:
    model = system.model
    own = model.stages.get(name, StagesSpec(count=1)).replaced(count=count)
    return System(system.scenario.replaced(model=model.replaced(stages=model.stages | {name: own})))
