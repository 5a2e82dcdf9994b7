"""Inputs whose plain reading is not the literal one, each against a value worked out by hand."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import gamma
from support import sir, solve, write

import epimpc
from epimpc.scenario.load import load

MODEL = {
    "compartments": ["S", "I", "R"],
    "parameters": {"beta": 0.3, "gamma": 0.1},
    "flows": {"S -> I": "beta * S * I / N", "I -> R": "gamma * I"},
    "watch": "I",
}
GROUPS = MODEL | {"groups": {"young": 0.5, "old": 0.5}}
LEVELS = {"open": {}, "shut": {"beta": "0.3 * beta", "cost": 1}}
SHUT = {"triggers": [{"level": "shut"}]}


def with_parameters(model=MODEL, **values):
    return model | {"parameters": model["parameters"] | values}


def warned(scenario, words, *assignments):
    return [each for each in solve(scenario, *assignments).warnings if words in each]


def test_a_limit_on_the_measures_keeps_their_weekday():
    limits = "cost * (weekday >= 6) <= 0"
    policy = {"loop": "open", "every": 1, "minimize": "I", "limits": limits}
    found = solve(sir(model=MODEL, start="2021-01-04", days=14, levels=LEVELS, policy=policy))
    assert found.levels[:14] == (["shut"] * 5 + ["open"] * 2) * 2
    assert not found.summary["breaches"]


def test_so_does_one_on_a_control():
    limits = "cut * (t >= 2020-03-15) <= 0"
    policy = {"loop": "open", "minimize": "I", "limits": limits, "solver": "gradient"}
    model = with_parameters(cut=0, beta="0.3 * (1 - cut)")
    found = solve(sir(model=model, days=28, controls={"cut": [0, 0.5]}, policy=policy))
    assert found.series["cut"][[0, 7, 13, 14, 21]] == pytest.approx([0.5] * 3 + [0] * 2, abs=1e-4)


def test_a_day_costs_its_own_price_and_the_end_is_still_found():
    price = {"series": {"2020-03-01": 1, "2020-03-29": 100}, "after": "hold"}
    levels = {"open": {}, "shut": {"cost": "price"}}
    policy = SHUT | {"minimize": "cost - 2 * I * (t == 28)"}
    found = solve(sir(model=with_parameters(price=price), days=28, levels=levels, policy=policy))
    assert found.cost == pytest.approx(28 - 2 * found.series["I"][-1])


@pytest.mark.parametrize(
    "policy",
    [
        {"minimize": "cost", "limits": "R_eff * (t >= 28) <= 1"},
        {"minimize": "cost", "limits": "I * (t == 28) <= 5000 + cost"},
        {"minimize": "(cost + I * (t >= 28)) / 28"},
    ],
)
def test_a_condition_on_the_last_state_may_read_the_measures_too(policy):
    found = solve(sir(model=MODEL, days=28, levels=LEVELS, policy=policy | {"loop": "open"}))
    assert "shut" in found.levels and not found.warnings


def test_a_limit_on_the_measures_of_no_day_is_warned_of():
    scenario = sir(model=MODEL, days=28, levels=LEVELS, policy={"loop": "open", "minimize": "I"})
    assert warned(scenario, "up to 2020-03-28", "policy.limits=cost * (t >= 28) <= 0")
    assert not solve(scenario, "policy.limits=cost * (t >= 27) <= 0").warnings


@pytest.mark.parametrize(
    ("span", "days"),
    [
        ("2020-03-10 <= t <= 2020-03-16", 7),
        ("2020-03-10 < t < 2020-03-16", 5),
        ("(2020-03-16 >= t) * (t > 2020-03-10)", 6),
        ("9 <= t <= 15", 6),
        ("9 <= t <= last", 7),
    ],
)
def test_a_date_is_a_whole_day(span, days):
    model = with_parameters(last="2020-03-16") | {"states": {"doses": {"initial": 0, "rate": span}}}
    assert solve(sir(model=model)).series["doses"][-1] == pytest.approx(days)


def test_a_world_reports_a_rate_as_the_trajectory_has_it():
    model = GROUPS | {"define": {"rate": "1e9 * new_I / N"}}
    found = solve(sir(model=model, days=30, plant={"observe": {"seen": "rate"}}))
    assert found.reports[-1].value == pytest.approx(found.series["rate"][-1], rel=0.01)


def betas(found, day):
    return [found.series[f"beta[{group}]"][day] for group in ("young", "old")]


@pytest.mark.parametrize("is_loaded", [False, True])
@pytest.mark.parametrize(
    ("written", "change", "expected"),
    [
        ("{lockdown: shut}", "lockdown.old=open", [0.09, 0.3]),
        ("{lockdown: shut}", "measures.lockdown.old=open", [0.09, 0.3]),
        ("{lockdown: {cycle: [shut, open], every: 9}}", "lockdown.old=open", [0.09, 0.3]),
        ("{lockdown: shut}", "measures.lockdown=open", [0.3, 0.3]),
        ("{measures: {lockdown: {old: shut}}}", "lockdown.young=shut", [0.09, 0.09]),
        ("{measures: {'lockdown[old]': shut}}", "lockdown=open", [0.3, 0.3]),
        ("{lockdown: {old: shut}, set: {gamma: 0.2}}", "lockdown=null", [0.3, 0.3]),
        ("{lockdown: shut, set: {gamma: 0.2}}", "measures.lockdown=null", [0.3, 0.3]),
    ],
)
def test_an_override_of_a_scheduled_measure(written, change, expected, is_loaded, tmp_path):
    measures = {"lockdown": {"by": "group", "levels": LEVELS}}
    text = sir(model=GROUPS, days=14, measures=measures).to_yaml() + f"schedule: {{10: {written}}}"
    file = write(tmp_path / "own.yaml", text)
    found = solve(load(file) if is_loaded else file, f"schedule.10.{change}")
    assert betas(found, 12) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("before", "expected"),
    [
        ({10: {"set": {"beta": {"young": 0.05}}}}, 0.05),
        ({10: "shut"}, 0.09),
        ({5: {"set": {"beta": {"young": 0.05}}}, 10: "shut"}, 0.09),
        ({5: "shut", 10: {"set": {"beta": 0.2}}}, 0.2),
        ({0: {"cycle": ["shut", "open"], "every": 15}, 10: {"set": {"beta": 0.2}}}, 0.3),
    ],
)
def test_a_set_for_one_group_leaves_the_others_as_they_are(before, expected):
    schedule = before | {20: {"set": {"beta": {"old": 0.01}}}}
    found = solve(sir(model=GROUPS, days=25, levels=LEVELS, schedule=schedule))
    assert betas(found, 22) == pytest.approx([expected, 0.01])


def test_a_set_that_undoes_a_level_is_warned_of():
    scenario = sir(model=MODEL, levels=LEVELS, schedule={20: {"set": {"beta": "1.5 * beta"}}})
    assert not warned(scenario, "undoes")
    assert warned(scenario, "this undoes shut", "schedule.10=shut")
    assert not warned(scenario, "undoes", "schedule.10=shut", "schedule.20.set.beta=0.2")


def test_a_number_that_cuts_the_levels_off():
    model = with_parameters(r0=3, beta="r0 * gamma")
    scenario = sir(model=model, levels={"open": {}, "shut": {"r0": 1}})
    assert warned(scenario, "so r0 can change no flow", "parameters.beta=0.3")
    assert not solve(scenario, "parameters.beta=1.1 * r0 * gamma", "parameters.gamma=0.2").warnings


@pytest.mark.parametrize(
    "change",
    [
        "policy.robust.sets={mild: {beta: 0.3}, severe: {beta: 0.6}}",
        "model.parameters.beta={lognormal: [0.3, 0.1]}",
        "plant.parameters.beta=0.6",
    ],
)
def test_doubt_about_a_value_that_every_level_sets(change):
    scenario = sir(model=MODEL, days=14, levels=LEVELS, policy={"minimize": "cost"})
    outright = "levels={open: {beta: 0.3}, shut: {beta: 0.1}}"
    assert warned(scenario, "every level sets it", change, outright)
    assert not warned(scenario, "every level sets it", change)


def test_other_keys_without_effect():
    scenario = sir(model=MODEL, days=56, levels=LEVELS, parameters={"beta": 0.2}, policy=SHUT)
    assert not solve(scenario, "model.parameters.gamma=0.2").warnings
    assert warned(scenario, "the scenario has parameters.beta", "model.parameters.beta=0.5")
    assert warned(scenario, "the scenario has initial.I", "model.initial.I=5")
    for every, count in ((56, 0), (57, 1)):
        limit = f"policy.limits=[{{keep: I <= 8000, every: {every}}}]"
        assert len(warned(scenario, "never in the run", limit)) == count
    for day, count in ((21, 0), (24, 1)):
        trigger = f"policy.triggers=[{{when: t == {day}, level: shut}}]"
        assert len(warned(scenario, "no day of a decision", trigger)) == count


@pytest.mark.parametrize(
    ("policy", "change", "differs"),
    [
        ({"objective": "flatten_curve"}, "policy.every=14", "every"),
        ({"minimize": "cost"}, "policy.every=14", None),
        ({"per_move": "level != previous_level"}, "policy.every=14", None),
        ({"per_move": "effort + abs(level - previous_level)"}, "policy.every=14", "every"),
        ({"minimize": "cost"}, "parameters.price=2", "price"),
        ({"minimize": "cost"}, "plant.parameters.price=2", "price"),
        ({"minimize": "cost"}, "schedule.10.set.price=2", "price"),
        ({"minimize": "cost + beta * I"}, "parameters.beta=0.2", None),
    ],
)
def test_which_costs_compare(policy, change, differs):
    levels = {"open": {}, "shut": {"cost": "price"}}
    model = with_parameters(price=1)
    scenario = sir(model=model, days=28, capacity=100, levels=levels, policy=SHUT | policy)
    one, other = (solve(scenario, *each).summary["cost_terms"] for each in ([], [change]))
    assert [name for name in one if one[name] != other[name]] == [differs] * bool(differs)


@pytest.fixture
def late_reports(tmp_path):
    """Of an epidemic that is 40 days old at the start, with a delay of 10 ± 2 days."""

    def rates(_, x):
        return [-0.2 * x[0] * x[1] / 1e6, 0.2 * x[0] * x[1] / 1e6 - 0.1 * x[1]]

    truth = solve_ivp(rates, (0, 100), [1e6 - 10, 10], t_eval=range(101), rtol=1e-10, atol=1e-8).y
    shares = np.diff(gamma(25, scale=0.4).cdf(np.arange(25) + 0.5), prepend=0)
    cases = np.convolve(-np.diff(truth[0], prepend=truth[0, 0]), shares)[40:101]
    dates = np.datetime64("2020-03-01") + np.arange(61)
    rows = "".join(f"{day},{value:.0f}\n" for day, value in zip(dates, cases, strict=True))
    observe = {"cases": {"formula": "new_I", "delay": 10, "delay_sd": 2}}
    calibration = {
        "data": str(write(tmp_path / "cases.csv", "date,cases\n" + rows)),
        "observe": observe,
        "fit": {"beta": [0.05, 1], "I": [10, 10_000]},
    }
    return calibration, truth[1, 40]


@pytest.mark.parametrize("loss", ["log", "poisson", "negative_binomial"])
def test_a_spread_delay_leaves_out_what_came_before_the_start(late_reports, loss):
    calibration, infected = late_reports
    found = solve(sir(model=MODEL, days=60, calibration=calibration | {"loss": loss})).scenario
    assert found.parameters["beta"] == pytest.approx(0.2, rel=0.01)
    assert found.initial["I"] == pytest.approx(infected, rel=0.03)


@pytest.mark.parametrize(
    ("formula", "lost"), [("r0 * gamma", "r0"), ("0.2 + 0.01 * cos(t)", "t"), ("2 * gamma", None)]
)
def test_a_fit_that_replaces_a_formula(late_reports, formula, lost):
    model, levels = with_parameters(r0=3, beta=formula), {"open": {}, "shut": {"r0": 1}}
    scenario = sir(model=model, days=60, levels=levels, calibration=late_reports[0])
    found = [e for e in epimpc.calibrate(scenario, save=False).warnings if "no longer follows" in e]
    assert [f"follows {lost}." in each for each in found] == [True] * bool(lost)


def test_a_risk_that_leaves_chance_out_says_so():
    policy = {"minimize": "cost", "limits": "I <= 900", "risk": 0.05, "horizon": 14, "draws": 20}
    model, plant = with_parameters(beta={"lognormal": [0.3, 0.02]}), {"random": True}
    scenario = sir(model=model, days=7, levels=LEVELS, policy=policy, plant=plant)
    assert warned(scenario, "not the chance in counts")
    assert not warned(scenario, "not the chance in counts", "plant.observe.ill=I")


SETS = "policy.robust.sets={usual: {}, high: {r0: 6}}"
OUTRIGHT = "levels={open: {beta: 0.3}, shut: {beta: 0.1}}"
CHOSEN = ["levels=null", "controls.beta=[0.1, 0.3]"]


@pytest.mark.parametrize(
    ("cause", "change", "words"),
    [
        ([OUTRIGHT], "parameters.r0=2", "every level replaces the formula for beta, so r0"),
        ([OUTRIGHT], SETS, "every level replaces the formula for beta, so r0"),
        (CHOSEN, SETS, "high.r0: it changes no flow once the policy chooses beta"),
        (CHOSEN, "plant.parameters.r0=6", "plant.parameters.r0: it changes no flow"),
        (["schedule.0.set.beta=0.4"], "levels.shut.r0=1", "while this holds, r0 can change no"),
    ],
)
def test_a_value_behind_a_formula_that_measures_replace(cause, change, words):
    model, policy = with_parameters(r0=3, beta="r0 * gamma"), {"minimize": "I", "horizon": 7}
    scenario = sir(model=model, days=7, levels=LEVELS, policy=policy)
    assert warned(scenario, words, *cause, change)
    assert not warned(scenario, "no flow", *cause) + warned(scenario, "no flow", change)


def robust(gamma, slow):
    policy = {"minimize": "cost", "horizon": 7, "robust": {"sets": {"slow": {"gamma": slow}}}}
    return sir(model=with_parameters(GROUPS, gamma=gamma), days=7, levels=LEVELS, policy=policy)


def test_a_set_cannot_change_a_formula_inside_a_list():
    with pytest.raises(epimpc.InputError, match="a set can only give numbers"):
        solve(robust(["1/4", "1/5"], ["1/10", "1/12"]))


def test_a_set_of_gamma_by_group_is_no_distribution():
    folder = epimpc.run(robust([0.25, "1/5"], [0.1, "1/5"])).folder
    assert "slow: (gamma: [0.1, 1/5])" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_front_averages_a_share_over_groups():
    model = GROUPS | {"define": {"share": "I / N"}, "watch": "share"}
    scenario = sir(model=model, days=28, levels=LEVELS, policy={"minimize": "cost"})
    front = epimpc.pareto(scenario, points=2, population=8, generations=2)
    unchecked = solve(scenario, "policy=null").series["share"].max()
    assert max(front.table["peak"]) == pytest.approx(unchecked)


def test_the_safe_share_follows_a_variant_that_is_set():
    scenario = sir(model=MODEL, safe_release=True, schedule={5: {"set": {"beta": 0.5}}})
    found = solve(scenario).summary["safe_release"]["terminal"]
    assert found["share"] == pytest.approx(0.1 / 0.5, abs=0.002)


def test_a_cost_that_counts_infections_as_if_all_complied():
    scenario = sir(model=MODEL, days=14, levels=LEVELS, compliance=0.5, policy=SHUT)
    assert warned(scenario, "as decided", "policy.minimize=beta * S * I / N")
    assert not warned(scenario, "as decided", "policy.minimize=new_I + (0.3 - beta)^2")


@pytest.mark.parametrize("keys", [SHUT, {"horizon": 7, "limits": "level >= 2"}])
@pytest.mark.parametrize("observe", [None, {"cases": "new_I"}])
def test_past_impact_is_what_the_world_spent(keys, observe):
    levels = {"open": {}, "shut": {"beta": 0.05, "cost": "price * S / (S + I + R)"}}
    plant = {"parameters": {"price": 6}, "observe": observe}
    policy = keys | {"minimize": "past_impact", "every": 7}
    model = with_parameters(price=3)
    found = solve(sir(model=model, days=21, levels=levels, policy=policy, plant=plant))
    assert found.cost == pytest.approx(6 * (7 * 7 + 7 * 14), rel=0.005)


def test_a_weeks_total_is_not_taken_for_a_days_count_in_a_trigger():
    policy = {"triggers": [{"when": "new_I > 50", "level": "shut"}]}
    plant = {"observe": {"cases": {"formula": "new_I", "every": 7}}}
    with pytest.raises(epimpc.InputError, match="The reports are: cases"):
        solve(sir(model=MODEL, days=21, levels=LEVELS, policy=policy, plant=plant))


def test_costs_that_rest_on_other_capacities_do_not_compare():
    keys = {"model": MODEL, "days": 14, "levels": LEVELS}
    for name, capacity, objective in [
        *(("a", 50, "flatten_curve"), ("b", 500, "flatten_curve")),
        *(("c", 50, "custom"), ("d", 500, "custom")),
    ]:
        policy = SHUT | {"objective": objective}
        epimpc.run(sir(capacity=capacity, policy=policy, **keys), name)
    assert "differ in: capacity" in epimpc.compare(["a", "b"]).summary["warnings"][0]
    assert not epimpc.compare(["c", "d"]).summary["warnings"]


@pytest.mark.parametrize("arrival", [20, 20.3, 20.9])
def test_a_day_that_is_not_whole_is_still_met(arrival):
    model = with_parameters(arrival=arrival) | {"flows": {"S -> R": "10 * (t == arrival)"}}
    assert solve(sir(model=model, days=22)).series["R"][20:] == pytest.approx([0, 10, 10])


def test_a_weekday_that_never_comes():
    assert warned(sir(model=with_parameters(beta="0.3 * (weekday == 0)")), "is never 0")
    assert not warned(sir(model=with_parameters(beta="0.3 * (weekday == 7)")), "is never")


@pytest.mark.parametrize("last", ["2020-03-03", "first + 2", "{old: 2020-03-03}"])
def test_a_date_is_a_whole_day_however_it_is_named(last):
    model = with_parameters(GROUPS, first="2020-03-01", last="2020-03-03")
    model["flows"] = {"S -> R": "100 * (t <= last) * N / sum(N)"}
    found = solve(sir(model=model, days=9), f"parameters.last={last}")
    assert found.series["R"][-1] == pytest.approx(300)


def test_compliance_that_reaches_no_measure():
    by_set = {"schedule": {"20": {"set": {"beta": 0.1}}}, "compliance": 0.5}
    assert warned(sir(model=MODEL, **by_set), "compliance: not used")
    assert not warned(sir(model=MODEL, levels=LEVELS, **by_set), "compliance")
    model = with_parameters(gamma="0.1 * level")
    assert warned(sir(model=model, levels=LEVELS, compliance=0.5), "is not weakened")


@pytest.mark.parametrize("place", ["levels", "measures"])
def test_a_stay_for_one_level_leaves_the_others_theirs(place):
    levels = {place: LEVELS if place == "levels" else {"shops": {"levels": LEVELS}}}
    policy = {"loop": "open", "minimize": "cost", "limits": "I <= 30000", "rules": {"min_days": 28}}
    scenario = sir(model=MODEL, days=140, policy=policy, **levels)
    found, alike = (
        solve(scenario, f"policy.rules.min_days={days}").cost for days in ("{shut: 7}", "[28, 7]")
    )
    assert found == alike > solve(scenario, "policy.rules.min_days=7").cost


def test_a_cost_for_one_region_leaves_the_others_their_share():
    measures = {"shops": {"by": "group", "levels": LEVELS}}
    scenario = sir(model=GROUPS, days=10, measures=measures, schedule={"0": {"shops": "shut"}})
    found = solve(scenario, "measures.shops.levels.shut.cost.old=2")
    assert found.series["total_cost"][-1] == pytest.approx(10 * (0.5 + 2))
    own = solve(scenario, 'measures.shops.levels.shut.cost={old: 2, "*": 1}')
    assert own.series["total_cost"][-1] == pytest.approx(10 * (1 + 2))


@pytest.mark.parametrize("watch", ["I", "E", "new_I", "new_E"])
@pytest.mark.parametrize(("r0", "vaccinated"), [(4, 0), (10, 0), (3, 0.01)])
def test_the_terminal_share_is_one_over_r0_whatever_is_watched(watch, r0, vaccinated):
    scenario = sir(model="seir", parameters={"beta": r0 / 10, "gamma": 0.1}, safe_release=True)
    found = solve(scenario, f"watch={watch}", f"model.flows.S -> R={vaccinated} * S")
    assert found.summary["safe_release"]["terminal"]["share"] == pytest.approx(1 / r0, rel=0.02)


def test_an_or_holds_while_another_series_has_no_report():
    def levels(when):
        plant = {"observe": {"ill": "I", "late": {"formula": "R", "delay": 60}}}
        policy = {"triggers": [{"when": when, "level": "shut"}, {"level": "open"}]}
        return solve(sir(model=MODEL, days=56, levels=LEVELS, plant=plant, policy=policy)).levels

    assert levels("1 - (late > 1e9)") == levels("late < 1e9")
    assert levels("(ill > 500) + (late > 1e9)") == levels("ill > 500") != levels("late < 1e9")


@pytest.mark.parametrize(("formula", "is_warned"), [("I / N", 1), ("I", 0), ("0.1 * I", 0)])
def test_a_share_is_no_count_to_report(formula, is_warned):
    policy = {"triggers": [{"when": "ill > 0.01", "level": "shut"}, {"level": "open"}]}
    scenario = sir(model=MODEL, levels=LEVELS, plant={"observe": {"ill": formula}}, policy=policy)
    assert len(warned(scenario, "not a share")) == is_warned


@pytest.mark.parametrize(
    ("change", "words"),
    [("policy.limits=I <= 50 + t", "different limits"), ("plant.worlds=3", "numbers of worlds")],
)
def test_no_run_is_called_safest_by_another_measure(change, words):
    policy = SHUT | {"limits": "I <= 50"}
    scenario = sir(model=MODEL, levels=LEVELS, policy=policy, plant={"worlds": 4, "random": True})
    runs = zip("abc", ([], [change], ["policy.every=14"]), strict=True)
    a, b, c = (epimpc.run(scenario, out=name, set=changes).folder for name, changes in runs)
    unlike, alike = (epimpc.compare([a, other], out="o").summary for other in (b, c))
    assert any(words in each for each in unlike["warnings"]) and "over" not in unlike["finding"]
    assert "least often over" in alike["finding"].lower()


def test_the_peak_of_a_front_is_of_what_a_limit_reads():
    policy = {"minimize": "cost", "limits": "5e4 - I >= 0", "every": 28}
    scenario = sir(model=MODEL | {"watch": None}, days=84, levels=LEVELS, policy=policy)
    assert epimpc.pareto(scenario, y="peak", out="o").summary["finding"].startswith("I, peak")


def test_safe_release_says_that_it_lifts_what_is_set():
    scenario = sir(model=MODEL, levels=LEVELS, safe_release=True)
    assert warned(scenario, "lifts it", "schedule.10.set.beta=0.4")
    assert not warned(scenario, "lifts it", "schedule.10.set.gamma=0.2")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["model.watch=R"], "capacity: it is inherited"),
        (["watch=R"], "capacity: it is inherited"),
        (["watch=R", "capacity=7"], None),
        (["model.capacity=7"], "model.capacity: not used"),
        (["capacity=7"], None),
        (["watch=I"], None),
    ],
)
def test_a_capacity_that_goes_stale_or_is_hidden(changes, words):
    found = warned(sir(model=MODEL, capacity=500), "capacity", *changes)
    assert [each.startswith(words) for each in found] == ([True] if words else [])


def test_stages_undo_a_cap():
    flows = MODEL["flows"] | {"I -> R": "min(gamma * I, 200)"}
    assert warned(sir(model=MODEL | {"flows": flows, "stages": {"I": 3}}), "than its cap")
    assert not warned(sir(model=MODEL | {"flows": flows}), "than its cap")


@pytest.mark.parametrize(("cost", "differs"), [("strictness", True), ("0.3 - beta", False)])
def test_a_cost_that_is_a_share_of_a_range_compares_only_within_it(tmp_path, cost, differs):
    policy = {"loop": "open", "minimize": cost, "every": 14, "solver": "gradient"}
    scenario = sir(model=MODEL, days=28, controls={"beta": [0.1, 0.3]}, policy=policy)
    found = epimpc.sweep(
        scenario, vary=["controls.beta=[0.1,0.3],[0,0.3]"], out=tmp_path / "o", jobs=1
    )
    assert any("costs do not compare" in each for each in found.summary["warnings"]) == differs
