"""Costs, limits and the plant, in the loop."""

import numpy as np
import pytest
from support import EXAMPLES, sir, solve

import epimpc
from epimpc.errors import InputError
from epimpc.report.run_wording import headline

LEVELS = {"open": {"beta": 0.3}, "shut": {"beta": 0.02}}
CAPPED = {"minimize": "level", "limits": ["I <= 5000"], "horizon": 42}
COUNTER = {"parameters": {"u": 0, "gain": 1}, "states": {"x": {"next": "x + gain * u"}}}


def counter(**keys):
    steps = {name: {"u": u} for u, name in enumerate(["zero", "one", "two"])}
    return sir(**{"model": COUNTER, "initial": {}, "days": 6, "levels": steps, **keys})


def test_cost_is_summed_at_each_days_end():
    policy = {"minimize": "x * t", "per_move": "100 * u", "terminal": "1000 * x", "every": 4}
    results = solve(counter(levels={"one": {"u": 1}}, policy={**policy, "loop": "open"}))
    expected = sum(day * day for day in range(1, 7)) + 2 * 100 + 1000 * 6
    assert results.cost == results.policy["cost"][0] == expected


@pytest.mark.parametrize(("price", "levels"), [(1.5, ["one", "two", "two"]), (4, ["zero"] * 3)])
def test_a_switch_can_be_charged_for(price, levels):
    policy = {"minimize": "-u", "per_move": f"{price} * (level - previous_level)^2", "every": 1}
    results = solve(counter(days=3, schedule={"-1": "zero"}, policy={**policy, "loop": "open"}))
    assert results.levels[:3] == levels
    assert results.cost == results.policy["cost"][0]


def test_a_shrinking_loop_on_a_true_model_does_as_well_as_the_open_plan():
    open_, shrinking = (
        solve(sir(days=70, levels=LEVELS, policy={**CAPPED, "horizon": None, "loop": loop}))
        for loop in ("open", "shrinking")
    )
    assert shrinking.cost == pytest.approx(open_.cost)
    assert shrinking.status == open_.status == "optimal"


def test_a_receding_loop_looks_past_the_end_of_the_run():
    policy = {"minimize": "u", "limits": ["x >= where(t == 9, 12, 0)"], "every": 1, "horizon": 9}
    assert solve(counter(policy=policy)).series["x"][-1] >= 6
    assert solve(counter(policy={**policy, "loop": "shrinking"})).series["x"][-1] == 0


def test_a_limit_that_cannot_be_kept_is_broken_least_and_then_kept():
    results = solve(sir(initial={"I": 20_000}, levels=LEVELS, policy=CAPPED))
    over = np.flatnonzero(results.series["I"] > 5000)
    assert (results.status, results.exit_code) == ("infeasible", 3)
    assert set(results.levels[: over[-1]]) == {"shut"}
    assert results.policy["status"][-1] == "optimal"
    (breach,) = results.summary["breaches"]
    assert (breach["from"], breach["to"]) == ("2020-03-02", str(results.dates[over[-1]]))
    assert breach["excess"] == pytest.approx(results.series["I"][1] - 5000)


@pytest.mark.parametrize("limit", ["x <= 4", "4 >= x", "-4 <= -x", "0 <= x <= 4", "x - 4 <= 0"])
def test_a_limit_may_be_written_either_way(limit):
    results = solve(counter(policy={"terminal": "-x", "limits": limit, "every": 1, "loop": "open"}))
    assert results.series["x"][-1] == 4


def test_a_limit_on_every_nth_day_is_free_on_the_others():
    limits = [{"keep": "x <= t / 2", "every": 4}]
    results = solve(
        counter(policy={"minimize": "-x", "limits": limits, "every": 1, "loop": "open"})
    )
    assert results.series["x"].tolist() == [0, 2, 2, 2, 2, 4, 6]
    assert results.summary["breaches"] == []


def test_a_soft_limit_costs_its_largest_breach_squared():
    limits = [{"keep": "x <= 4", "soft": 4}]
    results = solve(
        counter(policy={"terminal": "-x", "limits": limits, "every": 1, "loop": "open"})
    )
    best = min(range(13), key=lambda x: -x + 4 * max(x / 4 - 1, 0) ** 2)
    assert results.series["x"][-1] == best == 6
    assert results.cost == pytest.approx(results.policy["cost"][0]) == -5
    assert results.exit_code == 0
    assert results.summary["breaches"][0]["hard"] is False


def test_measures_are_lifted_on_the_day():
    policy = {"minimize": "-u", "every": 2, "until": 3, "loop": "open"}
    results = solve(counter(policy=policy))
    assert results.levels == ["two"] * 3 + ["zero"] * 4
    assert results.cost == results.policy["cost"][0] == -6


