"""Scenarios from Python's, NumPy's and pandas's values are those that a file would give."""

import gc
import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import SIR, write

import epimpc
from epimpc import InputError, Scenario
from epimpc.data.load import load_series

GROUPS = {"model": {"extends": "sir", "groups": {"young": 6e5, "old": 4e5}}, "population": None}
DAYS = pd.date_range("2020-03-02", periods=30)
FIT = {"observe": {"sick": "I"}, "fit": {"beta": [0.1, 1]}}


def changed(changes):
    return Scenario.from_dict(SIR).changed(changes)


def read(frame, **keys):
    scenario = changed({"calibration": FIT | {"data": {"path": frame, **keys}}})
    return load_series(scenario.calibration.data, country=None)


@pytest.mark.parametrize(
    ("changes", "assignments"),
    [
        ({"parameters.beta": np.float32(0.3)}, ["parameters.beta=0.3"]),
        ({"parameters": {"beta": np.array(0.3)}}, ["parameters.beta=0.3"]),
        ({"days": np.int64(30), "seed": np.uint8(4)}, ["days=30", "seed=4"]),
        ({"start": np.datetime64("2021-01-05", "ns")}, ["start=2021-01-05"]),
        ({"end": pd.Timestamp("2020-05-01", tz="Asia/Tokyo")}, ["end=2020-05-01"]),
        ({"safe_release": np.True_, "initial.I": None}, ["safe_release=true", "initial.I=null"]),
        ({"parameters.beta": {"uniform": (0.2, 0.4)}}, ["parameters.beta={uniform: [0.2, 0.4]}"]),
        ({"parameters.beta": {"normal": np.ones(2)}}, ["parameters.beta={normal: [1, 1]}"]),
        ({"model.flows": {"S->I": "S / 9"}}, ["model.flows.S->I=S / 9"]),
        (
            {
                "schedule": {
                    date(2020, 4, 1): {"set": {"beta": 1}},
                    np.int64(9): {"set": {"beta": 2}},
                }
            },
            ["schedule={2020-04-01: {set: {beta: 1}}, 9: {set: {beta: 2}}}"],
        ),
        (
            {"parameters.beta": pd.Series([0.3, np.nan, 1.125], DAYS[:3])},
            ["parameters.beta={series: {2020-03-02: 0.3, 2020-03-04: 1.125}}"],
        ),
        (
            GROUPS | {"initial.I": pd.Series({"old": 3, "young": 4})},
            [f"model={GROUPS['model']}", "population=null", "initial.I={young: 4, old: 3}"],
        ),
    ],
)
def test_values_mean_what_their_text_does(changes, assignments):
    assert changed(changes).model_dump() == epimpc.load(changed({}), assignments).model_dump()


def test_a_change_leaves_the_scenario_and_the_dict_as_they_were():
    given = SIR | {"parameters": {"beta": {"uniform": [0.2, 0.4]}}, "parameters.gamma": 0.2}
    first = Scenario.from_dict(given, "first")
    second = first.changed({"parameters.gamma": first.parameters["beta"]}, "second")
    assert given["parameters"] == {"beta": {"uniform": [0.2, 0.4]}}
    assert (first.name, first.parameters["gamma"]) == ("first", 0.2)
    assert (second.name, second.parameters["gamma"]) == ("second", first.parameters["beta"])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"parameters.bta": 1}, 'unknown parameter "bta"'),
        ({"parameters.beta": np.nan}, "not a finite number"),
        ({"parameters.beta": np.ma.masked}, "parameters.beta: a MaskedConstant"),
        ({"parameters.beta": len}, "parameters.beta: a builtin"),
        ({"parameters.beta": pd.DataFrame({"a": [1]})}, "where the path of a table does"),
        ({"parameters.beta": 1, "parameters": {"beta": 2}}, "parameters.beta: is given twice"),
        ({"start": pd.Timestamp("2020-03-01 12:00")}, "expected a date"),
        ({"start": pd.NaT}, "expected a date"),
        ({"days": np.timedelta64(3, "W")}, "days: a timedelta64"),
        ("days=3", "expected a dict"),
    ],
)
def test_a_bad_value_is_named(changes, said):
    with pytest.raises(InputError, match=said):
        changed(changes)


@pytest.mark.parametrize(
    "shaped",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("day"),
        lambda frame: frame.set_index("day", drop=False),
        lambda frame: frame.set_index("day").rename_axis(None)["sick"],
        lambda frame: frame.set_index("day").tz_localize("Pacific/Auckland"),
        lambda frame: frame.assign(day=frame.day.dt.date).iloc[::-1],
        lambda frame: frame.astype({"sick": "float32"}),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype(object),
    ],
)
def test_a_frame_of_any_shape_gives_its_own_numbers(shaped):
    # In a file, these could as well be thousands.
    sick = [870, 995, 1.125, np.nan, 1.375]
    series = read(shaped(pd.DataFrame({"day": DAYS[:5], "sick": sick})))
    assert list(series.dates) == list(DAYS[:5].date)
    np.testing.assert_array_equal(series.columns["sick"], sick)


