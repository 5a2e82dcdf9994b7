"""Known values come back from simulated data."""

from datetime import date

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from support import solve

RATES = {"beta": [0.05, 2], "gamma": [0.02, 1]}
LEVELS = {"open": {"beta": 0.35}, "shut": {"beta": 0.2}}


def noisy(loss, mean, random):
    mean = np.nan_to_num(mean)
    return {
        "least_squares": lambda: mean + random.normal(0, 40, len(mean)),
        "log": lambda: mean * random.lognormal(0, 0.1, len(mean)),
        "poisson": lambda: random.poisson(mean),
        "negative_binomial": lambda: random.negative_binomial(20, 20 / (20 + mean)),
    }[loss]()


@pytest.mark.parametrize("loss", ["least_squares", "log", "poisson", "negative_binomial"])
def test_every_loss_recovers_rates_and_a_reported_share(fit, truth, loss):
    random = np.random.default_rng(1)
    data = {
        "cases": noisy(loss, 0.4 * truth["new_I"], random),
        "ill": noisy(loss, truth["I"], random),
    }
    observe = {"cases": {"formula": "new_I", "fit_reported": [0.01, 1]}, "ill": "I"}
    found = fit(data, {"observe": observe, "fit": RATES | {"I": [1, 1000]}, "loss": loss})
    for name, value in {"beta": 0.35, "gamma": 0.15, "reported_cases": 0.4}.items():
        assert found.values[name] == approx(value, rel=0.1)
    assert found.values["I"] == approx(50, rel=0.2)
    if loss == "negative_binomial":
        assert 12 < found.values["dispersion_ill"] < 35
    assert found.warnings == []


@pytest.mark.parametrize(
    "on, spec",
    [
        (range(7, 80, 7), "new_I"),
        ([3, 6, 10, 15, 17, 24, 27, 33, 41, 45, 56, 58, 67, 80], "new_I"),
        ([d for d in range(1, 80) if d % 7 < 5], {"formula": "new_I", "period": "since_last"}),
    ],
)
@pytest.mark.parametrize("column", ["cases", "new_cases"])
def test_counts_are_summed_over_their_periods(fit, truth, on, spec, column):
    counts = np.diff(np.nancumsum(truth["new_I"])[[0, *on]])
    found = fit({column: counts}, {"observe": {column: spec}, "fit": RATES}, on)
    assert found.values == approx({"beta": 0.35, "gamma": 0.15}, rel=1e-3)


def test_a_lost_row_of_daily_counts_is_missing(fit, truth):
    on = [day for day in range(1, 80) if day not in (30, 31, 40)]
    found = fit({"cases": truth["new_I"][on]}, {"observe": {"cases": "new_I"}, "fit": RATES}, on)
    assert found.values == approx({"beta": 0.35, "gamma": 0.15}, rel=1e-3)
    assert "taken as missing" in found.warnings[0]


def test_a_delay_a_known_share_and_a_formula_of_columns(fit, truth):
    data = {"a": truth["I"] / 4 + 7, "b": np.full(81, 7.0)}
    observe = {"a - b": {"formula": "I", "reported": "1/4", "delay": 3}}
    found = fit(data, {"observe": observe, "fit": RATES}, range(3, 84))
    assert found.values == approx({"beta": 0.35, "gamma": 0.15}, rel=1e-3)


@pytest.mark.parametrize("seed", [0, 1])
def test_two_switch_dates_and_a_level_value(fit, sir_curves, seed):
    ill = sir_curves(lambda day: 0.1 if 19 <= day < 47 else 0.35)["I"]
    wanted = {
        "levels.shut.beta": [0, 0.3],
        "schedule.2020-04-05": ["2020-03-03", "2020-05-10"],
        "schedule.40": [5, 75],
    }
    keys = {"levels": LEVELS, "schedule": {"2020-04-05": "shut", "40": "open"}, "latency": 2}
    found = fit({"ill": ill}, {"observe": {"ill": "I"}, "fit": wanted}, seed=seed, **keys)
    assert found.values["levels.shut.beta"] == approx(0.1, rel=1e-3)
    assert found.values["schedule.2020-04-05"] == date(2020, 3, 18)
    assert list(found.scenario.schedule) == ["2020-03-18", "45"]
    assert solve(found.scenario).series["I"] == approx(ill, rel=1e-3)