def test_the_controller_foresees_a_scheduled_change_of_the_world():
    policy = {"minimize": "u", "limits": ["x >= where(t == 6, 4, 0)"], "every": 1, "loop": "open"}
    results = solve(counter(schedule={"2": {"set": {"gain": 0}}}, policy=policy))
    assert results.levels[:3] == ["two", "two", "zero"]


def test_the_plant_is_not_the_controllers_model():
    policy = {"minimize": "(x - 4)^2", "every": 1}
    closed, open_ = (
        solve(counter(plant={"parameters": {"gain": 0.5}}, policy={**policy, "loop": loop}))
        for loop in ("receding", "open")
    )
    assert open_.series["x"][-1] == 2
    assert closed.series["x"][-1] >= 3.5


@pytest.mark.parametrize(("judge", "reduce"), [("worst", max), ("mean", np.mean)])
def test_a_robust_plan_serves_every_set(judge, reduce):
    robust = {"sets": {"weak": {}, "same": {"gain": 1}, "strong": {"gain": 3}}, "judge": judge}
    policy = {"terminal": "abs(x - 12)", "every": 1, "loop": "open", "robust": robust}
    best = min(range(13), key=lambda total: reduce([abs(g * total - 12) for g in (1, 1, 3)]))
    results = solve(counter(plant={"follows": "strong"}, policy=policy))
    assert best == {"worst": 6, "mean": 4}[judge]
    assert results.series["x"][-1] == 3 * best


def test_a_candidate_that_goes_negative_loses():
    model = {"compartments": ["A", "B"], "parameters": {"u": 0}, "flows": {"A -> B": "u"}}
    keys = {"model": model, "initial": {}, "population": 10, "days": 8}
    policy = {"minimize": "-B", "every": 1, "loop": "open"}
    results = solve(sir(**keys, levels={"no": {"u": 0}, "yes": {"u": 3}}, policy=policy))
    assert results.series["A"].min() == pytest.approx(1)
    with pytest.raises(
        InputError, match=r"A goes negative \(-2\) on 2020-03-05.*no plan avoids it"
    ):
        solve(sir(**keys, levels={"yes": {"u": 3}}, policy=policy))


@pytest.mark.parametrize("solver", ["ga", "exact"])
def test_a_cost_that_is_not_a_number_loses(solver):
    policy = {"minimize": "log(1.5 - u)", "every": 1, "loop": "open", "solver": solver}
    assert set(solve(counter(policy=policy)).levels) == {"one"}
    with pytest.raises(InputError, match="not finite for any plan"):
        solve(counter(policy={**policy, "minimize": "log(-1 - u)"}))


def test_compliance_wanes_recovers_and_weakens_the_measure():
    compliance = {"floor": 0.4, "after": 2, "over": 3, "recovery": 0.5}
    schedule = {"1": "two", "8": "one"}
    series = solve(counter(days=9, schedule=schedule, compliance=compliance)).series
    assert series["compliance"] == pytest.approx([1, 1, 1, 1, 0.8, 0.6, 0.4, 0.4, 0.7, 0.5])
    assert np.diff(series["x"]) == pytest.approx([0, 2, 2, 2, 1.6, 1.2, 0.8, 0.8, 0.7])


def steered(own, compliance):
    model = {"compartments": ["x"], "parameters": {"u": own}, "flows": {"-> x": "u"}}
    keys = {"model": model, "initial": {}, "days": 6, "controls": {"u": [0, 10]}}
    scenario = sir(**keys, compliance=compliance, policy={"every": 1, "minimize": "x"})
    return epimpc.run(scenario, policy=lambda reports: {"u": 1 + reports.day}, save=False)


def test_a_control_that_follows_its_own_value_of_the_day_tires_nobody():
    waning = {"floor": 0, "after": 0, "over": 4}
    assert steered("1 + t", waning).series["compliance"][:6].tolist() == [1] * 6
    assert steered("0", waning).series["compliance"][:5].tolist() == [1, 0.75, 0.5, 0.25, 0]


def test_waning_is_refused_if_a_controls_own_value_needs_the_state():
    assert steered("1 + x", 0.5).series["compliance"][-1] == 0.5
    with pytest.raises(InputError, match="its own value, which reads the state"):
        steered("1 + x", {"floor": 0})


def test_the_controller_does_not_foresee_compliance():
    policy = {"minimize": "(x - 4)^2", "every": 1, "loop": "open"}
    assert solve(counter(compliance=0.5, policy=policy)).series["x"][-1] == 2


def test_a_limit_is_judged_on_what_people_follow():
    policy = {"minimize": "level", "limits": "u >= 2", "every": 1, "loop": "open"}
    results = solve(counter(compliance=0.5, policy=policy))
    [breach] = results.audit.breaches
    assert (results.exit_code, breach.value, breach.days) == (3, 1, 6)


