"""The solvers against plain enumeration, with a simulator and a rule checker of the test's own."""

import itertools
import math
import random

import numpy as np
import pytest
from plans import is_contradictory, keeps_rules, random_rules
from support import EXAMPLES, sir, solve

from epimpc.errors import InputError

BETAS = {"a": 0.4, "b": 0.25, "c": 0.1}
COSTS = {
    "(I / 2e4 - 1)^2": lambda s, i, level, t: (i / 2e4 - 1) ** 2,
    "I / 1e4 + 0.3 * level": lambda s, i, level, t: i / 1e4 + 0.3 * level,
    "level - I / 1e4": lambda s, i, level, t: level - i / 1e4,
    "level^2 - 6 * S / N": lambda s, i, level, t: level**2 - 6 * s / 1e6,
    "sin(t / 3) * level + log(I)": lambda s, i, level, t: math.sin(t / 3) * level + math.log(i),
    "where(t > 20, -I / 1e3, level)": lambda s, i, level, t: -i / 1e3 if t > 20 else level,
}


def judge(daily_levels, cost, cap, moves):
    s, i, total, breach = 1e6 - 3000, 3000, 0.0, 0.0
    for day, level in enumerate(daily_levels, 1):
        infected = list(BETAS.values())[level] * s * i / 1e6
        s, i = s - infected, i + infected - 0.1 * i
        total += cost(s, i, level + 1, day)
        breach += max(i / cap - 1, 0)
    return breach, total + sum(0.2 * (level + 1) for level in moves) - s / 1e5


@pytest.mark.parametrize("seed", range(60))
def test_matches_enumeration_on_random_problems(seed):
    chance = random.Random(seed)
    every, count = chance.choice([3, 5, 7]), chance.choice([4, 6, 7])
    days = every * count - chance.randrange(every)
    formula, cap = chance.choice(list(COSTS)), chance.choice([2e3, 2e4, 6e4, 1e7])
    rules = random_rules(chance, every, BETAS)
    past = chance.choice([None, (chance.randrange(3), chance.randrange(1, 12))])
    scenario = sir(
        days=days,
        integrator="euler",
        initial={"I": 3000},
        levels={name: {"beta": beta} for name, beta in BETAS.items()},
        schedule={str(-past[1]): "abc"[past[0]]} if past else {},
        policy={
            "minimize": formula,
            "per_move": "0.2 * level",
            "terminal": "-S / 1e5",
            "limits": [f"I <= {cap}"],
            "every": every,
            "loop": "open",
            "rules": rules,
            "solver": chance.choice(["exact", "exact", "ga"]),
            # A poor first plan and small batches leave the work to the tree.
            "search": {"beam": 0, "generations": 0},
        },
    )
    plans = {
        plan: daily
        for plan in itertools.product(range(3), repeat=count)
        if keeps_rules(daily := np.repeat(plan, every)[:days].tolist(), rules, BETAS, past)
    }
    if not plans or is_contradictory(rules, BETAS):
        with pytest.raises(InputError, match=r"no plan can meet|is above max_days"):
            solve(scenario)
        return
    breach, cost = min(judge(daily, COSTS[formula], cap, plan) for plan, daily in plans.items())
    results = solve(scenario)
    chosen = tuple(decision.level for decision in results.outcome.decisions)
    assert chosen in plans
    assert judge(plans[chosen], COSTS[formula], cap, chosen) == pytest.approx((breach, cost))
    assert results.cost == pytest.approx(cost)
    assert (results.status, results.exit_code) == (("infeasible", 3) if breach else ("optimal", 0))


def test_a_late_reward_is_not_pruned_away():
    """Every plan that wins pays more than the others until the last day."""
    results = solve(
        sir(
            days=70,
            levels={name: {"beta": beta} for name, beta in BETAS.items()},
            policy={
                "minimize": "level + where(t == 70, -1e5 * (S / N)^4000, 0)",
                "loop": "open",
                "solver": "exact",
                "search": {"beam": 0},
            },
        )
    )
    assert results.status == "optimal"
    assert results.levels[0] == "c"
    assert results.cost < 0


@pytest.mark.parametrize(("days", "cost"), [(364, 3.56144), (182, 3.08043), (84, 2.85719)])
def test_belgium_plan_is_proved(days, cost):
    results = solve(EXAMPLES / "belgium_plan.yaml", f"days={days}", "policy.solver=exact")
    assert (results.status, results.cost) == ("optimal", pytest.approx(cost, rel=1e-4))


def test_belgium_plan_over_twelve_weeks_is_the_known_plan():
    results = solve(EXAMPLES / "belgium_plan.yaml", "days=84")
    assert "".join(level[0] for level in results.policy["level"]) == "oqqqsqqsqsqq"


def test_hungary_dwell_is_proved():
    results = solve(EXAMPLES / "hungary_dwell.yaml")
    assert (results.status, results.cost) == ("optimal", pytest.approx(12.6))
    assert results.summary["peak"]["H"] <= 20_000


@pytest.mark.parametrize("budget", ["nodes: 500", "memory_mb: 1, nodes: 5000"])
def test_an_unfinished_proof_is_not_called_optimal(budget):
    settings = ("policy.solver=exact", f"policy.search={{{budget}}}")
    results = solve(EXAMPLES / "belgium_plan.yaml", *settings)
    assert results.status == "feasible"
    assert any("proof was not finished" in warning for warning in results.warnings)