def test_weeks_are_dated_by_their_last_day_and_codes_stay_text():
    weeks = pd.period_range("2020-03-01", periods=3, freq="W-SAT")
    index = pd.MultiIndex.from_product([["01", "1"], weeks], names=["state", "date"])
    series = read(pd.DataFrame({"sick": range(6)}, index), where={"state": "1"})
    assert (series.dates[0], series.columns["sick"].tolist()) == (date(2020, 3, 7), [3, 4, 5])


def test_an_error_shows_the_row_of_the_frame():
    with pytest.raises(InputError, match=r"(?s)dataframe_\w+\.csv:3: .*2020-03-03,many"):
        read(pd.DataFrame({"day": DAYS[:9], "sick": [1, "many", *range(7)]}))


def test_a_matrix_is_read_by_its_labels():
    frame = pd.DataFrame([[4, 3], [2, 1]], ["old", "young"], ["old", "young"])
    model = GROUPS["model"] | {"parameters": {"contacts": {"file": frame}}}
    assert changed(GROUPS | {"model": model}).model.parameters["contacts"] == ((1, 2), (3, 4))


def test_a_frame_is_fitted_as_its_file_is_and_stays_with_the_scenario(tmp_path):
    frame = pd.DataFrame({"day": DAYS, "sick": np.round(100 * np.exp(0.15 * np.arange(1, 31)))})
    frame.to_csv("sick.csv", index=False)
    file = write(tmp_path / "in" / "fit.yaml", changed({"calibration": FIT}).to_yaml())
    expected = epimpc.calibrate(file, data="sick.csv", save=False).values
    stored = pickle.dumps(epimpc.load(file).changed({"calibration.data": frame}))
    frame["sick"] = 0
    gc.collect()
    results = epimpc.run(pickle.loads(stored), "out")
    assert results.summary["calibration"]["parameters"]["beta"]["value"] == pytest.approx(
        expected["beta"]
    )
    [copy] = Path("out").glob("dataframe_*.csv")
    assert results.data_hashes.keys() == {copy.name}
    assert epimpc.calibrate(file, data=pd.read_csv(copy), save=False).values == expected


def test_a_sweep_and_a_batch_take_scenarios_and_keep_their_frames_apart():
    frames = (pd.DataFrame({"day": DAYS, "sick": np.linspace(100, top, 30)}) for top in (200, 900))
    both = [changed({"calibration": FIT | {"data": frame}}) for frame in frames]
    runs = epimpc.run_batch(both, "out", jobs=2)
    assert [run.name for run in runs] == ["scenario", "scenario-2"]
    for run in runs:
        assert [file.name for file in run.folder.glob("dataframe*")] == [
            *run.summary["data_hashes"]
        ]
    table = epimpc.sweep(both[1], {"parameters.gamma": np.array([0.1, 0.2])}).table
    assert table["parameters.gamma"] == ["0.1", "0.2"]
    assert table["peak"][0] == pytest.approx(runs[1].summary["watched"][0]["peak"])


def test_arguments_of_another_type_are_taken_or_explained():
    assert epimpc.load("belgium_onoff", seed=np.int64(3)).seed == 3
    with pytest.raises(epimpc.InputError, match="expected a scenario or its file, found a dict"):
        epimpc.run({"model": "sir"})
    with pytest.raises(epimpc.InputError, match="expected a list of texts"):
        epimpc.run("belgium_onoff", set={"days": 30})


@pytest.mark.parametrize(
    ("key", "value", "in_force", "fit"),
    [
        ("in_force.lockdown.south", None, {"lockdown[north]": "a"}, None),
        ("in_force.lockdown.south", "c", {"lockdown[north]": "a", "lockdown[south]": "c"}, None),
        ("in_force.lockdown", "c", {"lockdown": "c"}, None),
        ("in_force.lockdown", None, {}, None),
        ("fit.initial.I", None, None, {"initial.R": None}),
        ("fit.initial.I.every", 7, None, {"initial.I": 7, "initial.R": None}),
        ("fit.initial", None, None, {}),
    ],
)
def test_a_key_that_was_written_nested_is_changed_so(key, value, in_force, fit):
    written = {"in_force": {"lockdown": {"north": "a", "south": "b"}}}
    written["fit"] = {"initial": {"I": [1, 9], "R": [0, 9]}}
    scenario = Scenario.from_dict({**SIR, "calibration": written})
    found = scenario.changed({f"calibration.{key}": value}).calibration
    assert in_force is None or found.in_force == in_force
    assert fit is None or {name: bounds.every for name, bounds in found.fit.items()} == fit
