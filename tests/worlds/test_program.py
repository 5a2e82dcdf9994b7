"""Another program as the world: the protocol, leave to run, failures, and what is judged."""

import json
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from programs import CHILD, HANG, all_have_ended, eventually, program, started
from support import rows, write

import epimpc
from epimpc.errors import EpimpcError, InputError
from epimpc.jobs.check import checked
from epimpc.jobs.outcome import results_of
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.worlds.program import Program, permitted

ILL = [2, 4, 8, 16, 32, 64, 32, 16, 8, 16, 32, 64]


def allowed(file, *out, **how):
    return epimpc.run(file, *out, save=bool(out), allow_command=True, **how)


def asked():
    return [json.loads(line) for line in Path("in/asked").read_text().splitlines()]


def test_a_program_is_steered_and_judged_on_its_outputs():
    results = allowed(program(), "out", set="policy.minimize=cost + total_I / 1000")
    assert results.policy["level"] == ["open", "open", "shut", "open"]
    assert results.cost == pytest.approx(15 + np.cumsum(ILL).sum() / 4000)
    assert [(b.first, b.last, b.value) for b in results.audit.breaches] == [
        (5, 7, 64),
        (11, 12, 64),
    ]
    table = rows("out/trajectory.csv")
    assert [row["I"] for row in table] == [row["ill"] for row in table] == ["", *map(str, ILL)]
    assert not {"S", "R", "beta"} & table[0].keys() and {row["R_eff"] for row in table} == {""}
    assert [float(row["ill"]) for row in rows("out/reports.csv")] == ILL
    assert table[-1]["total_cost"] == "15" and all_have_ended()
    assert pickle.loads(pickle.dumps(results)).cost == results.cost
    assert allowed("out/scenario.yaml").cost == results.cost


def test_the_program_is_told_its_seed_its_settings_and_what_is_in_effect():
    settings = {"size": "5_000", "share": 0.5, "on": True, "county": "01001", "list": ["a", 2]}
    keys = {"policy": None, "schedule": {4: "shut"}, "latency": 2, "seed": 3}
    allowed(program(plant={"settings": settings}, **keys))
    assert asked() == [
        {"reset": {"seed": 300_001, "settings": settings | {"size": 5000}}},
        {"step": {"days": 6, "level": "open"}},
        {"step": {"days": 6, "level": "shut"}},
    ]


def test_mpc_sets_a_programs_controls():
    policy = {"minimize": "-beta", "from": 6, "every": 6, "horizon": 6, "draws": 20}
    keys = {"levels": None, "controls": {"beta": [0.1, 0.25]}, "estimation": {"fresh": 50}}
    allowed(program(policy=policy, **keys))
    steps = [each["step"] for each in asked()[1:]]
    assert steps == [{"days": 6, "controls": {"beta": pytest.approx(v)}} for v in (0.3, 0.25)]


def test_reports_keep_their_delay_and_period_and_a_hidden_output_is_only_judged():
    observe = {"ill": {"formula": "I", "hidden": True}}
    observe["cases"] = {"formula": "new_I", "delay": 2, "every": 3}
    triggers = [{"when": "cases > 99", "level": "shut"}]
    file = program(plant={"observe": observe}, policy={"limits": "I <= 20", "triggers": triggers})
    results = allowed(file)
    expected = [(3 * i + 5, "cases", 3 * i + 3, 3, 3.5 * 8**i) for i in range(3)]
    assert [each[:5] for each in results.reports] == expected
    assert results.audit.breaches[0].value == 4096
    for name in ("ill", "I"):
        with pytest.raises(InputError, match="unknown name|not reported"):
            allowed(file, set=f"policy.triggers=[{{when: {name} > 1, level: shut}}]")


