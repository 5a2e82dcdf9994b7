import numpy as np
import pytest
from support import sir, write

import epimpc


def test_smooth_counts_get_the_poisson_interval(tmp_path):
    """Eight counts of 25: the deviance 2n (25 log(25 / m) - 25 + m) is 3.84 at the ends."""
    table = write(tmp_path / "t.csv", "day,seen\n" + "".join(f"{d},25\n" for d in range(1, 9)))
    calibration = {
        "data": str(table),
        "observe": {"seen": "I"},
        "fit": {"I": [1, 100]},
        "loss": "poisson",
    }
    scenario = sir(parameters={"beta": 0, "gamma": 0}, calibration=calibration)
    found = epimpc.calibrate(scenario, save=False).parameters
    ends = np.array([*found["low"], *found["high"]])
    assert 16 * (25 * np.log(25 / ends) - 25 + ends) == pytest.approx(3.84, rel=0.1)
    assert ends[0] < 25 < ends[1]
