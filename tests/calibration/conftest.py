"""Invented data from known values, by SciPy's integrator and so independent of the engine."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epimpc
from epimpc.scenario.load import from_dict

START, PEOPLE = date(2020, 3, 1), 1e5


def _sir(beta=lambda day: 0.35, gamma=0.15, infectious=50, days=80):
    def rates(t, x, rate):
        return [-rate * x[0] * x[1] / PEOPLE, rate * x[0] * x[1] / PEOPLE - gamma * x[1]]

    states = [np.array([PEOPLE - infectious, infectious])]
    for day in range(days):
        states.append(solve_ivp(rates, (0, 1), states[-1], args=(beta(day),), rtol=1e-9).y[:, -1])
    susceptible, ill = np.array(states).T
    return {"I": ill, "new_I": -np.diff(susceptible, prepend=np.nan)}


@pytest.fixture(scope="session")
def sir_curves():
    """I and new_I on each day, for beta as a function of the day."""
    return _sir


@pytest.fixture(scope="session")
def truth():
    """With beta = 0.35, gamma = 0.15 and 50 infectious at the start."""
    return _sir()


@pytest.fixture
def scenario_for(tmp_path):
    """An SIR scenario with a table of these columns, and these keys in its calibration."""

    def make(columns, calibration, on=None, **keys):
        rows = list(zip(*columns.values(), strict=True))
        lines = [["date", *columns]]
        for day, row in zip(range(len(rows)) if on is None else on, rows, strict=True):
            cells = ("" if np.isnan(value) else f"{value:.6f}" for value in row)
            lines.append([str(START + timedelta(int(day))), *cells])
        (tmp_path / "data.csv").write_text("".join(",".join(line) + "\n" for line in lines))
        base = {"model": "sir", "population": PEOPLE, "start": str(START), "days": 80}
        base |= {"initial": {"I": 50}, "parameters": {"gamma": 0.15}}
        calibration = {"data": str(tmp_path / "data.csv"), **calibration}
        return from_dict({**base, **keys, "calibration": calibration})

    return make


@pytest.fixture
def fit(scenario_for):
    return lambda *given, **keys: epimpc.calibrate(scenario_for(*given, **keys), save=False)