@pytest.mark.parametrize(
    "objective", ["flatten_curve", "herd_immunity", "lives_vs_livelihoods", "compliance"]
)
@pytest.mark.parametrize("keys", [{"levels": LEVELS}, {"controls": {"beta": [0.02, 0.3]}}], ids=str)
def test_named_objectives_work_on_any_model(objective, keys):
    model = {
        "compartments": ["well", "ill"],
        "parameters": {"beta": 0.3},
        "flows": {"well -> ill": "beta * well * ill / N", "ill -> well": "0.1 * ill"},
    }
    policy = {"objective": objective, "watch": "ill", "capacity": 2e4, "moves": 2, "every": 14}
    results = solve(sir(model=model, initial={"ill": 100}, days=56, **keys, policy=policy))
    unchecked = solve(sir(model=model, initial={"ill": 100}, days=56))
    assert 1000 < results.series["ill"].max() < unchecked.series["ill"].max() / 5
    assert ("compliance" in results.series) == (objective == "compliance")


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"objective": "flaten_curve"}, 'Did you mean "flatten_curve"'),
        ({"objective": "flatten_curve"}, 'needs "capacity"'),
        ({"objective": "flatten_curve", "weights": {"w_exces": 1}}, 'Did you mean "w_excess"'),
        ({}, "nothing to minimise"),
        ({"minimize": "Ii"}, 'unknown name "Ii"'),
        ({"minimize": "I", "limits": ["I"]}, "must be an inequality"),
        ({"minimize": "I", "limits": ["I == 3"]}, "must be an inequality"),
        ({"minimize": "I", "from": 100}, "not within the run"),
        ({"minimize": "I", "horizon": 7, "notice": 7}, "ends before a decision takes effect"),
        ({"minimize": "I", "solver": "gradient"}, "cannot choose among levels"),
        ({"minimize": "I", "until": 0}, "before the first decision"),
        ({"minimize": "I", "safe_release": "quasi_terminal"}, 'needs a "capacity"'),
        ({"minimize": "I", "robust": {"sets": {"a": {"gamma": "beta"}}}}, "only give numbers"),
    ],
)
def test_a_policy_that_makes_no_sense_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        solve(sir(levels=LEVELS, policy=policy))


def test_with_no_roles_the_summary_follows_the_cost_and_the_dead():
    results = solve(EXAMPLES / "belgium_plan.yaml", "days=28")
    assert [watched["label"] for watched in results.summary["watched"]] == ["C"]
    assert results.summary["deaths"] == pytest.approx(results.series["D"][-1])


@pytest.mark.parametrize("before", ["1e9", "1e15"])
@pytest.mark.parametrize("after", [0, 5])
def test_a_limit_that_tightens_later_is_kept(before, after):
    limit = f"x <= where(t < 6, {before}, {after})"
    policy = {"minimize": "-u", "limits": [limit], "every": 1, "loop": "open"}
    assert solve(counter(policy=policy)).series["x"][-1] == after
    broken = solve(counter(levels={"one": {"u": 1}}, policy=policy))
    assert (broken.exit_code, broken.summary["breaches"][0]["value"]) == (3, 6)
    assert headline(broken) == f"The limit {limit} is broken: 6 on 7 March 2020"


@pytest.mark.parametrize("model", ["sir", "seiphr"])
def test_r_eff_can_be_limited(model):
    name = "beta" if model == "sir" else "contact"
    policy = {
        "minimize": f"-{name}",
        "limits": ["R_eff <= 1"],
        "loop": "open",
        "solver": "gradient",
    }
    keys = {"model": model, "days": 14, "initial": {}, "controls": {name: [0, 1]}}
    assert solve(sir(**keys, policy=policy)).series["R_eff"] == pytest.approx(1, abs=1e-4)


def test_compliance_weakens_a_measure_that_is_set():
    series = solve(counter(compliance=0.5, schedule={"0": {"set": {"u": 4, "gain": 3}}})).series
    assert (series["u"][0], series["gain"][0]) == (2, 3)


def test_the_schedule_after_the_first_decision_binds_no_rule():
    policy = {"minimize": "-u", "every": 1, "rules": {"min_days": 3}}
    assert solve(counter(schedule={"4": "one"}, policy=policy)).levels[0] == "two"


def test_a_set_that_the_policy_ends_is_pointed_out():
    policy = {"minimize": "u", "from": 2}
    (warning,) = solve(counter(schedule={"1": {"set": {"u": 5}}}, policy=policy)).warnings
    assert "set for u ends when the policy takes over" in warning


@pytest.mark.parametrize("seed", [0, 1])
def test_safe_release_is_dated_with_the_worlds_own_values(seed):
    """With no measures in force, release is terminal from the day of the peak."""
    plant = {"worlds": 2, "parameters": {"beta": {"uniform": [0.2, 0.8]}}}
    summary = solve(sir(days=150, plant=plant, safe_release=True, seed=seed)).summary
    assert summary["safe_release"]["terminal"]["date"] == summary["peak_date"]["I"]
