"""A world or a policy in Python does what the same one as a program or as triggers does."""

import pickle
import runpy
import sys
from functools import partial
from io import StringIO

import numpy as np
import pytest
from support import ROOT, sir

import epimpc
from epimpc import Decision, EpimpcError, InputError, Report, Reports

LEVELS = {"open": {"beta": 0.3, "cost": 0}, "shut": {"beta": 0.05, "cost": 1}}
VILLAGE = {"plant.worlds": 3, "days": 70}


def run(scenario, **keys):
    return epimpc.run(scenario, save=False, **keys)


def town(**keys):
    return sir(levels=LEVELS, days=56, **keys)


def village(**changes):
    return epimpc.load("village").changed(VILLAGE | changes)


@pytest.fixture(scope="module")
def stepped():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", StringIO())
        program = runpy.run_path(str(ROOT / "scenarios" / "programs" / "village.py"))

    class Stepped(program["Village"]):
        def step(self, days, level):
            lived = [self.day(level) for _ in range(days)]
            return {name: np.array([day[name] for day in lived]) for name in lived[0]}

    return Stepped


@pytest.fixture(scope="module")
def as_a_program():
    return run(village(), allow_command=True).worlds.rows


def rule(reports):
    """The village's triggers."""
    mean = reports.of("admissions")[-7:].mean()
    is_shut = mean >= 2 or (reports.levels["level"] == "closed" and mean >= 1.5)
    return "closed" if is_shut else "distancing"


def test_a_world_and_a_rule_give_what_the_program_and_the_triggers_do(stepped, as_a_program):
    assert len({row["cost"] for row in as_a_program}) > 1
    assert run(village(), world=stepped).worlds.rows == as_a_program
    results = pickle.loads(pickle.dumps(run(village(), world=stepped, policy=lambda r: rule(r))))
    assert (results.worlds.rows, results.status) == (as_a_program, "simulated")


def test_a_world_may_make_its_own_reports(stepped, as_a_program):
    class Reporting:
        def __init__(self, seed):
            self.village, self.reports = stepped(seed), []
            self.outputs = {"occupancy": [np.nan], "admissions": [np.nan]}

        def advance(self, measures, day):
            for today in range(len(self.outputs["occupancy"]), day + 1):
                level = ("open", "distancing", "closed")[measures.levels[today - 1]]
                for name, value in self.village.day(level).items():
                    self.outputs[name].append(value)
                    self.reports.append(Report(today, name, today, 1, value))
            return Reports(day, measures, self.reports)

    assert run(village(), world=Reporting).worlds.rows == as_a_program


class Once:
    """It remembers, so a world that shared it with another would differ."""

    has_shut = False

    def decide(self, belief, reports):
        was_open, self.has_shut = not self.has_shut, True
        assert belief.x[reports.rows("I")].mean() == pytest.approx(reports.true("I"))
        return "shut" if was_open else "open"


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_world_has_its_own_copy_and_the_rules_hold(jobs):
    scenario = town(plant={"worlds": 2, "random": True}, policy={"rules": {"min_days": 21}})
    results = run(scenario, policy=Once(), jobs=jobs)
    assert [row["days_per_level.shut"] for row in results.worlds.rows] == [21, 21]
    assert results.cost == pytest.approx(21)
    assert any("rules did not allow" in warning for warning in results.warnings)


def test_decisions_on_its_own_days_are_a_schedule():
    class Planned:
        days = (10, 20)

        def decide(self, belief, reports):
            plan = {10: [(10, 1), (30, 0), (40, 1)], 20: [(40, 0)]}[reports.day]
            return [Decision(reports.day, day, (at,), [], "feasible", 0) for day, at in plan]

    own, written = run(town(), policy=Planned()), run(town(schedule={10: "shut", 30: "open"}))
    assert own.levels == written.levels
    assert own.series["I"] == pytest.approx(written.series["I"], rel=1e-4)


def test_measures_and_controls_are_named_and_stay_until_changed():
    masks = {"levels": {"none": {}, "worn": {"gamma": 0.2, "cost": 1}}}
    keys = {"controls": {"beta": [0.1, 0.4]}, "parameters": {"beta": 0.35}}
    scenario = sir(days=28, measures={"masks": masks}, **keys)
    moves = {7: {"beta": np.float32(0.25)}, 14: {"masks": "worn"}}
    results = run(scenario, policy=lambda reports: moves.get(reports.day))
    assert results.policy["masks"] == ["none", "none", "worn", "worn"]
    assert results.series["beta"][:28:7].tolist() == [0.35, 0.25, 0.25, 0.25]
    assert results.policy["beta"] == [0.35, 0.25, 0.25, 0.25]