@pytest.mark.parametrize(
    ("observe", "limit", "peak"),
    [
        ({"ill": "I + R"}, "2 * I + 2 * R <= 1", 128),
        ({"ill": "I + R", "cases": "R"}, "I <= 1", 48),
        ({"ill": {"formula": "I", "reported": 0.5}}, "I / N <= 0", 128e-6),
        ({"cases": {"formula": "I", "reported": 0.5}, "ill": "I"}, "I <= 1", 64),
        ({"ill": "I + R"}, "I <= 1", None),
        ({"ill": "I + R"}, "(I > 5000) <= 0.5", None),
        ({"ill": "I + R"}, "max(I - 1e7, 0) + I + R <= 1", None),
        ({"ill": "I"}, "S >= 1", None),
        ({"ill": "I"}, "R_eff <= 1", None),
        ({"ill": "min(I, 50)"}, "I <= 1", None),
        ({"ill": "I + (I > 5)"}, "I <= 1", None),
        ({"ill": {"formula": "I", "reported": "gamma"}}, "I <= 1", None),
    ],
)
def test_a_limit_is_judged_only_if_the_outputs_settle_it(observe, limit, peak):
    file = program(plant={"observe": observe}, parameters={"gamma": {"uniform": [0.1, 0.2]}})
    if peak is None:
        with pytest.raises(InputError, match="cannot be judged"):
            allowed(file, set=f"policy.limits={limit}")
        assert not started()
    else:
        found = allowed(file, set=f"policy.limits={limit}").audit.breaches
        assert max(each.value for each in found) == pytest.approx(peak)


def test_of_a_model_with_groups_only_the_known_whole_is_shown():
    model = {"extends": "sir", "groups": {"a": 0.3, "b": 0.7}}
    allowed(program(model=model), "out", set="policy.limits=sum(I) <= 20")
    table = rows("out/trajectory.csv")
    assert table[-1]["I"] == "64" and "I[a]" not in table[0]


@pytest.mark.parametrize("jobs", [1, 2])
def test_no_route_runs_a_command_without_leave(cli, jobs):
    file = program(plant={"worlds": 2})
    child = write(Path("child.yaml"), "extends: in/s.yaml")
    for arguments in (["run", file], ["run", child, file], ["sweep", child, "--vary", "seed=1,2"]):
        done = cli(*arguments, "--jobs", jobs)
        assert done.exit_code == 2 and "-S world.py" in done.stderr
        assert "--allow-command" in done.stderr
    assert cli("check", file).exit_code == 0
    assert cli("pareto", file).exit_code == 2
    for job in (epimpc.run, lambda file: results_of(epimpc.load(file))):
        with pytest.raises(InputError, match="allow_command"):
            job(file)
    with pytest.raises(InputError, match="unknown key"):
        epimpc.run(file, set="plant._is_allowed=true")
    assert not started()
    with pytest.raises(InputError, match="allow_command"):
        epimpc.run(allowed(child).scenario)


def test_worlds_give_the_same_files_on_any_number_of_processes(files_under):
    file = program(plant={"worlds": 5})
    summary = allowed(file, "one").summary
    assert len(started()) == 1
    epimpc.run_batch([file], "two", jobs=2, allow_command=True)
    assert len(started()) == 3 and all_have_ended()
    assert files_under("one") == files_under("two")
    assert [row["seed"] for row in rows("one/worlds.csv")] == list("12345")
    first = next(r for r in rows("one/bands.csv") if r["variable"] == "I" and r["mean"])
    assert [first[name] for name in ("mean", "p10", "p90")] == ["6", "2.8", "9.2"]
    assert summary["worlds"]["limit_broken"] == 4


def test_a_sweep_runs_again_once_the_program_has_changed():
    def reused(fault):
        return epimpc.sweep(program(fault), "seed=0", "out", allow_command=True).reused

    assert [reused("pass"), reused("pass"), reused("pass  # changed")] == [0, 1, 0]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (
            "1 / 0",
            "(?s)exit code 1 in the step of 3 days from 2020-03-01, with seed 2.*ZeroDivision",
        ),
        (f"{CHILD}; os._exit(7)", "exit code 7"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        (HANG, "no answer within 2 s"),
        ("print('Loading...')", 'printed "Loading..."'),
        ("answer = [1]", "not a JSON object"),
        ("answer['ill'].pop()", 'gave 2 values of "ill"'),
        ("answer['ill'].append(1)", 'gave 4 values of "ill"'),
        ("del answer['cases']", 'gave 0 values of "cases"'),
        ("answer['ill'][1] = -1", 'gave -1 for "ill"'),
        ("answer['ill'][1] = float('nan')", "gave NaN"),
        ("answer['ill'][1] = 1e999", "gave inf"),
        ("answer['ill'][1] = '5'", "gave '5'"),
    ],
)
def test_a_failing_program_is_explained_and_leaves_nothing_behind(fault, message):
    with pytest.raises(EpimpcError, match=message) as raised:
        allowed(program(fault, {"worlds": 3, "timeout": 2 if fault == HANG else 60}), "out")
    assert "about to go wrong" in raised.value.hint and raised.value.exit_code == 1
    assert all_have_ended() and not Path("out").exists()


