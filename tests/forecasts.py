"""Forecasts of a column of invented values."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

import epimpc
from epimpc.scenario.load import from_dict

SATURDAY = date(2021, 1, 2)
# A hundred arrivals a day, for certain, of whom x have come so far.
STEADY = {"compartments": ["x"], "parameters": {"m": 100}, "flows": {"-> x": "m"}}


def day(number):
    return SATURDAY + timedelta(int(number))


def counts(mean, size=None):
    return np.random.default_rng(0).poisson(mean, size).tolist()


def scenario_of(values, every=1, series="new_H", data=(), **more):
    if values is not None:
        rows = (f"{day(every * i)},{'' if x is None else x}\n" for i, x in enumerate(values))
        Path("t.csv").write_text("date,n\n" + "".join(rows))
    calibration = {"data": {"path": "t.csv", **dict(data)}, "observe": {"n": series}}
    base = {"model": "covid_hospital", "population": 5e6, "estimation": {"fresh": 100}}
    return from_dict(base | {"calibration": calibration} | more)


def forecast_of(*arguments, as_of=None, ahead=(7,), **keys):
    return epimpc.forecast(scenario_of(*arguments, **keys), as_of, ahead=ahead, save=False)
