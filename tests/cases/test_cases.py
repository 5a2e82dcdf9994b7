"""Inputs that once gave a wrong answer in silence, or an error about something else."""

import os
import pickle
import signal
import time
import warnings
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from pytest import approx
from support import SIR, rows, sir, solve, write

import epimpc
from epimpc import InputError, resources
from epimpc.calibration.stage import stages_of
from epimpc.engine.batch import Segments, Trace
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import program_of
from epimpc.model.system import System
from epimpc.report.fit import findings
from epimpc.scenario.load import as_yaml

CASES = Path(__file__).parent
GROUPS = {"extends": "sir", "groups": {"a": 0.25, "b": 0.75}}
LEVELS = {"open": {}, "mild": {"beta": 0.2}, "shut": {"beta": 0.05, "cost": 1}}


def case(name, *assignments):
    return solve(CASES / f"{name}.yaml", *assignments)


def changed(assignment, **keys):
    return epimpc.load(sir(**keys), [assignment])


@pytest.mark.parametrize("entry", ["{level: strict}", "strict"])
def test_a_set_over_a_level_keeps_the_level(entry):
    base = f"schedule.2020-03-20={entry}"
    results = case("level_lost", base, "schedule.2020-03-20.set.gamma=0.11")
    assert results.days_per_level["strict"] == 81
    assert results.series["gamma"][20] == 0.11
    write(
        Path("child.yaml"),
        f"extends: {CASES}/level_lost.yaml\nschedule: {{2020-03-20: {{set: {{gamma: 0.11}}}}}}",
    )
    assert solve("child.yaml").levels == results.levels


def test_a_mapping_over_a_short_form_changes_only_what_it_names():
    entry = changed("schedule.5.level=shut", levels=LEVELS, schedule={5: {"set": {"gamma": 1}}})
    assert (entry.schedule["5"].level, entry.schedule["5"].set) == ("shut", {"gamma": 1})
    for value, other in ((0.7, 0.7), ([0.6, 0.8], 0.8)):
        found = changed("parameters.beta.a=0.1", model=GROUPS, parameters={"beta": value})
        assert found.parameters["beta"] == {"a": 0.1, "b": other}
    assert changed("initial.I.a=1", model=GROUPS).initial["I"] == {"a": 1, "b": 75}
    policy = {"minimize": "cost", "rules": {"min_days": 14}}
    rules = changed("policy.rules.min_days.shut=21", levels=LEVELS, policy=policy).policy.rules
    assert rules.min_days == {"*": 14, "shut": 21}
    assert changed("compliance.floor=0.2", compliance=0.6).compliance.initial == 0.6
    assert (
        changed("plant.observe.n.delay=2", plant={"observe": {"n": "I"}}).plant.observe["n"].formula
        == "I"
    )


def test_a_plant_value_for_one_group_leaves_the_others():
    keys = {"model": GROUPS, "days": 20}
    true = solve(
        sir(**keys, parameters={"beta": [0.7, 0.7]}, plant={"parameters": {"beta": {"a": 0.1}}})
    )
    assert true.series["I"] == approx(
        solve(sir(**keys, parameters={"beta": [0.1, 0.7]})).series["I"]
    )


@pytest.mark.parametrize("day", ["2020-04-01", "2020/4/1", "31"])
def test_a_date_in_a_formula_is_its_day_number(day):
    results = case("date_in_formula", f"parameters.beta=where(t < {day}, 0.4, 0.2)")
    assert results.summary["peak"]["I"] == approx(4833, abs=1)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("where(t < 01/04/2020, 0.4, 0.2)", "looks like a date"),
        ("where(t < 2020-04, 0.4, 0.2)", "looks like a date"),
        ("where(t < 2020-02-30, 0.4, 0.2)", "impossible date"),
        ("min(I, 1,000)", "read as another value"),
    ],
)
def test_what_is_nearly_a_date_or_a_number_is_refused(formula, message):
    with pytest.raises(InputError, match=message):
        solve(sir(parameters={"beta": formula}))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("max(I)", "not over time"),
        ("min(I, 1,500)", "comma inside a number"),
        ("t < 20200401", "never reaches"),
        ("level == 0", "counts from 1"),
        ("I == 500", "hardly ever"),
    ],
)
def test_a_formula_that_hardly_means_what_it_says_is_warned_of(formula, message):
    [warning] = solve(sir(model={"extends": "sir", "define": {"x": formula}})).warnings
    assert warning.startswith("model.define.x: ") and message in warning


@pytest.mark.parametrize("when", ["t == 30", "t - 10 == 20", "t == 2020-03-31", "30 <= t < 31"])
def test_time_equals_a_day_for_the_whole_of_it(when):
    flow = f"model.flows.S -> I=beta * S * I / N + 10 * ({when})"
    assert case("seed_on_day", flow).summary["peak"]["I"] == approx(153_301, abs=1)


