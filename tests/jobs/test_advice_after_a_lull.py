"""What a quiet spell has taught must not hide the wave that ends it."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import epimpc
from epimpc.scenario.load import from_dict

GROWTH = 0.1
"""A day. With two stages each of 4 latent and 5 infectious days, that is an R of 2."""


def scenario(admissions, **keys):
    rows = (f"{date(2023, 1, 1) + timedelta(day)},{n}\n" for day, n in enumerate(admissions))
    Path("t.csv").write_text("date,admissions\n" + "".join(rows))
    values = {"population": 1e6, "model": "covid_hospital", "estimation": {"fresh": 400}}
    values["levels"] = {"open": {}, "shut": {"contact": 0.3, "cost": 1}}
    values["calibration"] = {"data": "t.csv", "observe": {"admissions": "new_H"}}
    values["policy"] = {"minimize": "cost", "limits": "H <= 350", "every": 14}
    return from_dict(values | keys)


def advice(admissions, **keys):
    return epimpc.advise(scenario(admissions, **keys), save=False)


def wave(days, background=0):
    return np.random.default_rng(days).poisson(
        8 * np.exp(GROWTH * np.arange(-days, 1)) + background
    )


@pytest.mark.parametrize(("days", "background"), [(120, 0), (300, 0), (300, 0.1)])
def test_a_wave_after_a_lull_is_seen_to_grow(days, background):
    found = advice(wave(days, background))
    low, middle, high = found.today("R_eff")
    assert middle > 1.5 and 0.7 < low < 2 < high < 4
    assert found.decision["level"] == "shut"


def test_a_forecast_sees_it_too():
    rows = epimpc.forecast(scenario(wave(300), levels={}, policy=None), ahead=7, save=False).frame()
    low, middle, high = rows.set_index("quantile")["value"][[0.05, 0.5, 0.95]]
    assert middle > 8 and low < 8 * np.exp(7 * GROWTH) < high


def test_what_a_level_does_is_not_forgotten():
    """Shutting leaves a fall of only 2 % a day, which takes far more contact than is believed."""
    first = 40 * np.exp(np.minimum(GROWTH * np.arange(-50, 250), -0.02 * np.arange(-50, 250)))
    admissions = [*np.random.default_rng(0).poisson(first), *[0] * 60, *wave(60)]
    levels = {"open": {}, "shut": {"contact": {"lognormal": [0.25, 0.07]}, "cost": 1}}
    schedule = {"2023-02-10": "shut", "2023-11-01": "open"}
    found = advice(admissions, levels=levels, schedule=schedule)
    assert found.summary["filter"]["values"]["levels.shut.contact"]["value"] > 0.32
    assert found.today("R_eff")[1] > 1.5


def test_a_cluster_in_a_lull_shuts_nothing_and_is_soon_forgotten():
    cluster = [*[0] * 200, 2, 1, 0, 2]
    assert advice(cluster).decision["level"] == "open"
    later = advice(cluster + [0] * 56)
    assert later.today("R_eff")[1] < 1.1
    assert later.options[0].held.breach < 0.05


def test_a_floor_of_patients_is_not_forgotten():
    floor = {"incidental": {"lognormal": [4e-6, 4e-6]}}
    admissions = np.random.default_rng(0).poisson(12 + 40 * np.exp(GROWTH * np.arange(-200, 1)))
    found = advice(admissions, parameters=floor).summary["filter"]["values"]["incidental"]
    assert 7e-6 < found["low"] < found["high"] < 17e-6