def test_a_failure_on_a_worker_spoils_neither_the_next_run_nor_earlier_results(files_under):
    allowed(file := program(plant={"worlds": 6}), "out/s")
    before, good = files_under("out/s"), write(Path("good.yaml"), "extends: in/s.yaml\nseed: 1")
    program("1 / 0", {"worlds": 6})
    failed, done = epimpc.run_batch([file, good], "out", jobs=2, allow_command=True)
    assert "with seed 2" in failed.error.message and files_under("out/s") == before
    assert done.summary["worlds"] == allowed(good).summary["worlds"]
    assert all_have_ended()


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("jobs", "stop"), [(1, "SIGINT"), (2, "SIGINT"), (2, "SIGKILL")])
def test_an_interrupt_leaves_no_process(jobs, stop):
    file = program(HANG, {"worlds": 4})
    arguments = ["-m", "epimpc", "run", file, "--allow-command", "--jobs", str(jobs)]
    with subprocess.Popen([sys.executable, *arguments], stderr=subprocess.PIPE, text=True) as run:
        try:
            assert eventually(Path("in/hanging").exists)
        finally:
            run.send_signal(getattr(signal, stop))
        assert all_have_ended()
        assert stop == "SIGKILL" or run.stderr.read().splitlines()[-1].startswith("Interrupted")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("plant.command=[./no-such-program]", "cannot run ./no-such-program"),
        ("plant.command=python world.py", r"Write \[python, world.py\]"),
        ("plant.folder=nowhere", "no folder"),
        ("plant.observe.illl=I", 'Did you mean "ill"'),
        ("plant.observe=null", '"observe" must say'),
        ("plant.random=true", "another program"),
        ("plant.simulator=covasim", "not both"),
        ("policy.minimize=R", "cost cannot be judged"),
        ("watch=S", "cannot be judged"),
        ("draws=10", "plant.worlds"),
        ("compliance=0.5", "another program"),
    ],
)
def test_clear_errors(change, message):
    with pytest.raises(InputError, match=message):
        allowed(program(), set=change)


def test_a_delay_that_is_spread_out_has_its_mean_and_deviation():
    observe = {"ill": {"formula": "new_I", "delay": 6, "delay_sd": 2}}
    one_case = "answer['ill'] = [1] + [0] * 29"
    file = program(one_case, {"observe": observe, "worlds": 2}, policy=None, days=30)
    with Program(System(permitted(epimpc.load(file), True))) as running:
        reports = running.world(2).advance(scheduled(running.system, 30), 30).values
    lags, shares = np.array([(each.known - 1, each.value) for each in reports]).T
    assert shares.sum() == pytest.approx(1) and lags @ shares == pytest.approx(6, abs=0.05)
    assert (lags - 6) ** 2 @ shares == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("formula", ["0.3 * S / N", "min(0.3, 10 / I)"])
def test_a_control_that_reads_the_state_is_refused_only_where_it_is_in_force(formula):
    keys = {"levels": None, "controls": {"beta": [0.1, 0.25]}, "parameters": {"beta": formula}}
    with pytest.raises(InputError, match="cannot be told beta"):
        checked(epimpc.load(program(policy=None, **keys)))
    file, own = program(policy={"minimize": "I"}, **keys), lambda reports: {"beta": 0.2}
    assert allowed(file, policy=own).series["beta"].tolist() == [0.2] * 13
    assert {each["step"]["controls"]["beta"] for each in asked()[1:]} == {0.2}
    with pytest.raises(InputError, match="cannot be told beta"):
        allowed(file, policy=own, set="policy.until=9")
