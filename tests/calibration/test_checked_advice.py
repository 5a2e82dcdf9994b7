"""What `check` says of a scenario that is meant for advice."""

from pathlib import Path

import pytest

from epimpc.jobs.check import checked
from epimpc.scenario.load import from_dict

TABLE = """week_ending,admissions,patients,died,level,contact
2021-09-04,7,10,1,open,1
2021-09-11,6,19,2,,
2021-09-18,13,28,4,closed,0.5
2021-09-25,12,37,5,,
2021-10-02,30,60,8,,
2021-10-09,28,80,12,,
"""
LEVELS = {"open": {"contact": 1, "cost": 0}, "closed": {"contact": 0.3, "cost": 1}}
FIT = {"calibration.fit": {"initial.E": [1, 99]}}


def said(changes):
    Path("t.csv").write_text(TABLE)
    observe = {"admissions": "new_H", "patients": "H", "died": "D"}
    keys = {"model": "covid_hospital", "population": 1e6, "levels": LEVELS}
    keys |= {"calibration": {"data": "t.csv", "observe": observe, "in_force": "level"}}
    warnings, inferred = checked(from_dict(keys | {"policy.minimize": "H"}).changed(changes))
    return "\n".join([*warnings, *inferred])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        FIT,
        {"policy.from": "2021-09-01"},
        {"levels": None, "controls.contact": [0, 1], "calibration.in_force": "contact"},
        {"calibration.in_force": None, "schedule": {"2021-09-20": "closed"}},
    ],
)
def test_the_past_is_not_said_to_be_unused(changes):
    assert "schedule." not in said(changes) and "takes over" not in said(changes)


def test_a_written_entry_after_the_policy_starts_is():
    text = said({"policy.from": "2021-10-09", "schedule": {"2021-11-01": "open"}})
    assert "schedule.2021-11-01: the policy has taken over" in text


@pytest.mark.parametrize("changes", [{}, FIT | {"start": "2021-08-28", "days": 60}])
def test_beds_that_fill_are_no_running_total(changes):
    assert "the running totals are: died (" in said(changes)
