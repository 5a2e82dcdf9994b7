"""`epimpc learn`: what it learns, the runs that it makes and keeps, and what it refuses."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, rows, write

import epimpc
from epimpc.jobs.learning_runs import runs_of
from epimpc.learning import network_family
from epimpc.learning.design import Experiment
from epimpc.learning.kept_runs import KEPT
from epimpc.learning.run_table import read_runs
from epimpc.model.system import System
from epimpc.scenario.plant_spec import WORLDS
from epimpc.worlds.equations import plant_system
from epimpc.worlds.program import folder_of, permitted


def test_the_compartments_find_the_true_values(learned):
    true = {"parameters.beta": 0.28, "levels.half.contact": 0.55, "levels.shut.contact": 0.3}
    assert learned.fitted == pytest.approx(true, rel=0.05)


def test_both_families_beat_persistence_on_runs_held_out(learned):
    scores = {
        row["model"]: row
        for row in rows(learned.folder / "scores.csv")
        if (row["series"], row["days_ahead"]) == ("beds", "28")
    }
    table = rows(learned.folder / "runs.csv")
    beds = np.array([float(row["beds"]) for row in table]).reshape(24, 84)[::4]
    by_hand = np.sqrt(np.mean((beds[:, 41::7] - beds[:, 13:56:7]) ** 2))
    assert float(scores["persistence"]["rmse"]) == pytest.approx(by_hand)
    for family in ("network", "compartments"):
        assert float(scores[family]["rmse"]) < by_hand / 4
        assert 0.6 < float(scores[family]["held_90"]) <= 1
    assert not {run.name for run in learned.training} & {run.name for run in learned.held_out}


def test_the_command_of_the_learned_scenario_runs_where_it_did(hamlet, learned):
    written = epimpc.load(learned.folder / "learned.yaml")
    for scenario in (written, *learned.scenarios.values()):
        assert folder_of(scenario) == hamlet
        with pytest.raises(epimpc.InputError, match="asks to run a command"):
            epimpc.run(scenario, save=False)


def test_a_table_may_be_in_any_order_and_count_days_from_1(hamlet, learned, edited):
    system = System(learned.original)
    shifted = edited(lambda given: [row | {"day": row["day"] + 1} for row in given[::-1]])
    ours = {run.name: run for run in read_runs(system, learned.folder / "runs.csv")[0]}
    for run in read_runs(system, shifted)[0]:
        assert np.array_equal(run.outputs, ours[run.name].outputs)
        assert np.array_equal(run.levels, ours[run.name].levels)


def test_a_table_is_reported_as_it_is_whatever_the_scenarios_own_world(hamlet, learned):
    system = System(epimpc.load(hamlet / "hamlet.yaml", "plant.command=null"))
    run = read_runs(system, learned.folder / "runs.csv")[0][0]
    beds = [each.value for each in run.reports(system) if each.series == "beds"]
    assert beds == run.outputs[:, 0].tolist()


def test_a_level_that_is_a_formula_is_said_not_to_be_fitted(hamlet, edited, monkeypatch):
    monkeypatch.setattr(network_family, "_FEWEST_ROUNDS", 10)
    keys = {"table": edited(lambda rows: rows), "family": "compartments", "save": False}
    found = epimpc.learn(hamlet / "hamlet.yaml", set="levels.half.contact=0.8 * contact", **keys)
    [warning] = (each for each in found.warnings if "taken as it is written" in each)
    assert "levels.half.contact" in warning


def each_with(**cells):
    return lambda given: [row | cells for row in given]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda given: given[: 7 * 84], "too few runs to learn from: 7"),
        (lambda given: given[:-70], 'the run "r7" has 14 days'),
        (each_with(beds=0), "no variation to learn from: beds is 0 on every day"),
        (each_with(level="open"), "every run has the same measures"),
        (lambda given: [row | {"beds": row["day"]} for row in given], "whatever the measures"),
        (lambda given: given[:5] + given[6:], r'edited.csv:7: the run "r0" has no day 5'),
        (lambda given: [*given, given[3]], "has day 3 twice"),
        (lambda given: given[2].update(level="shot"), r'edited.csv:4: level: unknown level "shot"'),
        (lambda given: given[2].update(beds=""), '"beds" has no value'),
        (lambda given: given[2].update(beds="many"), '"many" is not a number'),
        (lambda given: given[2].update(admitted=-1), "an output is negative"),
        (lambda given: [{"run": 1, "day": 0}], 'has no column "level"'),
    ],
)
def test_runs_that_cannot_teach_are_refused(hamlet, edited, change, said):
    with pytest.raises(epimpc.InputError, match=said):
        epimpc.learn(hamlet / "hamlet.yaml", table=edited(change))
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["village", "--runs", 5], "too few runs to learn from: 5"),
        (["village", "--family", "netwrok"], '"network"'),
        (["village"], "--allow-command"),
        (["belgium_onoff"], "no outputs to learn from"),
    ],
)
def test_bad_requests_stop_before_any_run(cli, arguments, said):
    done = cli("learn", *arguments)
    assert (done.exit_code, said in done.stderr) == (2, True), done.stderr


def test_runs_are_made_once_on_seeds_of_their_own_and_keep_near_the_cap():
    source = (ROOT / "scenarios" / "programs" / "village.py").read_text()
    noted = 'print(request["reset"]["seed"], file=open("seeds", "a"))\n        village ='
    program = write(Path("village.py"), source.replace("village =", noted))
    write(Path("mine.yaml"), "extends: village\nplant: {command: [python, village.py]}")

    def make(count, *keys):
        return runs_of(permitted(epimpc.load("mine.yaml", keys), True), count, Path("o"), 1, None)

    first, made = make(4)
    kept = Path("o", KEPT)
    kept.write_bytes(kept.read_bytes()[:-50])
    more, added = make(12, "policy.limits=H <= 50", "plant.worlds=3")
    assert (made, added, make(12)[1]) == (4, 9, 0)
    assert all(np.array_equal(a.outputs, b.outputs) for a, b in zip(first, more, strict=False))
    seeds = list(map(int, Path("seeds").read_text().split()))
    assert len(seeds) == 13 and min(seeds) > 2 * WORLDS.most
    # Left open, the village peaks at about three times its cap of 50.
    assert 25 < np.median([run.outputs[:, 0].max() for run in more]) < 100
    assert len({run.levels.tobytes() for run in more}) == 12
    program.write_text(program.read_text().replace("0.2}", "0.1}"))
    assert make(1)[1] == 1


OWN_EQUATIONS = """
    population: 50_000
    start: 2021-01-01
    days: 56
    model:
      compartments: [S, I, H, R]
      parameters: {contact: 1, mask: 1, beta: {lognormal: [0.3, 0.02]}}
      flows:
        S -> I: contact * mask * beta * S * I / N
        I -> H: 0.1 * I / 7
        I -> R: 0.9 * I / 7
        H -> R: H / 10
    initial: {I: 300}
    controls: {contact: [0.3, 1]}
    measures:
      masks: {levels: {none: {}, worn: {mask: 0.7, cost: 1}}}
    policy: {from: 7, every: 14, minimize: cost + 1 - contact + total_H / 1e4, limits: H <= 200}
    plant:
      random: true
      observe:
        beds: {formula: H, delay: 2}
        admitted: {formula: new_H, reported: 0.5, every: 7}