@pytest.mark.parametrize(
    "keys",
    [
        {"parameters": {"beta": "0.3 - t / 200"}},
        {"parameters": {"beta": "0.3 * S / N"}},
        {"schedule": {0: {"set": {"beta": 0.2}}, 10: {"set": {"beta": 0.4}}}},
        {"levels": LEVELS, "schedule": {10: "shut"}},
        {"plant": {"parameters": {"beta": 0.4}}},
    ],
)
def test_a_control_follows_the_scenario_until_it_is_named(keys):
    scenario = sir(days=28, controls={"beta": [0, 1], "gamma": [0, 1]}, **keys)
    own = run(scenario, policy=lambda r: {"gamma": 0.2} | ({"beta": 0.1} if r.day > 20 else {}))
    later = {"schedule.21.set.beta": 0.1, "parameters.gamma": 0.2, "controls": None}
    assert own.series["I"] == pytest.approx(run(scenario.changed(later)).series["I"], rel=1e-4)
    assert not any(warning.startswith("schedule") for warning in own.warnings)


def test_a_group_that_is_not_named_keeps_its_value_if_it_has_one():
    model = {"extends": "sir", "groups": {"young": 500, "old": 500}}
    scenario = sir(model=model, population=None, days=14, controls={"gamma": [[0, 1], [0, 1]]})
    policy = lambda reports: {"gamma": {"old": 0.5}}  # noqa: E731
    results = run(scenario.changed({"parameters.gamma": 0.2}), policy=policy)
    assert [results.policy[f"gamma[{g}]"] for g in ("young", "old")] == [[0.2] * 2, [0.5] * 2]
    for formula in ("0.2 + t / 100", "0.2 * S / N"):
        with pytest.raises(InputError, match="gave only some groups of gamma on day 0"):
            run(scenario.changed({"parameters.gamma": formula}), policy=policy)


def test_a_policy_gets_the_filters_belief_and_not_the_state():
    seen = []

    class Watching:
        def decide(self, belief, reports):
            seen.append((reports.state, belief.x[reports.rows("I")].mean()))

    results = run(town(plant={"observe": {"sick": "I"}}, policy={"from": 14}), policy=Watching())
    states, means = zip(*seen, strict=True)
    assert set(states) == {None}
    assert means == pytest.approx(results.series["I"][14:56:7], rel=0.1)


def test_a_saved_scenario_does_not_run_another_policy_or_world(stepped):
    saved = run(village(**{"plant.worlds": 1}), world=stepped, policy=rule).scenario
    with pytest.raises(InputError, match="the world Stepped is one that was passed from Python"):
        run(saved, policy=rule)
    with pytest.raises(InputError, match="the policy rule is one that was passed from Python"):
        run(saved, world=stepped)


@pytest.mark.parametrize(
    ("policy", "said"),
    [
        (lambda _: "shot", 'unknown level "shot" on day 0\nDid you mean "shut"'),
        (lambda _: 1, "Give the name of a level"),
        (lambda _: {"levle": "shut"}, 'Did you mean "level"'),
        (lambda reports: reports.of("I"), '"I" is not reported'),
        (lambda _: 1 / 0, r"test_own_parts.py:\d+: the policy <lambda> failed on day 0: ZeroDiv"),
        (Once, "or an object with decide"),
    ],
)
def test_a_faulty_policy_is_named(policy, said):
    with pytest.raises(EpimpcError, match=said):
        run(town(), policy=policy)


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ({"occupancy": [1] * 14}, 'has no output "admissions"'),
        ({"occupancy": [1] * 14, "admissions": [1] * 13}, 'gave 13 values of "admissions"'),
        ({"occupancy": [1] * 14, "admissions": np.full(14, np.nan)}, "gave NaN"),
    ],
)
def test_a_faulty_world_is_named(answer, said):
    class Faulty:
        def __init__(self, seed):
            self.step = lambda days, level: answer

    with pytest.raises(EpimpcError, match=f"the world Faulty {said}"):
        run(village(), world=Faulty)
    with pytest.raises(InputError, match="cannot be sent to other processes"):
        run(village(), world=Faulty, jobs=2)