def test_a_switch_written_in_a_formula(fit, sir_curves):
    ill = sir_curves(lambda day: 0.35 if day < 23 else 0.1)["I"]
    model = {"extends": "sir", "parameters": {"beta": "where(t < t0, 0.35, b)", "t0": 5, "b": 0.3}}
    calibration = {"observe": {"ill": "I"}, "fit": {"t0": [1, 70], "b": [0, 0.3]}}
    found = fit({"ill": ill}, calibration, model=model)
    assert found.values == approx({"t0": 23, "b": 0.1}, rel=0.01)


def test_a_value_for_each_period(fit, sir_curves):
    ill = sir_curves(lambda day: (0.35, 0.1, 0.3, 0.2)[day // 20])["I"]
    wanted = {"beta": {"between": [0.01, 1], "every": 20}}
    found = fit({"ill": ill}, {"observe": {"ill": "I"}, "fit": wanted})
    assert list(found.values.values()) == approx([0.35, 0.1, 0.3, 0.2], rel=1e-3)
    assert solve(found.scenario).series["I"] == approx(ill, rel=1e-3)


def test_a_period_is_named_by_the_day_of_its_effect(fit, sir_curves):
    ill = sir_curves(lambda day: 0.35 if day < 45 else 0.1)["I"]
    wanted = {"beta": {"between": [0.01, 1], "every": 40}}
    found = fit({"ill": ill}, {"observe": {"ill": "I"}, "fit": wanted}, latency=5)
    later = f"beta from {found.scenario.date_of(45)}"
    assert found.values == approx({"beta": 0.35, later: 0.1}, rel=1e-3)


def test_the_calibrations_schedule_is_for_the_fit_alone(fit, truth, sir_curves):
    ill = sir_curves(lambda day: 0.35 if day < 25 else 0.1)["I"]
    wanted = {
        "levels": {"open": {"beta": [0.1, 1]}, "shut": {"beta": [0, 1]}},
        "schedule.20": [9, 60],
    }
    calibration = {"observe": {"ill": "I"}, "fit": wanted, "schedule": {"20": "shut"}}
    found = fit({"ill": ill}, calibration, levels=LEVELS, schedule={"90": "shut"}, days=30)
    assert found.values["levels.shut.beta"] == approx(0.1, rel=1e-3)
    assert len(found.table["date"]) == 81
    assert list(found.scenario.schedule) == ["90"]
    assert solve(found.scenario).series["I"] == approx(truth["I"][:31], rel=1e-3)


def test_data_outside_from_and_to_do_not_count(fit, truth):
    ill = np.where((np.arange(81) < 10) | (np.arange(81) > 60), 9e4, truth["I"])
    found = fit(
        {"ill": ill}, {"observe": {"ill": "I"}, "fit": RATES, "from": 10, "to": "2020-04-30"}
    )
    assert found.values == approx({"beta": 0.35, "gamma": 0.15}, rel=1e-3)


def test_groups(fit):
    people, beta = np.array([7e4, 3e4]), np.array([0.5, 0.2])

    def rates(t, x):
        infections = beta * x[:2] * x[2:].sum() / 1e5
        return [*-infections, *(infections - 0.15 * x[2:])]

    start = [*(people - [35, 80]), 35, 80]
    young, old = solve_ivp(rates, (0, 60), start, t_eval=range(61), rtol=1e-9).y[2:]
    model = {
        "groups": {"young": 0.7, "old": 0.3},
        "compartments": ["S", "I", "R"],
        "parameters": {"beta": [0.3, 0.3], "gamma": 0.1},
        "flows": {"S -> I": "beta * S * sum(I) / sum(N)", "I -> R": "gamma * I"},
    }
    calibration = {
        "observe": {"everyone": "I", "elderly": "I[old]"},
        "fit": {"beta": [0.05, 2], "I[old]": [1, 500]},
    }
    found = fit({"everyone": young + old, "elderly": old}, calibration, model=model)
    assert found.values == approx({"beta[young]": 0.5, "beta[old]": 0.2, "I[old]": 80}, rel=2e-3)
    assert solve(found.scenario).series["I[young]"][:61] == approx(young, rel=2e-3)


def test_stages_fix_and_bound_later_values(fit, truth):
    simple = {"model": "sir", "observe": {"ill": "I"}, "fit": RATES}
    later = {"observe": {"twice": "I"}, "fit": {"b": {"within": 0.1, "of": "beta"}}}
    model = {"extends": "sir", "parameters": {"b": 1}, "flows": {"S -> I": "b * S * I / N"}}
    data = {"ill": truth["I"], "twice": truth["I"] * 2}
    found = fit(data, {"stages": [simple, {**later, "to": 20}]}, model=model, parameters={})
    assert found.values["gamma"] == approx(0.15, rel=1e-3)
    assert found.values["b"] == approx(0.385, rel=1e-3)
    assert found.scenario.parameters["gamma"] == found.values["gamma"]
    assert any(w.startswith("stage 2: b is on its upper bound") for w in found.warnings)


def test_fast_rates_get_enough_steps(fit):
    days = np.arange(30)
    model = {
        "compartments": ["S", "A", "B"],
        "parameters": {"fast": 1, "slow": 1},
        "flows": {"S -> A": "slow * S", "A -> B": "fast * A"},
    }
    exact = 1e5 * 0.1 / (12 - 0.1) * (np.exp(-0.1 * days) - np.exp(-12 * days))
    calibration = {"observe": {"a": "A"}, "fit": {"fast": [0.5, 40], "slow": [0.01, 0.4]}}
    found = fit({"a": exact}, calibration, model=model, initial={}, parameters={})
    assert found.values == approx({"fast": 12, "slow": 0.1}, rel=1e-3)


def test_a_candidate_that_goes_negative_loses(fit):
    # Only by taking more people than there are could B go on rising as the data do.
    model = {"compartments": ["S", "B"], "parameters": {"k": 1}, "flows": {"S -> B": "k"}}
    calibration = {"observe": {"b": "B"}, "fit": {"k": [1, 9000]}}
    found = fit({"b": np.arange(41) * 5e3}, calibration, model=model, initial={}, parameters={})
    assert found.values["k"] == approx(2500, rel=1e-3)
    assert found.values["k"] <= 2500.001


@pytest.mark.parametrize("seed", range(4))
def test_a_loss_with_many_minima(fit, seed):
    days = np.arange(200)
    model = {
        "states": {"x": {"initial": 100, "rate": "size * w * cos(w * t + phase)"}},
        "parameters": {"w": 0.1, "phase": 0, "size": 10},
    }
    data = {"x": 100 + 30 * (np.sin(0.83 * days + 2) - np.sin(2))}
    wanted = {"w": [0.02, 1.5], "phase": [0, 6.28], "size": [1, 100]}
    keys = {"model": model, "initial": {}, "parameters": {}, "seed": seed}
    found = fit(data, {"observe": {"x": "x"}, "fit": wanted}, **keys)
    assert found.values == approx({"w": 0.83, "phase": 2, "size": 30}, rel=1e-3)


def test_a_simpler_stage_does_without_imports_that_it_has_no_compartment_for(fit, truth):
    stage = {"model": "sir", "to": 30, "fit": {"beta": [0.05, 2]}}
    calibration = {"observe": {"I": "I"}, "stages": [stage], "fit": {"gamma": [0.05, 1]}}
    imports = {60: {"E": 5, "S -> E": 5}}
    found = fit({"I": truth["I"]}, calibration, model="seir", imports=imports)
    assert found.values["beta"] == pytest.approx(0.35, rel=1e-4)


def test_a_measures_factor_is_not_held_to_the_range_of_what_it_multiplies(fit, sir_curves):
    ill = sir_curves(lambda day: 0.35 * (1 if day < 20 else 0.6))["I"]
    found = fit(
        {"I": ill},
        {"observe": {"I": "I"}, "fit": {"masks.on.beta": [0, 1]}},
        model={"extends": "sir", "valid": {"beta": {"min": 0.1, "max": 0.5}}},
        parameters={"beta": 0.35, "gamma": 0.15},
        measures={"masks": {"multiplies": "beta", "levels": {"off": {}, "on": {"beta": 0.9}}}},
        schedule={20: {"masks": "on"}},
    )
    assert found.values["masks.on.beta"] == pytest.approx(0.6, rel=1e-4)
