"""The network: its gradient, its graph on the engine, its encoder and its file."""

import json
import pickle
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from support import write

import epimpc
from epimpc.control.policies.mpc import MPC
from epimpc.engine.simulator import Simulator
from epimpc.estimation.tracker import Tracker
from epimpc.learning.encoder import estimator_for
from epimpc.learning.extent import untried_measures, untried_states
from epimpc.learning.features import as_seen
from epimpc.learning.training import Ensemble, gradient
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.observation.reports import Report, Reports
from epimpc.observation.simulated import plant_series
from epimpc.observation.totals import only_rises
from epimpc.scenario.learned_spec import Learned, Output


def test_the_gradient_is_that_of_finite_differences():
    normal = np.random.default_rng(0).standard_normal
    shapes = [(3, 5), (4, 8), (5, 8), (4, 13)]
    weights = [0.15 * normal((2, *shape)) for shape in shapes]
    batch = (
        np.array([[0, 0.05]]),
        normal((2, 4, 6)),
        normal((2, 1, 6)),
        normal((5, 2, 2, 6)),
        normal((6, 2, 2, 6)) ** 2,
        normal((6, 2, 2, 6)) ** 2,
    )
    slopes = gradient(Ensemble(*weights), *batch)[1]
    for i, slope in enumerate(slopes):
        way = normal(slope.shape)
        up, down = (
            gradient(
                Ensemble(*(w + step * way if j == i else w for j, w in enumerate(weights))), *batch
            )[0]
            for step in (1e-6, -1e-6)
        )
        assert (up - down) / 2e-6 == pytest.approx((slope * way).sum(axis=(1, 2)), rel=1e-5)


def test_the_engine_runs_what_the_file_says(learned):
    """Against a plain loop over the file's own numbers."""
    saved = json.loads((learned.folder / "weights.json").read_text())
    system, run = System(epimpc.load(learned.folder / "learned.yaml")), learned.held_out[0]
    found = Simulator(system, {}).path(run.timeline(system), 84)[0][1:, system.rows["H"][0]]
    logs = []
    for member, z in zip(saved["network"]["members"], saved["network"]["start"], strict=True):
        logs.append([])
        for level in run.levels[:, 0]:
            given = [*z, level >= 1, level >= 2, 1]
            sums = np.dot(member["step_in"], given)
            change = np.dot(member["step_out"], [*(sums / (1 + abs(sums))), *given])
            z = z + np.append(change, 2 / 84 * (np.exp(z[:2]) - 0.01))
            logs[-1].append(z[0])
    expected = (np.exp(np.mean(logs, axis=0)) - 0.01) * saved["outputs"][0]["mean"]
    assert found == pytest.approx(expected.clip(0), rel=1e-9, abs=1e-9)


@pytest.fixture(scope="module")
def encoders(learned):
    system = DriftingSystem(System(learned.scenario))
    p = np.repeat(system.slots.nominal, 50, axis=1)
    tracker = Tracker(system, plant_series(system), p)
    return system, lambda: estimator_for(tracker, p, [0], [], True)


def belief(encoder, system, run, day, keep=lambda report: True):
    known = [each for each in run.reports(system) if each.known <= day and keep(each)]
    return encoder.update(Reports(day, run.timeline(system), known))


def test_the_encoder_follows_the_reports_however_they_are_split(learned, encoders):
    (system, new), run = encoders, learned.held_out[1]
    stepwise, row = new(), system.rows["H"][0]
    for day in (0, 9, 30):
        belief(stepwise, system, run, day)
    once = belief(new(), system, run, 50)
    assert belief(stepwise, system, run, 50).x == pytest.approx(once.x)
    # These reports are exact, so today is known, and only later days are in doubt.
    assert once.x[row] == pytest.approx(run.outputs[49, 0], rel=0.001)
    assert np.ptp(once.x[system.network.errors[0][-1]]) > 1


def test_stale_reports_are_rolled_on_and_not_taken_as_todays(learned, encoders):
    (system, new), run = encoders, learned.held_out[1]
    stale = belief(new(), system, run, 50, lambda report: report.day <= 40)
    assert stale.day == 50
    assert set(stale.x[system.network.lead]) == {10}


