"""The doubt in learned compartments, sized by their errors on the runs held out."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from epimpc.learning.runs import Run
from epimpc.learning.scores import Forecasts, forecasts_of
from epimpc.scenario.spec import Scenario

_FADING, _FADINGS, _TRIES = 0.025, (0.005, 0.6), 4
_NEAR = 0.07
"""As a logarithm. A few dozen runs tell the right width of an interval no better."""
_POWER, _POWERS = 2.5, (0.25, 4)
"""Chance and doubt in the state give a part of the spread, so transmission must change by more."""


def widened(
    model: Callable[[float], Scenario], held_out: list[Run], first: int, main: int
) -> tuple[Scenario, Forecasts]:
    """The model with such changes of transmission that its draws spread as its errors do."""

    @cache
    def scored(fading: float) -> tuple[Scenario, Forecasts]:
        return (scenario := model(fading)), forecasts_of(scenario, held_out, first)

    return scored(fading_for(lambda fading: scored(fading)[1].narrowness(main)))


def fading_for(narrowness: Callable[[float], float]) -> float:
    """Of those tried, the one nearest a narrowness of 1. Trials are slow, so it uses secants."""
    fading, power = _FADING, _POWER
    misses: dict[float, float] = {}
    while fading not in misses and len(misses) < _TRIES:
        misses[fading] = miss = math.log(max(narrowness(fading), 1e-9))
        if abs(miss) < _NEAR:
            break
        if len(misses) > 1:
            before = list(misses)[-2]
            slope = (misses[before] - miss) / math.log(fading / before)
            power = np.clip(1 / max(slope, 1e-9), *_POWERS)
        fading = float(np.clip(fading * np.exp(power * miss), *_FADINGS))
    return min(misses, key=lambda each: abs(misses[each]))
