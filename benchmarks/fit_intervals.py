"""How often a calibration's 95 % intervals cover the truth, on simulated SIR outbreaks."""

import sys
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from epimpc.calibration.fitting import calibrated
from epimpc.data.series import Series
from epimpc.scenario.load import from_dict

PEOPLE, DAYS, START = 1e5, 80, date(2020, 1, 1)
TRUTH = {"beta": 0.35, "gamma": 0.15, "I": 50}
BOUNDS = {"beta": [0.05, 2], "gamma": [0.02, 1], "I": [1, 1000]}


def rates(t: float, x: np.ndarray) -> list[float]:
    infections = TRUTH["beta"] * x[0] * x[1] / PEOPLE
    return [-infections, infections - TRUTH["gamma"] * x[1]]


def main(outbreaks: int) -> None:
    first = [PEOPLE - TRUTH["I"], TRUTH["I"]]
    left, ill = solve_ivp(rates, (0, DAYS), first, t_eval=range(DAYS + 1), rtol=1e-9).y
    new, random = -np.diff(left, prepend=left[0]), np.random.default_rng(0)

    def counts() -> np.ndarray:
        return random.negative_binomial(20, 20 / (20 + new)).astype(float)

    def scattered(carried: float) -> np.ndarray:
        return ill + lfilter([1], [1, -carried], random.normal(0, 400, DAYS + 1))

    cases: dict[str, tuple[str, str, Callable[[], np.ndarray]]] = {
        "independent errors": ("I", "least_squares", lambda: scattered(0)),
        "errors correlated by 0.7": ("I", "least_squares", lambda: scattered(0.7)),
        "daily counts": ("new_I", "negative_binomial", counts),
        "overdispersed daily counts": ("new_I", "poisson", counts),
        "their running total": ("total_I", "least_squares", lambda: counts().cumsum()),
        "the same": ("total_I", "log", lambda: counts().cumsum()),
    }
    dates = [START + timedelta(day) for day in range(DAYS + 1)]
    keys = {"model": "sir", "population": PEOPLE, "start": str(START), "days": DAYS}
    for name, (formula, loss, simulate) in cases.items():
        calibration = {"observe": {"y": formula}, "loss": loss, "fit": BOUNDS}
        scenario = from_dict({**keys, "calibration": calibration})
        covered = [
            each.low <= TRUTH[each.name] <= each.high
            for _ in range(outbreaks)
            for each in calibrated(scenario, Series(dates, {"y": simulate()})).estimates
            if each.name in TRUTH
        ]
        print(f"{name}, {loss}: {np.mean(covered) * 100:.0f} % of {len(covered)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
