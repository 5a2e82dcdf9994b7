"""Advice, from a table to a decision."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import rows

from epimpc.errors import InputError
from epimpc.jobs.advise import advise
from epimpc.jobs.as_of import known_on
from epimpc.report.advice_wording import findings
from epimpc.scenario.load import as_yaml


def test_the_command_and_that_nothing_later_changes_any_file(outbreak, cli):
    day = outbreak.date(50)
    outbreak.write(last=50)
    Path("early.yaml").write_text(as_yaml(outbreak.scenario()))
    first = cli("advise", "early.yaml", "--out", "a")
    assert first.exit_code == 0, first.stderr
    assert all(word in first.stdout for word in ("Decision", "Risk", "open", "mild", "strict"))

    with outbreak.path.open("a") as file:
        file.write(f"{outbreak.date(51)},9e9\n{outbreak.date(53)},oops\n{outbreak.date(53)},-4\n")
    schedule = {"51": "strict", "55": {"set": {"gamma": 0.01}}}
    fit = {"schedule.51": [40, 70], "schedule.55.set.gamma": [0, 1]}
    later = outbreak.scenario(schedule=schedule, calibration={"fit": fit})
    Path("early.yaml").write_text(as_yaml(later))
    second = cli("advise", "early.yaml", "--as-of", day, "--out", "b")
    assert str(outbreak.date(51)) in second.stderr

    a, b = (json.loads(Path(folder, "summary.json").read_text()) for folder in "ab")
    assert a.pop("data_hashes") != b.pop("data_hashes")
    assert a == b
    assert (a["as_of"], a["decision"]["date"]) == (str(day), str(day))
    assert a["decision"]["level"] == rows("a/policy.csv")[0]["level"]
    for name in set(a["files"]) - {"summary.json", "report.html"}:
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes(), name


def test_a_fitted_date_cannot_pass_the_date_of_the_advice(outbreak):
    scenario = outbreak.scenario(calibration={"fit": {"schedule.25": [10, 80]}})
    then, _ = known_on(scenario, outbreak.date(40))
    assert then.calibration.fit["schedule.25"].between[1] == str(outbreak.date(40))


def test_a_rise_that_the_model_does_not_know_is_found_and_scales_every_level(outbreak):
    outbreak.write(factor=1.4)
    advice = advise(
        outbreak.scenario(calibration={"to": 34}, estimation={"drift": None}), save=False
    )
    truth = outbreak.truth(1.4)
    assert advice.as_of == outbreak.date(60)
    assert advice.multiplier[0] < 1.4 < advice.multiplier[2] < 2.2
    assert advice.multiplier[0] > 1
    for name in "EI":
        assert truth[name][60] > 2 * outbreak.truth()[name][60]
        assert advice.today(name)[1] == pytest.approx(truth[name][60], rel=0.25)
    assert advice.now.x[advice.now.system.counts].min() >= 0
    assert advice.now.x[:4].sum(axis=0) == pytest.approx(1e6)


def test_what_a_held_level_leads_to_agrees_with_scipy(outbreak):
    advice = advise(outbreak.scenario(estimation={"drift": 0, "fresh": 50}), save=False)
    now, peaks = advice.now, []
    for x in now.x[:, 60:].T:

        def rates(t, y, beta=0.4 * (1 + x[now.system.drift_row])):
            infections = beta * y[0] * y[2] / 1e6
            return [-infections, infections - y[1] / 4, y[1] / 4 - y[2] / 5]

        peaks.append(solve_ivp(rates, (0, 28), x[:3], t_eval=range(1, 29), rtol=1e-7).y[2].max())
    held = advice.options[0].held
    assert held.peak == pytest.approx(np.quantile(peaks, (0.05, 0.5, 0.95)), rel=1e-3)
    assert held.over == held.breach == np.mean(np.array(peaks) > 9000)
    assert advice.prospect.over <= 0.1 < held.over


@pytest.mark.parametrize(("shortest", "is_free"), [(39, False), (38, True)])
def test_rules_count_the_days_already_spent_and_the_notice(outbreak, shortest, is_free):
    policy = {"notice": 3, "rules": {"min_days": {"mild": shortest}}}
    advice = advise(outbreak.scenario(latency=2, policy=policy), save=False)
    assert advice.in_force == ("mild", 38)
    assert advice.decision["date"] == outbreak.date(63)
    assert advice.decision["takes_effect"] == outbreak.date(65)
    assert [option.is_allowed for option in advice.options] == [is_free, True, is_free]


def test_past_switches_count_and_a_hopeless_case_says_so(outbreak):
    scenario = outbreak.scenario(
        days=40, policy={"rules": {"max_switches": 1}, "limits": "I <= 50"}
    )
    advice = advise(scenario, save=False)
    assert (advice.decision["level"], advice.status, advice.exit_code) == ("mild", "infeasible", 3)
    assert advice.end == outbreak.date(88)


def test_a_level_enacted_today_is_todays_decision(outbreak):
    advice = advise(outbreak.scenario(schedule={"60": "strict"}), save=False)
    assert (advice.decision["date"], advice.in_force) == (outbreak.date(61), ("strict", 1))


def test_controls_least_squares_and_weekly_totals(outbreak):
    outbreak.write(last=56, every=7)
    policy = {"minimize": "(0.4 - beta)^2", "solver": "gradient", "moves": 2}
    changes = {"controls": {"beta": [0.1, 0.4]}, "calibration": {"loss": "least_squares"}}
    advice = advise(outbreak.scenario(policy=policy, **changes))
    decision = advice.summary["decision"]
    assert decision["level"] is None
    assert 0.1 < decision["beta"] == decision["controls"]["beta"] < 0.4
    assert advice.today("I")[1] == pytest.approx(outbreak.truth()["I"][56], rel=0.15)
    assert 0 < advice.prospect.breach < 0.12


def test_levels_and_a_control_with_a_past_in_a_model_with_groups(outbreak):
    model = {"groups": {"a": 0.3, "b": 0.7}, "parameters": {"nu": 0}, "flows": {"S -> R": "nu * S"}}
    policy = {"minimize": "cost", "per_move": "1e9 * (nu - previous_nu)^2", "moves": 2}
    policy |= {"limits": "sum(I) <= 9000", "search": {"generations": 2}}
    keys = {"controls": {"nu": [0, 0.01]}, "schedule": {"55": {"set": {"nu": 0.004}}}}
    advice = advise(outbreak.scenario(model=model, policy=policy, **keys), save=False)
    assert advice.decision["nu"] == pytest.approx(0.004, rel=0.05)
    assert advice.decision["level"] in ("mild", "strict")
    assert advice.today("I[a]")[1] == pytest.approx(0.3 * outbreak.truth()["I"][60], rel=0.2)
    assert not any("takes over" in warning for warning in advice.warnings)


def test_a_history_with_a_fitted_date_and_a_worse_set(outbreak):
    history = {"schedule": {"18": "mild"}, "fit": {"schedule.18": [10, 40]}, "loss": "log"}
    robust = {"sets": {"usual": {}, "slow": {"gamma": 0.15}}}
    scenario = outbreak.scenario(schedule=None, calibration=history, policy={"robust": robust})
    advice = advise(scenario, save=False)
    assert advice.in_force == ("mild", pytest.approx(35, abs=2))
    assert advice.decision["level"] == "strict"
    assert advice.options[1].held.over > 0.45


def test_old_data_are_warned_of_and_widen_the_estimate(outbreak):
    outbreak.write(last=40)
    advice = advise(outbreak.scenario(), outbreak.date(60), save=False)
    assert any("20 days before" in warning for warning in advice.warnings)
    low, high = np.quantile(advice.expected[[40, 60], 0], (0.05, 0.95), axis=1)
    assert high[1] / low[1] > 1.5 * high[0] / low[0]


@pytest.mark.parametrize(
    ("changes", "as_of", "message"),
    [
        ({"policy": None}, None, '"policy"'),
        ({"calibration": None}, None, '"calibration"'),
        ({}, "soon", "expected a date"),
        ({}, "2031-04-30", "more than a year before"),
        ({}, "2020-01-01", "not after the scenario's start"),
        ({"days": 50, "policy": {"loop": "open"}}, None, "the run ends on"),
        ({"policy": {"limits": None, "risk": 0.1}}, None, "the policy has none"),
    ],
)
def test_clear_errors(outbreak, changes, as_of, message):
    with pytest.raises(InputError, match=message):
        advise(outbreak.scenario(**changes), as_of)
    assert not Path("outputs").exists()


def test_today_is_under_the_measures_in_force_and_a_lifting_is_announced(outbreak):
    policy = {"minimize": "I", "until": 75}
    advice = advise(outbreak.scenario(policy=policy), save=False)
    assert advice.decision["level"] == "strict"
    susceptible = advice.today("S")[1] / 1e6
    assert advice.today("R_eff")[1] == pytest.approx(0.27 / 0.2 * susceptible, rel=0.15)
    assert f"lifted on {outbreak.date(75)}" in dict(findings(advice))["Then, for now"]


def test_a_fit_that_starts_after_the_date_is_refused(outbreak):
    with pytest.raises(InputError, match=f"no data after {outbreak.date(30)} are used"):
        advise(outbreak.scenario(calibration={"from": 40}), outbreak.date(30), save=False)


def test_a_caveat_and_a_free_measure_are_told_as_in_a_run(outbreak):
    masks = {"levels": {"off": {}, "on": {"beta": "0.9 * beta"}}, "caveat": "from another place"}
    said = " ".join(advise(outbreak.scenario(measures={"masks": masks}), save=False).warnings)
    assert "masks: from another place" in said and "counts as free" in said
