"""A first move that counts on later ones, against a model that can be worked out by hand."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from epimpc.control.controller import Controller
from epimpc.control.layout import Layout
from epimpc.control.policies.advisor import Advisor
from epimpc.control.reaction import sight_of
from epimpc.control.rungs import Rungs
from epimpc.estimation.estimator import Belief
from epimpc.model.system import System
from epimpc.observation.likelihood import Noise
from epimpc.observation.reports import Reports
from epimpc.observation.series import Observable
from epimpc.scenario.load import from_dict

# X grows at g - cut a day, where g is normal. Its limit is e times its start, so a first move of
# ten days loses the draws with g - cut > 0.1, whatever follows.
SD, MEMBERS, DRAWS = 0.02, 2000, 200
LEVELS = {"open": {"cut": 0, "cost": 0}, "mild": {"cut": 0.05, "cost": 1}}
LEVELS["shut"] = {"cut": 0.3, "cost": 10}
USELESS = {"free": {"cut": -0.5, "cost": 0}}


def advised(growth, series=(), levels=LEVELS, scenario=(), **policy):
    model = {"compartments": ["X"], "parameters": {"g": growth, "cut": 0}}
    model["flows"] = {"-> X": "g * X", "X ->": "cut * X"}
    policy = {"minimize": "cost", "limits": f"X <= {100 * np.e}", "every": 10} | policy
    keys = {"model": model, "population": 100, "start": "2021-01-01", "days": 100}
    keys |= {"policy": {"horizon": 40, "risk": 0.05} | policy, **dict(scenario)}
    system = System(from_dict(keys | ({"levels": levels} if levels else {})))
    controller = Controller(system, system.scenario.policy)
    p = np.repeat(system.slots.nominal, DRAWS + MEMBERS, axis=1)
    scores = np.concatenate([norm.ppf((np.arange(n) + 0.5) / n) for n in (DRAWS, MEMBERS)])
    p[system.slots.rows(("parameters", "g"))] = growth + SD * scores
    risk = controller.policy.risk
    advisor = Advisor(controller, risk, DRAWS, sight_of(controller, series))
    belief = Belief(0, system.start(p, controller.schedule.inputs[:, :1]), p)
    advisor.moves = advisor.decide(belief, Reports(0, controller.schedule, []))
    return advisor


@pytest.mark.parametrize("growth", [0.04, 0.07, 0.1, 0.13])
def test_a_move_loses_the_draws_that_no_later_one_can_save(growth):
    advisor = advised(growth)
    later = advisor.replanning.allowance * 3 / 10
    assert advisor.replanning.allowance == approx(0.05 / (1 + 3 / 10))
    for level, cut in enumerate((0, 0.05)):
        lost = norm.sf(0.1, growth - cut, SD)
        stated = advisor.replanning.risk(advisor.by_level[level,].plan)
        assert lost - 1e-3 <= stated <= min(lost + later, 1) + 1e-3


def test_later_decisions_can_choose_every_level_of_a_short_ladder():
    levels = {f"l{n}": {"cut": 0.02 * n, "cost": n * n} for n in range(7)}
    problem = advised(0.05, levels=levels).problem
    assert Rungs(problem.layout, top := np.full(1, 6.0), {})(np.zeros(1), top).ravel().tolist() == [
        *range(7)
    ]


def test_a_quiet_horizon_does_not_make_a_long_season_certain():
    advisor = advised(-0.05, scenario={"days": 1000}, risk_covers="season")
    replanning, plan = advisor.replanning, advisor.best.plan
    assert replanning.risk(plan) > replanning.lost(plan)


def test_it_waits_where_one_plan_for_all_draws_would_act():
    assert advised(0.03).moves[0].level == 0
    assert advised(0.03, loop="open", scenario={"days": 40}).best.cost > advised(0.03).best.cost


@pytest.mark.parametrize("growth", np.linspace(0.02, 0.16, 8))
def test_no_option_within_the_risk_is_much_cheaper_than_the_advice(growth):
    advisor = advised(growth)
    risks = {k: advisor.replanning.risk(each.plan) for k, each in advisor.by_level.items()}
    assert risks[advisor.moves[0].levels] <= 0.05 + 1e-9
    within = [advisor.by_level[levels].cost for levels, risk in risks.items() if risk <= 0.05]
    # The whole risk must save a quarter of the 40 that `mild` costs if held, and a leap 4 %.
    assert advisor.replanning.held.stakes(0) == approx(40)
    price = 10 * max(risk for risk in risks.values() if risk <= 0.05) / 0.05
    assert advisor.best.cost <= 1.04 * min(within) + price


@pytest.mark.parametrize("growth", [0.03, 0.05, 0.07])
def test_the_cost_of_a_first_move_is_near_that_of_the_best_of_all_plans_after_it(growth):
    advisor = advised(growth, horizon=50)
    plans = ([advisor.best.plan[0, 0], *later] for later in product(range(3), repeat=4))
    least = min(advisor.replanning.judged(np.array(plan)[:, None]).cost for plan in plans)
    assert advisor.best.cost == approx(least, rel=0.02)


def test_later_decisions_know_only_what_is_reported():
    def cost_of_waiting(dispersion):
        series = [Observable("x", (), "X", noise=Noise(dispersion))]
        advisor = advised(0.04, series)
        plans = advisor.replanning.reaction(advisor.by_level[0,].plan).plans
        # Members are in order of growth.
        return advisor.by_level[0,].cost, np.corrcoef(plans[:, 1:, 0].sum(axis=1), range(MEMBERS))

    (sharp, follows), (blind, guesses) = cost_of_waiting(1e4), cost_of_waiting(0.001)
    assert sharp < 0.8 * blind
    assert follows[0, 1] > 0.7 > 0.3 > guesses[0, 1]


def test_a_control_goes_just_as_far_as_the_risk_needs():
    controls = {"controls": {"cut": [0, 0.3]}}
    advisor = advised(0.15, levels=None, scenario=controls, minimize="cut * (40 - t)", horizon=20)
    [cut] = advisor.moves[0].controls
    assert norm.sf(0.1, 0.15 - cut, SD) == approx(0.025, abs=0.008)


def test_the_fallback_obeys_the_rules():
    # With one step at a time, open cannot be followed by shut.
    free, slow = advised(0.05), advised(0.05, rules={"max_step": 1})
    risks = [each.replanning.risk(each.by_level[0,].plan) for each in (free, slow)]
    assert risks[0] < 0.05 < norm.sf(0.075, 0.05, SD) - 0.002 < risks[1]


def test_a_budget_that_rules_out_holding_the_strictest_level_leaves_the_lightest_as_it_is():
    replanning = advised(0.01, limits=[f"X <= {100 * np.e}", "total_cost <= 100"]).replanning
    assert (replanning.fallback.tolist(), replanning.lightest.tolist()) == ([1], [0])


def test_a_risk_for_the_season_is_shared_among_all_its_decisions():
    assert advised(0.04, risk_covers="season").replanning.allowance == approx(0.05 / (1 + 9 / 3))


@pytest.mark.parametrize(("last_cost", "level"), [(8.8, 1), (6, 2)])
def test_a_leap_must_save_more_than_a_step(last_cost, level):
    costs, held = {"a": 20, "b": 9, "c": last_cost}, {"min_days": {"b": 40, "c": 40}}
    levels = {name: {"cut": 0.3, "cost": cost} for name, cost in costs.items()} | USELESS
    assert advised(0.04, levels=levels, rules=held).moves[0].level == level


def test_a_switch_must_be_worth_it():
    levels = {"a": {"cut": 0.3, "cost": 10}, "b": {"cut": 0.3, "cost": 9.9}} | USELESS
    slight = advised(0.04, levels=levels)
    assert (slight.moves[0].level, slight.replanning.kept.plan[0, 0]) == (0, 1)
    levels["b"]["cost"] = 5
    assert advised(0.04, levels=levels).moves[0].level == 1
    # Forty days at b save 200.
    for price, level in ((170, 1), (210, 0)):
        last = advised(0.04, levels=levels, switch_cost=price).moves[-1]
        assert (last.level, last.cost) == (level, approx(min(200 + price, 400), rel=0.01))


@pytest.mark.parametrize(("saving", "level"), [(0.9, 0), (1.3, 1)])
def test_added_risk_must_be_worth_it(saving, level):
    # The second level takes 0.455 of the risk. For that it must save 0.455 / 4 of the 9 a day that
    # it costs beyond the third, and 0.1 to switch.
    levels = {"a": {"cut": 0.4, "cost": 10}, "b": {"cut": 0.1, "cost": 10 - saving}}
    levels["c"] = {"cut": 0, "cost": 0}
    advisor = advised(0.16, levels=levels, horizon=20, minimize="cost * (t <= 10)")
    assert 0.02 < advisor.replanning.risk(advisor.by_level[1,].plan) < 0.05
    assert advisor.by_level[1,].cost < 0.98 * advisor.by_level[0,].cost
    assert advisor.moves[0].level == level


def test_dear_levels_that_are_not_needed_do_not_set_the_price_of_risk():
    # The second level saves 4 a day. Its risk is priced at 0.455 / 4 of four steps of 6.
    levels = {
        "a": {"cut": 0.4, "cost": 10},
        "b": {"cut": 0.1, "cost": 6},
        "c": {"cut": 0, "cost": 0},
    }
    levels |= {f"dear_{n}": {"cut": 0.4 + n / 100, "cost": 100 * n} for n in range(1, 6)}
    advisor = advised(0.16, levels=levels, horizon=20, minimize="cost * (t <= 10)")
    assert advisor.replanning.held.stakes(0) == approx(4 * 60)
    assert advisor.moves[0].level == 1


def test_where_nothing_costs_anything_it_stays():
    levels = {name: {"cut": 0.3, "cost": 0} for name in "abc"}
    keys = {"schedule": {"2020-12-01": "b"}}
    assert advised(0.04, levels=levels, scenario=keys).moves[0].level == 1


def test_with_no_move_that_keeps_the_risk_it_says_so():
    advisor = advised(0.5)
    assert (advisor.replanning, advisor.best.status) == (None, "infeasible")
    assert advisor.moves[0].level == 2


def test_a_weekly_report_of_a_stock_is_watched_as_its_one_day():
    def signal(every):
        series = [Observable("x", (), "X", every=every, noise=Noise(None, 1e-3, counts=False))]
        advisor = advised(0.03, series)
        return advisor.replanning.reaction(advisor.best.plan).signal

    daily, weekly = signal(1), signal(7)
    assert (daily.is_single, weekly.is_single) == (False, True)
    # X is at 100 e^(10 g) on the day, and the draws that move up are those of the highest g.
    growth = norm.isf(weekly.chance, 0.03, SD)
    assert weekly.reading == approx(100 * np.exp(10 * growth), rel=0.01)
    assert daily.reading == approx(100 * np.exp(7 * growth), rel=0.02)


def on_and_off(**measures):
    return {
        name: {"multiplies": "g", "levels": {"off": {}, "on": {"g": factor, "cost": cost}}}
        for name, (factor, cost) in measures.items()
    }


def test_later_decisions_add_one_measure_at_a_time_and_the_best_first():
    measures = on_and_off(dear=(0.3, 9), good=(0.3, 1), weak=(0.9, 1))
    rungs = advised(0.07, levels=None, scenario={"measures": measures}).replanning.rungs
    up = [[0, 0, 0], [0, 1, 0], [0, 1, 1], [1, 1, 1]]
    assert rungs(np.zeros(3), np.ones(3)).tolist() == up
    assert rungs(np.ones(3), np.zeros(3)).tolist() == up[::-1]


@pytest.mark.parametrize("seed", range(20))
def test_rungs_go_from_one_move_to_the_other_and_never_back(seed):
    random = np.random.default_rng(seed)
    sizes = tuple(random.integers(2, 6, random.integers(1, 5)).tolist())
    layout = Layout(sizes, int(random.integers(2)), tuple(range(len(sizes))))
    row, last = layout.at_random(random, 2)
    rungs = Rungs(layout, last, dict(enumerate(random.random(len(sizes)))))(row, last)
    assert rungs[[0, -1]] == approx(np.array([row, last]))
    assert (np.diff(rungs, axis=0) * (last - row) >= 0).all()


@pytest.mark.parametrize("growth", [0.2, 0.3])
def test_with_no_safe_plan_the_advice_exceeds_least_on_the_fresh_draws(growth):
    advisor = advised(growth, rules={"total_days": {"shut": 10}})
    held = [
        advisor.fresh.allowed.repaired(advisor.fresh.held(k)[None])[0] for k in advisor.by_level
    ]
    others = np.array([*held, *(each.plan for each in advisor.by_level.values())])
    assert advisor.best.status == "infeasible"
    assert advisor.fresh.evaluate(advisor.best.plan[None]).breach <= min(
        advisor.fresh.evaluate(others).breach
    )
