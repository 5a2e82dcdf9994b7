"""Covasim behind the protocol of `plant.command`.

This file runs as a script, so that Covasim's global random numbers and its crashes stay in a
process of their own. `covasim.py` has checked the settings.
"""

import json
import os
import random
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

CONTACT = "contact"
"""The model's parameter that is a multiplier on transmission."""
_STOCKS = ("susceptible", "exposed", "infectious", "symptomatic", "severe", "critical", "dead")
_FLOWS = ("infections", "infectious", "symptomatic", "severe", "critical", "recoveries", "deaths")
OUTPUTS = {
    "occupancy": "n_severe",
    "admissions": "new_severe",
    "icu": "n_critical",
    "deaths": "n_dead",
    **{f"n_{name}": f"n_{name}" for name in _STOCKS},
    **{f"new_{name}": f"new_{name}" for name in _FLOWS},
}
"""Each output, and Covasim's own name for it."""


class Town:
    def __init__(self, seed: int, settings: dict[str, Any], reseed: Callable[[int], None]) -> None:
        import covasim as cv

        self._seed, self._reseed = seed, reseed
        self._effects, stays = settings.pop("levels"), settings.pop("dur", {})
        self._measures = settings.pop("measures", {})
        variants = [
            cv.variant(
                days=each.pop("day"),
                n_imports=each.pop("n_imports", 10),
                variant=each,
                label=f"variant {number}",
            )
            for number, each in enumerate(settings.pop("variants", []), 1)
        ]
        self._sim = sim = cv.Sim(**settings, variants=variants, rand_seed=seed, verbose=0)
        for name, numbers in stays.items():
            sim["dur"][name].update(numbers)
        sim.initialize()
        self._beta, self._layers = sim["beta"], dict(sim["beta_layer"])
        immune = round(max(1 - sim["frac_susceptible"], 0) * sim["pop_size"]) * sim.rescale_vec[0]
        self._ever_susceptible = sim.scaled_pop_size - immune

    def step(self, request: dict[str, Any]) -> dict[str, list[float]]:
        sim, first = self._sim, self._sim.t
        sim["beta"] = self._beta * request.get("controls", {}).get(CONTACT, 1)
        sim["beta_layer"] = dict(self._layers)
        effects = [self._effects[request["level"]]] if "level" in request else []
        for measure, level in request.get("measures", {}).items():
            effects.append(self._measures.get(measure, {}).get(level, 1))
        for effect in effects:
            if isinstance(effect, dict):
                for layer, factor in effect.items():
                    sim["beta_layer"][layer] *= factor
            else:
                sim["beta"] *= effect
        for day in range(first, first + request["days"]):
            # Each day has its own luck, whatever the measures have been before it.
            self._reseed((1000 * self._seed + day) % 2**32)
            sim.step()
        keys = {*OUTPUTS.values()}
        found = {key: (sim.results[key].values * sim.rescale_vec)[: sim.t] for key in keys}
        # As in Covasim's `compute_states`. Rescaling brings agents back to life, and until it
        # is done some people have no agent.
        found["n_dead"] = found["new_deaths"].cumsum()
        immune = 0 if sim["use_waning"] else found["new_recoveries"].cumsum()
        others = found["n_dead"] + found["n_exposed"] + immune
        found["n_susceptible"] = np.maximum(self._ever_susceptible - others, 0)
        return {name: found[key][first:].tolist() for name, key in OUTPUTS.items()}


def main() -> None:
    answers, sys.stdout = sys.stdout, sys.stderr
    os.environ["COVASIM_VERBOSE"] = "0"
    import numba

    # Covasim's own set_seed builds this function anew at each call.
    seed_numba = numba.njit(lambda seed: np.random.seed(seed))

    def reseed(seed: int) -> None:
        np.random.seed(seed)
        seed_numba(seed)
        random.seed(seed)

    for line in sys.stdin:
        request, answer = json.loads(line), dict[str, Any](outputs=list(OUTPUTS))
        if "reset" in request:
            town = Town(request["reset"]["seed"], request["reset"]["settings"], reseed)
        else:
            answer = town.step(request["step"])
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
