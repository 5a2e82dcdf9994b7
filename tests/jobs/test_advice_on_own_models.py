"""Advice with models that users write, on a table from equations that are solved here."""

from pathlib import Path

import numpy as np
import pytest
from forecasts import day
from scipy.integrate import solve_ivp

import epimpc
from epimpc.model.compartment_kinds import ill_rows, immunity_of
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.report.advice_wording import findings
from epimpc.scenario.load import from_dict

FLOWS = {"S -> I": "contact * beta * S * I / N", "I -> H": "0.02 * I / 5"}
FLOWS |= {"I -> R": "0.98 * I / 5", "H -> R": "H / 8", "S -> V": "0.004 * S"}
MODEL = {"compartments": [*"SIHRV"], "flows": FLOWS, "watch": "H"}
MODEL["parameters"] = {"beta": {"lognormal": [0.42, 0.04]}, "contact": 1}
START = {"I": {"lognormal": [2000, 1000]}, "R": 200_000}
VITAL = {"-> S": "N / 29000"} | {f"{name} ->": f"{name} / 29000" for name in "SRV"}
LEVELS = {"open": {"contact": 1, "cost": 0}, "shut": {"contact": 0.5, "cost": 1}}


@pytest.fixture
def truth():
    """S, I, H, R and V on day 28."""

    def rates(_, x):
        s, i, h = x[:3]
        new = 0.42 * s * i / 1e6
        return [
            -new - 0.004 * s,
            new - i / 5,
            0.004 * i - h / 8,
            0.196 * i + h / 8,
            0.004 * s,
            0.004 * i,
        ]

    x = solve_ivp(rates, (0, 28), [798e3, 2e3, 0, 2e5, 0, 0], t_eval=range(29), rtol=1e-9).y
    counts = np.random.default_rng(0).poisson(np.diff(x[5]))
    rows = (f"{day(d)},{n},\n" for d, n in enumerate(counts, 1))
    Path("t.csv").write_text(f"date,n,immune\n{day(0)},,200000\n" + "".join(rows))
    return dict(zip("SIHRV", x[:, -1], strict=False))


def scenario(model=(), read=(), **keys):
    base = {"model": MODEL | dict(model), "population": 1e6, "start": day(0), "initial": START}
    base["calibration"] = {"data": "t.csv", "observe": {"n": "new_H"}, **dict(read)}
    base["policy"] = {"minimize": "cost", "limits": "H <= 1000", "every": 14, "draws": 50}
    return from_dict(base | {"levels": LEVELS, "estimation": {"fresh": 200}} | keys)


def advise(*arguments, **keys):
    return epimpc.advise(scenario(*arguments, **keys), save=False)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"model": {"initial": START}, "initial": {}},
        {"read": {"initial": {"R": "immune"}}, "initial": {"I": START["I"]}},
        {"model": {"flows": FLOWS | VITAL}, "initial": START | {"I": {"lognormal": [100, 300]}}},
    ],
    ids=["plain", "initial in the model", "initial from the table", "births and a poor prior"],
)
def test_each_way_to_write_one_epidemic_finds_its_state(truth, keys):
    advice = advise(**keys)
    for name in "SRV":
        low, middle, high = advice.today(name)
        assert [low, middle, high] == pytest.approx([truth[name]] * 3, rel=0.04)
    assert advice.grounds.immune[1] == pytest.approx((truth["R"] + truth["V"]) / 1e6, abs=0.01)


@pytest.mark.parametrize("formula", ["N - S", "R + 0.3 * V"])
def test_the_immune_share_is_the_models_formula(truth, formula):
    share = {"N - S": 1e6 - truth["S"], "R + 0.3 * V": truth["R"] + 0.3 * truth["V"]}[formula] / 1e6
    assert advise({"immune": formula}).grounds.immune[1] == pytest.approx(share, abs=0.01)


def system_of(model, **keys):
    return DriftingSystem(System(scenario(model, days=10, **keys)))


@pytest.mark.parametrize(
    "model",
    [
        {"flows": FLOWS | VITAL},
        {"flows": FLOWS | {"R -> S": "R / 100"}, "stages": {"R": 3}},
        {"flows": FLOWS | {"V -> R": "V / 21"}},
    ],
)
def test_only_those_who_pass_through_after_infection_are_ill(model):
    system = system_of(model)
    assert ill_rows(system) == {*system.rows["I"], *system.rows["H"]}


def test_those_who_are_not_immune_after_all_stay_in_their_group():
    system = system_of({"groups": {"young": 0.5, "old": 0.5}})
    x = np.zeros((system.x.numel(), 1))
    x[system.rows["S"], 0], x[system.rows["R"], 0] = [100, 10], [0, 90]
    assert immunity_of(system).without(x, 0.5)[system.rows["S"], 0].tolist() == [100, 55]


def test_mosquitoes_are_not_among_the_people():
    flows = {"S -> I": "contact * beta * S * B / 1e6", "I -> R": "I / 6"}
    flows |= {"-> M": "3e4", "M -> B": "0.1 * M * I / 1e6", "M ->": "M / 10", "B ->": "B / 10"}
    model = {"compartments": [*"SIRMB"], "flows": flows, "watch": "I"}
    system = system_of(model, calibration=None, policy=None)
    x = np.zeros(system.x.numel())
    x[system.people] = [60, 10, 30, 900, 5]
    assert float(immunity_of(system).share(x, system.slots.nominal, 1, 0)) == pytest.approx(0.3)


def test_a_forecast_says_when_a_group_passes_its_own_capacity(truth):
    model = {"groups": {"young": 0.5, "old": 0.5}, "capacity": "beds"}
    for beds, is_warned in (([5000, 100], True), ([5000, 5000], False)):
        model["parameters"] = MODEL["parameters"] | {"beds": beds}
        found = epimpc.forecast(scenario(model), ahead=[7], save=False)
        assert found.risks[0].chance == 0
        assert any("its own has a chance of over 99" in e for e in found.warnings) == is_warned


def test_a_decision_names_the_measures_that_it_lifts(truth):
    measures = {
        name: {"multiplies": "contact", "levels": {"off": {}, "on": {"contact": 0.5, "cost": cost}}}
        for name, cost in (("schools", 5), ("masks", 1))
    }
    keys = {"levels": {}, "measures": measures, "schedule": {day(27): {"schools": "on"}}}
    decision = dict(findings(advise(**keys)))["Decision"]
    assert decision.startswith("change to schools off, masks on,")


def test_beds_in_a_table_of_first_days_are_said_to_be_of_that_day():
    Path("t.csv").write_text("week_start,beds\n" + "".join(f"{day(d)},90\n" for d in (7, 14, 21)))
    for series, is_warned in (("H", True), ({"formula": "H", "delay": -6}, False)):
        found = epimpc.forecast(scenario(read={"observe": {"beds": series}}), save=False)
        assert any("first day of its week" in each for each in found.warnings) == is_warned
