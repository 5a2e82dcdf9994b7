"""What a quiet spell has taught must not hide the wave that ends it."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import epimpc
from epimpc.scenario.load import from_dict

GROWTH = 0.1
"""A day. With two stages each of 4 latent and 5 infectious days, that is an R of 2."""


def advice(admissions):
    rows = (f"{date(2023, 1, 1) + timedelta(day)},{n}\n" for day, n in enumerate(admissions))
    Path("t.csv").write_text("date,admissions\n" + "".join(rows))
    values = {"population": 1e6, "model": "covid_hospital", "estimation": {"fresh": 400}}
    values["levels"] = {"open": {}, "shut": {"contact": 0.3, "cost": 1}}
    values["calibration"] = {"data": "t.csv", "observe": {"admissions": "new_H"}}
    values["policy"] = {"minimize": "cost", "limits": "H <= 350", "every": 14}
    return epimpc.advise(from_dict(values), save=False)


@pytest.mark.parametrize(("days", "background"), [(120, 0), (300, 0), (300, 0.1)])
def test_a_wave_after_a_lull_is_seen_to_grow(days, background):
    wave = 8 * np.exp(GROWTH * np.arange(-days, 1))
    found = advice(np.random.default_rng(days).poisson(wave + background))
    low, middle, high = found.today("R_eff")
    assert middle == pytest.approx(2, abs=0.4) and 0.7 < low < 2 < high < 4.5
    assert found.decision["level"] == "shut"


def test_a_cluster_in_a_lull_shuts_nothing_and_is_soon_forgotten():
    cluster = [*[0] * 200, 2, 1, 0, 2]
    assert advice(cluster).decision["level"] == "open"
    later = advice(cluster + [0] * 56)
    assert later.today("R_eff")[1] < 1.1
    assert later.options[0].held.breach < 0.05