def test_one_series_that_has_stopped_does_not_keep_the_other_from_being_read(learned, encoders):
    (system, new), run, row = encoders, learned.held_out[1], encoders[0].rows["H"][0]

    def stopped(report):
        return report.series == "beds" or report.day <= 30

    found = belief(new(), system, run, 50, stopped)
    assert set(found.x[system.network.lead]) == {0}
    assert np.median(found.x[row]) == pytest.approx(run.outputs[49, 0], rel=0.3)
    reports = [each for each in run.reports(system) if each.day <= 50 and stopped(each)]
    [warning] = untried_states(system, reports)
    assert "the last report of admitted is of 2021-01-31" in warning


def test_daily_events_are_averaged_for_a_network_that_had_weekly_ones():
    kind = {"name": "a", "hidden": False, "mean": 1, "highest": 1, "delay": 0, "every": 7}
    daily = [Report(day, "a", day, 1, 8.0 if day % 7 else 1.0) for day in range(1, 22)]
    assert as_seen(Output(**kind, state="new_a"), daily, 21)[[7, 14, 21]].tolist() == [7] * 3
    assert as_seen(Output(**kind, state="a"), daily, 21)[[7, 14, 21]].tolist() == [1] * 3


def test_a_running_total_never_falls_nor_starts_below_its_last_report(hamlet, edited):
    def so_far(rows):
        for before, row in pairwise(rows):
            row["admitted"] += before["admitted"] * (row["day"] > 0)

    keys = {"table": edited(so_far), "set": "plant.observe.admitted=R", "family": "network"}
    found = epimpc.learn(hamlet / "hamlet.yaml", save=False, **keys)
    assert [e.never_falls for e in found.scenario.model.learned.contents.outputs] == [False, True]
    system = System(found.scenario)
    assert [only_rises(system, each.mean(system)) for each in plant_series(system)] == [False, True]
    scored = found.forecasts["network"]
    lowest = scored.quantiles[0, :, :, 1]
    assert (np.diff(lowest) >= 0).all() and (lowest[:, 0] >= scored.truth[:, 0, 1]).all()


def test_its_own_forecast_far_above_the_runs_is_warned_of(learned):
    usual = epimpc.run(learned.scenario, set=["plant=null", "policy=null"], save=False)
    assert not any("training runs" in each for each in usual.warnings)
    lower = learned.scenario.model.learned.contents
    lower = lower.model_copy(
        update={"outputs": [each.model_copy(update={"highest": 9}) for each in lower.outputs]}
    )
    model = learned.scenario.model.replaced(learned=Learned.of("weights.json", lower))
    beyond = learned.scenario.replaced(model=model, plant=None, policy=None)
    assert any("H goes far above" in each for each in epimpc.run(beyond, save=False).warnings)


def test_a_report_is_seen_from_its_arrival_and_gaps_are_filled():
    kind = {"name": "a", "state": "new_a", "hidden": False, "mean": 1, "highest": 1}
    weekly = [Report(day + 2, "a", day, 7, total) for day, total in ((7, 14), (21, 42))]
    seen = as_seen(Output(**kind, delay=2, every=7), weekly, 24)
    assert seen.tolist() == [0] * 9 + [2] * 7 + [4] * 7 + [6] * 2


def test_the_scenario_keeps_only_what_the_network_gives(learned):
    system = System(pickle.loads(pickle.dumps(learned.scenario)))
    assert {"H", "new_H"} <= system.scope.names.keys()
    assert not {"S", "I", "beta", "unused"} & system.scope.names.keys()
    assert system.counts_events(system.scope.names["new_H"])


def test_the_solvers_agree_on_it_and_optimal_says_for_what(learned, cli):
    file, keys = (
        learned.folder / "learned.yaml",
        ["plant=null", "policy.loop=open", "policy.horizon=null"],
    )
    bred = epimpc.run(file, set=keys, save=False)
    done = cli("run", file, *(f"--set={key}" for key in [*keys, "policy.solver=exact"]), "--out=o")
    assert "that is for the learned model" in " ".join(done.stdout.split())
    summary = json.loads(Path("o/summary.json").read_text())
    assert (summary["status"], summary["cost"]) == ("optimal", bred.summary["cost"])
    assert 100 < bred.series["H"].max() <= 200