def test_declared_infections_count_wherever_they_come_from():
    assert case("vertical_r0").series["R_eff"][0] == approx(1.6)
    assert case("declared_infection").series["R_eff"] == approx(3)
    assert case("declared_infection", "model.infections=null").series["R_eff"] == approx(3)


@pytest.mark.parametrize("plant", ["null", "{random: true}"])
def test_changing_group_is_not_entering_a_compartment(plant):
    series = case("moves_count_as_new", f"plant={plant}").series
    assert series["I[old]"][-1] == approx(632, abs=60)
    assert not series["ever"].any() and not series["incidence"].any()


@pytest.mark.parametrize("watch", ["I", "null"])
def test_a_budget_does_not_hide_the_epidemic(watch):
    epimpc.run(CASES / "budget_hides_epidemic.yaml", "out", set=[f"model.watch={watch}"])
    assert max(float(row["watched"]) for row in rows("out/watched.csv")) == approx(
        0.15379, abs=1e-5
    )


def test_the_flow_that_overdraws_is_the_one_blamed():
    with pytest.raises(InputError, match=r"S -> V: min\(doses, S\)") as caught:
        case("doses_run_out")
    assert "S -> V" in caught.value.place.text


def test_a_label_is_the_formula_as_typed():
    assert case("terminal_limit").watched[0].label == "I * (t == 84)"


