"""The loop takes any parts that keep to its protocols."""

import numpy as np
import pytest
from support import sir

from epimpc.control.audit import audit
from epimpc.control.controller import Controller
from epimpc.control.loop import closed_loop
from epimpc.control.policy import Decision
from epimpc.control.solvers.solution import Status
from epimpc.estimation.estimator import Belief
from epimpc.model.system import System
from epimpc.observation.reports import Report, Reports


class Doubling:
    """Not a compartmental model: its one output doubles each day, or halves under measures."""

    def __init__(self):
        self.ill = [1.0]

    @property
    def outputs(self):
        return {"I": np.array(self.ill)}

    def advance(self, measures, day):
        for level in measures.levels[len(self.ill) - 1 : day]:
            self.ill.append(self.ill[-1] * (0.5 if level else 2))
        return Reports(day, measures, [Report(d, "ill", d, 1, v) for d, v in enumerate(self.ill)])


class LastReport:
    def update(self, reports):
        return Belief(reports.day, np.array([[reports.values[-1].value]]), np.zeros((0, 1)))


class Threshold:
    days = (0, 3, 6, 9)

    def decide(self, belief, reports):
        levels = (int(belief.x[0, 0] > 10),)
        return [Decision(belief.day, belief.day, levels, np.zeros(0), Status.FEASIBLE, 0)]


def test_a_world_without_the_models_states_is_steered_and_judged_on_its_outputs():
    levels = {"open": {"cost": 0}, "shut": {"beta": 0.1, "cost": 5}}
    policy = {"minimize": "cost + I / 1000", "limits": "I <= 20", "every": 3}
    scenario = sir(days=12, levels=levels, policy=policy)
    judge = Controller(System(scenario), scenario.policy)
    outcome = closed_loop(Doubling(), LastReport(), Threshold(), judge.schedule, 12)
    ill = [2, 4, 8, 16, 32, 64, 32, 16, 8, 16, 32, 64]
    assert [each.levels for each in outcome.decisions] == [(0,), (0,), (1,), (0,)]
    judged = audit(judge, outcome)
    assert judged.cost == pytest.approx(15 + sum(ill) / 1000)
    assert [(b.first, b.last, b.value) for b in judged.breaches] == [(5, 7, 64), (11, 12, 64)]