def test_use_beyond_the_runs_is_warned_of(learned):
    system, highest = System(learned.scenario), max(r.outputs[:, 0].max() for r in learned.training)
    assert (
        untried_measures(system) == untried_states(system, [Report(9, "beds", 9, 1, highest)]) == []
    )
    [far] = untried_states(system, [Report(9, "beds", 9, 1, 2 * highest)])
    assert "reports of beds are far above" in far
    other = System(epimpc.load(learned.scenario, ["levels.half.contact=0.1", "days=200"]))
    longer, renamed = untried_measures(other)
    assert "ended after 84 days" in longer and 'knows "half" by name' in renamed
    [larger] = untried_measures(System(epimpc.load(learned.scenario, "population=2e6")))
    assert "forecasts for the 40,000 people of its runs" in larger
    with pytest.raises(epimpc.InputError, match='the network has no level "curfew"'):
        System(epimpc.load(learned.scenario, "levels.curfew={cost: 9}"))


def changed(**keys):
    return lambda text: json.dumps(json.loads(text) | keys)


def without_a_row(text):
    data = json.loads(text)
    data["network"]["members"][1]["step_out"].pop()
    return json.dumps(data)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: text[: len(text) // 2], "damaged or cut short"),
        (lambda text: "cos\nsystem\n(S'ls'\ntR.", "not a model that epimpc has learned"),
        (lambda text: '{"layers": [[1, 2]]}', "not a model that epimpc has learned"),
        (changed(format=2), "This epimpc reads format 1"),
        (changed(days=float("nan")), r"damaged \(days"),
        (without_a_row, "do not fit each other"),
        (changed(days=85), "not the file that this scenario was written with"),
    ],
)
def test_a_bad_file_of_weights_is_refused_at_its_line(learned, change, said):
    shutil.copytree(learned.folder, "moved")
    weights = Path("moved/weights.json")
    weights.write_text(json.dumps(json.loads(weights.read_text()), indent=1))
    assert epimpc.load("moved/learned.yaml").model.learned.file == str(weights.absolute())
    weights.write_text(change(weights.read_text()))
    with pytest.raises(epimpc.InputError, match=said) as caught:
        epimpc.load("moved/learned.yaml")
    assert caught.value.place.file.endswith("learned.yaml") and caught.value.place.line


def test_in_a_closed_loop_it_plans_from_what_the_world_reports(learned, monkeypatch):
    """Each world repeats the first weeks of a run, at another size."""
    early, sizes = learned.held_out[0].outputs[:21], [0.7, 1.4, 100]
    write(
        Path("replay.py"),
        f"""
        import json, sys
        for line in sys.stdin:
            asked = json.loads(line)
            if "reset" in asked:
                size, rows = {sizes}[asked["reset"]["seed"] - 1], iter({early.tolist()})
                answer = dict(outputs=["beds", "admitted"])
            else:
                days = [[size * n for n in next(rows)] for _ in range(asked["step"]["days"])]
                answer = dict(zip(["beds", "admitted"], zip(*days)))
            print(json.dumps(answer), flush=True)
        """,
    )
    believed, decide, row = [], MPC.decide, System(learned.scenario).rows["H"][0]

    def noted(policy, belief, reports):
        believed.append(np.median(belief.x[row]))
        return decide(policy, belief, reports)

    monkeypatch.setattr(MPC, "decide", noted)
    shutil.copytree(learned.folder, "o")
    keys = ["plant.command=[python, replay.py]", "plant.folder=.", "plant.worlds=3", "days=21"]
    keys += ["policy.risk=0.1", "estimation.fresh=100"]
    results = epimpc.run("o/learned.yaml", "o", set=keys, allow_command=True)
    assert believed[0] < 0.95 * early[13, 0] < 1.05 * early[13, 0] < believed[1]
    assert any("reports of beds are far above" in each for each in results.warnings)
    assert (
        epimpc.load("o/learned.yaml").model.learned.sha256 == learned.scenario.model.learned.sha256
    )
