"""The filter that a scenario's `estimation` asks for."""

from collections.abc import Sequence

import numpy as np

from epimpc.arrays import Floats
from epimpc.estimation.ensemble_kalman import EnsembleKalman
from epimpc.estimation.filter_bank import FilterBank
from epimpc.estimation.priors import Priors, levels_alike
from epimpc.estimation.tracker import Tracker
from epimpc.estimation.transmission import Transmission
from epimpc.scenario.estimation_spec import Estimation

_PARAMETER_DRIFT = 0.005


def filter_for(
    tracker: Tracker,
    p: Floats,
    seed: Sequence[int],
    learned: Sequence[int],
    projected: bool,
    populations: Sequence[float] = (),
    is_fitted: bool = False,
) -> EnsembleKalman:
    """`p` has a column for each member."""
    system, scenario = tracker.system, tracker.system.scenario
    settings = scenario.estimation or Estimation()
    transmission, drift = Transmission.of(settings, projected), settings.parameter_drift
    if drift is None:
        drift = _PARAMETER_DRIFT if settings.drift is None else 0.0
    priors = Priors(p, learned, drift, levels_alike(system))
    everywhere = np.repeat(priors.draws[:, None], max(len(populations), 1), axis=1)
    if len(populations):
        everywhere[system.slots.rows(("population",))] = np.array(populations)[:, None]
    may_warm_up = not scenario.initial and not is_fitted
    is_bank = projected and transmission.adapts and system.drifts and len(populations) < 2
    kind = FilterBank if is_bank else EnsembleKalman
    return kind(tracker, everywhere, transmission, priors, seed, may_warm_up)