@pytest.mark.parametrize("formula", ["abs(I - 100)", "min(I, S)^1.5", "sqrt(I) * log(S) * cos(I)"])
def test_every_derivative_compiles(formula):
    system = System(sir(model={"extends": "sir", "define": {"y": formula}}))
    value = system.scope.names["y"]
    report = ca.vertcat(ca.gradient(value, system.x), ca.vec(ca.hessian(value, system.x)[0]))
    x, now = (
        np.array([[9e5] * 3, [50, 100, 150], [0] * 3]),
        Segments(np.ones((1, 1, 1)), np.zeros(1, int)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = Kernel(program_of(system, report)).run(
            x, system.slots.nominal, now, 1, Trace.AT_END
        )
        case("abs_flow")
    assert found.reports[0] == approx(system.function(report)(x, system.slots.nominal, 1, 0).full())


@pytest.mark.parametrize(
    ("name", "assignments", "hint"),
    [
        ("comma_func", [], "in quotes"),
        ("comma_initial", [], "Drop the comma"),
        ("level_lost", ["parameters={beta: 0,3}"], "Drop the comma"),
        ("level_lost", ["parameters={beta: max(0.1, 0.3)}"], "in quotes"),
        ("terminal_limit", ["policy.limits=[I <= 5,500]"], "Drop the comma"),
        ("terminal_limit", ["controls.m=[0.1, 1,000]"], "Drop the comma"),
    ],
)
def test_a_comma_that_yaml_splits_at(name, assignments, hint):
    with pytest.raises(InputError, match=f"(?s)YAML splits.*{hint}"):
        case(name, *assignments)


def test_arguments_and_copies_count_for_a_loaded_scenario():
    scenario = sir(
        plant={"parameters": {"gamma": 0.2}}, parameters={"beta": {"normal": [0.3, 0.01]}}, draws=5
    )
    wanted = solve(sir(parameters={"beta": 0.5, "gamma": 0.2})).series["I"]
    assert solve(scenario, "parameters.beta=0.5").series["I"] == approx(wanted)
    assert epimpc.run(scenario, set="parameters.beta=0.5", save=False).series["I"] == approx(wanted)
    assert solve(scenario.model_copy(update={"parameters": {"beta": 0.5}})).series["I"] == approx(
        wanted
    )
    assert epimpc.run(scenario, seed=4, save=False).summary["seed"] == 4
    with pytest.raises(InputError, match="unknown parameter"):
        solve(scenario.model_copy(update={"parameters": {"bet": 0.5}}))


def test_every_job_takes_arguments_with_a_loaded_scenario(outbreak):
    for job in (epimpc.calibrate, epimpc.advise, epimpc.backtest, epimpc.pareto):
        with pytest.raises(InputError, match="unknown parameter"):
            job(outbreak.scenario(), set=["parameters.nothing=1"])


def test_no_more_days_are_over_capacity_than_are_run():
    summary = solve(sir(capacity=1, plant={"worlds": 1})).summary
    assert summary["watched"][0]["days_over_capacity"] == SIR["days"]


def test_results_pickle(outbreak):
    scenario = outbreak.scenario(days=70, draws=20)
    last = outbreak.date(50)
    for result in (
        epimpc.run(scenario, save=False),
        epimpc.calibrate(scenario, save=False),
        epimpc.advise(scenario, save=False),
        epimpc.backtest(scenario, last, last, ahead=[7], save=False),
    ):
        assert pickle.loads(pickle.dumps(result)).summary == result.summary


def test_the_newest_week_counts_when_weeks_are_dated_by_their_first_day(outbreak):
    def advised(factor, as_of=None):
        weeks = outbreak.truth()["new"][1:57].reshape(8, 7).sum(axis=1).round()
        weeks[-1] *= factor
        lines = (f"{outbreak.date(1 + 7 * i)},{n}\n" for i, n in enumerate(weeks))
        outbreak.path.write_text("week_start,cases\n" + "".join(lines))
        return epimpc.advise(outbreak.scenario(calibration={"to": 43}), as_of, save=False)

    usual, tripled = advised(1), advised(3)
    assert usual.as_of == outbreak.date(56)
    assert usual.today("I")[1] == approx(outbreak.truth()["I"][56], rel=0.1)
    assert tripled.today("I")[1] > 1.15 * usual.today("I")[1]
    # On its first day the week is still to come, so it must not be known.
    early = advised(3, outbreak.date(50))
    assert early.today("I") == advised(1, outbreak.date(50)).today("I")
    assert any("not yet known" in warning for warning in early.warnings)


def test_a_saved_scenario_leaves_out_what_its_stages_inherit():
    scenario = epimpc.load(resources.CONFIGS / "studies" / "BR.yaml")
    again = epimpc.load(write(Path("again.yaml"), as_yaml(scenario)))
    assert [s.spec.model_dump() for s in stages_of(again)] == [
        s.spec.model_dump() for s in stages_of(scenario)
    ]


def fitted(counts, fit, **keys):
    lines = (f"{date(2020, 3, 2) + timedelta(i)},{n}\n" for i, n in enumerate(counts))
    Path("n.csv").write_text("date,n\n" + "".join(lines))
    calibration = {"data": "n.csv", "observe": {"n": "new_I"}, "fit": fit, "loss": "poisson"}
    return epimpc.calibrate(sir(calibration=calibration, **keys), save=False)


def test_cases_where_the_model_has_exactly_none_are_warned_of():
    model = {"extends": "sir", "flows": {"S -> I": "beta * (t >= 3)"}}
    fit = fitted([2, 1, 0, 5, 6, 4, 5], {"beta": [1, 10]}, model=model)
    assert any("on 2 of its dates where the model gives exactly 0" in w for w in fit.warnings)


def test_an_end_of_an_interval_that_is_only_a_bound_says_so(monkeypatch):
    model, counts = {"extends": "sir", "flows": {"S -> I": "beta"}}, [5, 6, 4, 5]
    cut, whole = (fitted(counts, {"beta": [1, high]}, model=model) for high in (5.5, 50))
    assert cut.summary["calibration"]["intervals_cut_by_bounds"] == ["beta"]
    assert "5.5 (its bound)" in dict(findings(cut.calibration))["  beta"]
    assert whole.summary["calibration"]["intervals_cut_by_bounds"] == []
    monkeypatch.setattr("epimpc.calibration.profile_intervals._MOST_TRIES", 0)
    lost = fitted(counts, {"beta": [1, 50]}, model=model)
    assert any("end of the interval was not found" in warning for warning in lost.warnings)


@pytest.mark.parametrize("job", ["run", "sweep"])
def test_an_interrupt_that_ipopt_swallows_still_stops_the_work(job, monkeypatch):
    """CasADi runs Python's handlers inside the solve, and reports what they raise as a failure."""
    real = ca.nlpsol

    def swallowing(*given):
        with suppress(KeyboardInterrupt):
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(1)
        return real(*given)

    monkeypatch.setattr(ca, "nlpsol", swallowing)
    monkeypatch.setattr("epimpc.control.solvers.gradient._FEW_VALUES", 0)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    more = [["days=70,77"]] if job == "sweep" else []
    try:
        with pytest.raises(KeyboardInterrupt):
            getattr(epimpc, job)("germany_distancing", *more, "out", set=["policy.every=14"])
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not Path("out").exists()


def test_check_says_what_it_inferred_but_not_what_was_declared(cli, outbreak):
    outbreak.write(every=7)
    write(
        Path("s.yaml"),
        as_yaml(outbreak.scenario(model="seird", parameters=None, policy={"horizon": None})),
    )
    said = cli("check", "s.yaml").stderr
    for text in ("infection are: S -> E", "84 days ahead", "counts the 7 days ending on its date"):
        assert text in said
    assert "infection" not in cli("check", "s.yaml", "--set", "model.infections=[S -> E]").stderr