"""


def test_a_world_of_equations_with_controls_and_late_reports(cli, monkeypatch):
    monkeypatch.setattr(network_family, "_FEWEST_ROUNDS", 100)
    file = write(Path("own.yaml"), OWN_EQUATIONS)
    done = cli("learn", file, "--runs", 6, "--json", "--out", "o", "--family", "compartments")
    summary = json.loads(done.stdout)
    assert summary["runs"] == {"training": 6, "held_out": 2, "made": 8}
    assert summary["fitted"]["levels.masks.worn.mask"] == pytest.approx(0.7, rel=0.1)
    assert list(rows("o/runs.csv")[0]) == ["run", "day", "masks", "contact", "beds", "admitted"]
    system, original = System(epimpc.load("o/learned.yaml")), System(epimpc.load(file))
    assert not any(slot.distribution for slot in system.slots)
    as_it_was = {slot.key: (slot.value, slot.distribution) for slot in original.slots}
    assert {s.key: (s.value, s.distribution) for s in plant_system(system).slots} == as_it_was
    assert cli("check", "o/learned.yaml").exit_code == 0
    network = network_family.with_network(original, network_family.untrained(original))
    assert network.model.define == {"total_H": "2 * total_admitted"}


def test_a_family_that_cannot_serve_the_policy_is_refused():
    file = write(Path("own.yaml"), OWN_EQUATIONS.replace("H <= 200", "I <= 2000"))
    with pytest.raises(epimpc.InputError, match='a network gives only the outputs.*"I"'):
        epimpc.learn(file, family="network")


def test_a_stay_that_hardly_varies_gets_more_stages_and_an_exponential_one_keeps_its_own(
    hamlet, learned, edited
):
    def ten_days_each(rows):
        for i, row in enumerate(rows):
            row["beds"] = sum(each["admitted"] for each in rows[i - min(row["day"], 9) : i + 1])

    table = edited(ten_days_each)
    found = epimpc.learn(hamlet / "hamlet.yaml", table=table, family="compartments", save=False)
    assert found.scenario.model.stages["H"].count == found.fitted["model.stages.H"] >= 4
    assert "I" not in found.scenario.model.stages
    assert not learned.scenarios["compartments"].model.stages


def test_poor_scores_are_told_to_whoever_uses_the_model(hamlet, edited):
    def unlike_the_rest(given):
        return [r | {"beds": 500} if r["run"] in ("r0", "r4") else r for r in given]

    table = edited(unlike_the_rest)
    found = epimpc.learn(hamlet / "hamlet.yaml", "out", table=table, family="network")
    assert any("beds no better than persistence" in each for each in found.warnings)
    used = epimpc.run("out/learned.yaml", set="plant=null", save=False)
    assert any("beds no better than persistence" in each for each in used.warnings)


def test_a_run_records_the_control_that_its_world_had():
    """Until the policy begins, x grows by u = rate * (1 + x), with a rate drawn for the world."""
    parameters = {"rate": {"uniform": [0.01, 0.1]}, "u": "rate * (1 + x)"}
    model = {"compartments": ["x"], "parameters": parameters, "flows": {"-> x": "u"}}
    keys = {"model": model, "population": 1, "start": "2021-01-01", "days": 28}
    keys |= {"controls": {"u": [0, 2]}, "policy": {"from": 14, "minimize": "x"}}
    scenario = epimpc.Scenario.from_dict(keys | {"plant": {"observe": {"arrivals": "new_x"}}})
    run = Experiment(System(scenario), None).run(0)
    assert run.controls[:, 0] == pytest.approx(run.outputs[:, 0], rel=2e-3)