def believed(change, first=35):
    """The filter's infected on day 35 of a steady rise, whose reports go through `change`."""
    seen = {}

    class Rising:
        def __init__(self, seed):
            self.outputs = {}

        def advance(self, measures, day):
            rise = np.exp(0.1 * np.arange(day + 1))
            self.outputs = {"sick": 100 * rise, "cases": 20 * rise}
            reports = [
                Report(today, name, today, 1, round(values[today]))
                for name, values in self.outputs.items()
                for today in range(1, day + 1)
            ]
            return Reports(day, measures, change(reports))

    class Watching:
        def decide(self, belief, reports):
            seen[reports.day] = belief.x[reports.rows("I")].mean()

    plant = {"observe": {"sick": "I", "cases": "new_I"}}
    run(town(plant=plant, policy={"from": first}), world=Rising, policy=Watching())
    return seen[35]


def test_a_worlds_reports_may_come_series_by_series():
    in_order = believed(lambda reports: sorted(reports, key=lambda each: each.known))
    assert believed(list) == in_order == pytest.approx(100 * np.exp(3.5), rel=0.03)


@pytest.mark.parametrize(
    ("report", "said"),
    [
        (Report(9, "sick", 9, 1, np.nan), "Leave out one that is missing"),
        (Report(9, "sick", 9, 1, None), "Leave out one that is missing"),
        (Report(9, "sick", 9, 1, -1), "from 0 up"),
        (Report(9, "sick", 9, 1, True), "from 0 up"),
        (Report(9, "sick", 9, 1, 1e305), "from 0 up"),
        (Report(9, "sick", 9, 1, 250, share=0), "share is above 0"),
        (Report(9, "sick", 9, 1, 250, share=np.nan), "share is above 0"),
        (Report(9, "sick", 9, 1, 250, doubt=-1), "share is above 0"),
        (Report(9, "sick", 9, 1, 250, location=1), "one location"),
        (Report(9, "sick", -1, 1, 250), "before the start"),
        (Report(9, "Sick", 9, 1, 250), 'Did you mean "sick"'),
        (Report(5, "sick", 9, 1, 250), "from the future"),
        (Report(35, "sick", 0, 1, 250), "came 35 days late"),
        (Report(9, "sick", 9, 7, 250), "its span is 1"),
        (Report(9, "cases", 9, 0, 250), "too short a span"),
        (Report(9, "sick", 9.0, 1, 250), "with whole days"),
        ((9, "sick", 9, 1, 250), "in another form"),
    ],
)
def test_a_report_that_would_mislead_the_filter_is_refused(report, said):
    with pytest.raises(EpimpcError, match=said):
        believed(lambda reports: [*reports, report])


def test_a_revision_replaces_a_report_that_an_earlier_decision_saw():
    def revised(reports):
        today = reports[-1].day
        halves = [each._replace(value=each.value // 2) for each in reports]
        return halves if today < 28 else [*halves, *(e._replace(known=today) for e in reports)]

    assert believed(revised, first=14) == believed(list, first=14)


def test_a_policy_cannot_change_the_world():
    class Careless:
        def decide(self, belief, reports):
            for each in (belief.x, belief.p, reports.state):
                each /= 1000

    found, plain = (run(town(), policy=each) for each in (Careless(), lambda reports: None))
    assert found.series["I"].tolist() == plain.series["I"].tolist()


def test_worlds_that_differ_in_an_argument_are_not_the_same(stepped):
    def made(seed, size):
        return stepped(seed)

    runs = (run(village(), world=partial(made, size=size)) for size in (1, 1, 5))
    first, same, other = (each.summary["worlds"]["identity"] for each in runs)
    assert first == same != other


def test_a_world_gets_the_settings_of_a_command_but_not_of_a_simulator(stepped):
    scenario, given = village(**{"plant.settings": {"size": 5}}), set()
    run(scenario, world=lambda seed, size=1: given.add(size) or stepped(seed))
    assert given == {5}
    covasim = scenario.changed({"plant.command": None, "plant.simulator": "covasim"})
    assert run(covasim, world=stepped).scenario.plant.settings is None


@pytest.mark.parametrize(("value", "said"), [(-1, "gave -1"), (np.nan, "gave NaN")])
def test_the_outputs_of_a_world_that_reports_are_checked_as_a_programs_are(value, said):
    class Faulty:
        def __init__(self, seed):
            self.outputs = {"sick": [np.nan, *[5] * 55, value]}

        def advance(self, measures, day):
            return Reports(day, measures)

    with pytest.raises(EpimpcError, match=f'the world Faulty {said}.* for "sick"'):
        run(town(plant={"observe": {"sick": "I"}}), world=Faulty)
