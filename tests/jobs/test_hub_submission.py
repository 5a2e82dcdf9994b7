"""Quantiles as a hub's tasks.json asks for them."""

import contextlib
import copy
import csv
import json
import random
from datetime import date, timedelta
from pathlib import Path

import pytest
from forecasts import SATURDAY as FIRST_ROW
from forecasts import counts, scenario_of
from hubs import LEVELS, VALUE, american, assert_valid, european, optional, required, saved
from support import write

import epimpc
from epimpc.data.hub_tasks import read_hub
from epimpc.errors import InputError
from epimpc.estimation.scores import SHARES
from epimpc.jobs.hub_submission import Choices, Plan, Reported

SATURDAY, SUNDAY = date(2031, 2, 1), date(2031, 2, 2)
STATES = [Reported(code, "value", SATURDAY, 7) for code in ("01", "02")]
GERMANY = [Reported("Germany", "pox_incidence", SUNDAY, 7, is_whole=False)]


@pytest.fixture
def submit(tmp_path):
    """A quantile is the days after its last report, plus its level, so that a row can be traced."""

    def run(content, reported, as_of=None, **choices):
        hub = read_hub(saved(tmp_path / "hub", content))
        plan = Plan(hub, Choices(**choices), reported, as_of or max(e.end for e in reported))
        rows = [
            (each.location, each.series, each.last + timedelta(days), level, days + level)
            for each in reported
            for days in plan.ahead
            for level in SHARES
        ]
        names = ("location", "series", "date", "quantile", "value")
        return plan.filled(dict(zip(names, zip(*rows, strict=True), strict=True))), plan.warnings

    return run


def medians(submission, location):
    names = ("location", "output_type_id", "horizon", "target_end_date", "value")
    rows = zip(*(submission.columns[name] for name in names), strict=True)
    return [(h, str(end), value) for *key, h, end, value in rows if key == [location, "0.5"]]


FOUR_WEEKS = [
    *((0, "2031-02-08", 7.5), (1, "2031-02-15", 14.5)),
    *((2, "2031-02-22", 21.5), (3, "2031-03-01", 28.5)),
]


@pytest.mark.parametrize("days_later", [0, 4])
def test_horizons_are_weeks_from_the_saturday_after_the_deadline(submit, days_later):
    found, warnings = submit(american(), STATES, SATURDAY + timedelta(days_later), model="we-seir")
    assert (found.name, warnings) == ("2031-02-08-we-seir.csv", [])
    assert_valid(american(), found.name, found.columns)
    assert set(found.columns["target"]) == {"wk inc pox hosp"}
    assert medians(found, "01") == medians(found, "02") == FOUR_WEEKS
    assert "already reported: -1" in found.notes[0]


def test_a_location_that_lags_is_forecast_further_ahead(submit):
    late = Reported("2", "value", SATURDAY - timedelta(7), 7)
    found, warnings = submit(american(), [STATES[0], late, Reported("99", "value", SATURDAY, 7)])
    assert medians(found, "01") == FOUR_WEEKS
    assert medians(found, "02")[::4] == [(-1, "2031-02-01", 7.5), (3, "2031-03-01", 35.5)]
    assert '"99"' in warnings[0]


def test_a_week_dated_by_its_first_day_is_submitted_by_its_last(submit):
    first = Reported("01", "value", SATURDAY - timedelta(6), 7, lag=6)
    assert medians(submit(american(), [first])[0], "01") == FOUR_WEEKS


@pytest.mark.parametrize("days_later", [0, 5, 10])
def test_wednesday_rounds_count_from_the_last_published_week(submit, days_later):
    found, warnings = submit(european(), GERMANY, SUNDAY + timedelta(days_later))
    assert found.name.startswith("2031-02-12")
    assert_valid(european(), found.name, found.columns)
    assert medians(found, "DE")[::3] == [(1, "2031-02-09", 7.5), (4, "2031-03-02", 28.5)]
    assert "does not date its horizons" in warnings[0] and '"cough incidence"' in warnings[1]


def test_the_hub_or_the_user_dates_the_horizons(submit, tmp_path):
    (folder := tmp_path / "hub" / "supporting-files").mkdir(parents=True)
    (folder / "forecasting_weeks.csv").write_text(
        "origin_date,horizon,target_end_date\n2031-02-12,-1,2031-02-02\n2031-02-12,0,2031-02-09\n"
    )
    found, warnings = submit(european(), GERMANY, date(2031, 2, 10))
    assert medians(found, "DE")[0] == (0, "2031-02-09", 7.5) and len(warnings) == 1
    found, _ = submit(european(), GERMANY, date(2031, 2, 10), horizon_zero=date(2031, 1, 26))
    assert medians(found, "DE")[0] == (2, "2031-02-09", 7.5)


def test_several_series_and_further_columns(submit):
    both = [*GERMANY, Reported("DEU", "ari", SUNDAY, 7)]
    targets = {"pox_incidence": "pox incidence", "ari": "cough incidence"}
    found, warnings = submit(european(), both, targets=targets)
    assert set(found.columns["target"]) == set(targets.values())
    assert "ari seems to be a count" in warnings[-1]
    ages = american(age_group=optional("0-17", "18+"), scenario_id=required(1))
    found, _ = submit(
        ages, [Reported("mine", "n", SATURDAY, 7)], tasks={"age_group": "18+", "location": "US"}
    )
    assert [set(found.columns[n]) for n in ("age_group", "scenario_id", "location")] == [
        {"18+"},
        {"1"},
        {"US"},
    ]


def test_the_hubs_own_levels_and_type_of_value(submit):
    whole = {"type": "integer", "minimum": 8}
    ids = {"required": [0.25, 0.75], "optional": [0.125, 0.9]}
    outputs = {
        "quantile": {"output_type_id": ids, "value": whole},
        "median": {"output_type_id": required("NA"), "value": VALUE},
    }
    columns = submit(american(outputs=outputs), STATES)[0].columns
    assert columns["output_type_id"][:4] == ["0.25", "0.75", "0.9", ""]
    assert columns["value"][:8] == [8, 8, 8, 7.5, 14, 15, 15, 14.5]


def test_an_earlier_round_can_be_named_but_is_warned_of(submit):
    found, warnings = submit(american(), STATES, tasks={"reference_date": "2031-02-01"})
    assert medians(found, "01")[0] == (1, "2031-02-08", 7.5)
    assert "closed on 2031-01-29" in warnings[0]


@pytest.mark.parametrize("counts_events", [True, False])
def test_a_total_or_a_stock_for_a_daily_count_of_events_is_warned_of(submit, counts_events):
    daily = american(target_end_date=optional())
    daily["rounds"][0]["model_tasks"][0]["target_metadata"][0]["time_unit"] = "day"
    series = [
        Reported(code, "n", SATURDAY, 1, counts_events=counts_events) for code in ("01", "02")
    ]
    _, warnings = submit(daily, series, targets={"": "wk inc pox hosp"})
    assert sum("counts new events" in each for each in warnings) == (not counts_events)


def quantiles(*levels):
    return {"quantile": {"output_type_id": required(*levels), "value": VALUE}}


@pytest.mark.parametrize(
    ("content", "reported", "choices", "message"),
    [
        (american(location=required("01", "US")), STATES, {}, 'requires the location "US"'),
        (american(horizon=required(-1, 0)), STATES, {}, 'requires the horizon "-1"'),
        (american(outputs=quantiles(0.5, 0.999)), STATES, {}, "requires the quantiles 0.999"),
        (
            american(outputs=quantiles(*LEVELS) | {"mean": {"is_required": True}}),
            *(STATES, {}, "requires the output type mean"),
        ),
        (american(age=optional("a", "b")), STATES, {}, "--hub-task age=VALUE"),
        (american(), STATES, {"tasks": {"locaton": "01"}}, 'Did you mean "location"'),
        (american(), STATES, {"targets": {"": "peak inc pox hosp"}}, "no target"),
        (american(), STATES, {"targets": {"": "wk inc pox prop visits"}}, "takes 0 to 1"),
        (american(), STATES, {"model": "../x-y"}, "TEAM-MODEL"),
        (american(), [Reported("01", "n", SATURDAY, 1)], {}, "a value of n covers 1 day"),
        (
            american(),
            [Reported("01", "n", SUNDAY, 7)],
            {},
            "on a Saturday, and those of n on a Sun",
        ),
        (american(), [Reported("XA", "n", SATURDAY, 7)], {}, "--hub-task location=CODE"),
        (american(date(2030, 1, 5)), STATES, {}, "no round that is open on 2031-02-01"),
        (american(date(2031, 10, 4)), STATES, {}, "next opens on 2031-09-28"),
        (european(), [Reported("DE", "n", SUNDAY, 7)], {}, "--hub-target"),
        (european(date(2031, 1, 6)), GERMANY, {}, "--hub-horizon-zero"),
        ({"rounds": [{"round_id": "a"}]}, STATES, {}, "rounds.0.round_id_from_variable"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_it_says_what_is_missing(submit, content, reported, choices, message):
    with pytest.raises(InputError, match=message):
        submit(content, reported, **choices)


def test_the_ways_to_name_a_hub(tmp_path):
    file = saved(tmp_path, american()) / "hub-config" / "tasks.json"
    file.write_bytes(json.dumps(american()).encode("utf-16"))
    assert read_hub(tmp_path) == read_hub(file.parent) == read_hub(file)
    assert not read_hub(file).warnings
    file.write_bytes(json.dumps(american() | {"by": "Ré"}, ensure_ascii=False).encode("cp1252"))
    assert "read as cp1252" in read_hub(file).warnings[0]
    file.write_text("<html>")
    with pytest.raises(InputError, match="download it raw"):
        read_hub(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read_hub(tmp_path / "other")


def test_no_slip_in_a_configuration_is_a_crash(submit):
    rng, sound = random.Random(0), american()
    for _ in range(200):
        parent = content = copy.deepcopy(sound)
        while True:
            at = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not parent[at] or not isinstance(parent[at], dict | list) or rng.random() < 0.12:
                break
            parent = parent[at]
        parent[at] = rng.choice([None, [], {}, "x", -1, 1e300, [None], ["9000-01-01"], True])
        with contextlib.suppress(InputError):
            assert submit(content, STATES)[0].columns["value"]


@pytest.mark.parametrize(("header", "days_before"), [("date", 0), ("week_start", 6)])
def test_the_command_writes_the_forecasts_own_numbers(cli, tmp_path, header, days_before):
    rows = (
        f"{SATURDAY - timedelta(7 * back + days_before)},{place},{round(size * 0.85**back)}\n"
        for place, size in (("01", 400), ("02", 90))
        for back in range(place == "02", 8)
    )
    write(tmp_path / "a.csv", f"{header},location,value\n" + "".join(rows))
    scenario = "model: influenza_hospital\npopulation: 4000000\nlocations: location\n"
    write(tmp_path / "s.yaml", scenario + "calibration: {data: a.csv, observe: {value: new_H}}\n")
    saved(tmp_path / "hub", american())
    result = cli("forecast", "s.yaml", "--hub", "hub", "--hub-model", "we-seir", "--out", "o")
    assert result.exit_code == 0 and "2031-02-08-we-seir.csv" in result.stdout
    sent, own = (
        list(csv.DictReader((tmp_path / "o" / name).read_text().splitlines()))
        for name in ("2031-02-08-we-seir.csv", "quantiles.csv")
    )
    assert_valid(american(), "2031-02-08", {name: [row[name] for row in sent] for name in sent[0]})
    assert len(sent) == (4 + 5) * len(LEVELS)
    values = {(r["location"], r["date"], float(r["quantile"])): r["value"] for r in own}
    for row in sent:
        end = date.fromisoformat(row["target_end_date"])
        assert end == date(2031, 2, 8) + timedelta(7 * int(row["horizon"]))
        at = row["location"], str(end - timedelta(days_before)), float(row["output_type_id"])
        assert row["value"] == values[at]
    assert "need --hub" in cli("forecast", "s.yaml", "--hub-model", "we-seir").stderr


def test_a_location_that_got_no_forecast_has_no_rows(tmp_path):
    plan = Plan(read_hub(saved(tmp_path / "hub", american())), Choices(), STATES, SATURDAY)
    rows = [("01", "value", SATURDAY + timedelta(d), q, 5) for d in plan.ahead for q in SHARES]
    names = ("location", "series", "date", "quantile", "value")
    found = plan.filled(dict(zip(names, zip(*rows, strict=True), strict=True)))
    assert set(found.columns["location"]) == {"01"}


def test_new_counts_are_not_written_to_a_running_total(submit):
    content = json.loads(json.dumps(american()).replace("wk inc pox hosp", "cum pox hosp"))
    with pytest.raises(InputError, match="is a running total"):
        submit(content, STATES, targets={"": "cum pox hosp"})


@pytest.mark.parametrize("name", ["admissions per 100k", "hosp_rate", "incidence"])
def test_a_rate_is_not_written_to_a_count(submit, name):
    series = [Reported("01", name, SATURDAY, 7, is_whole=False)]
    with pytest.raises(InputError, match="seems to be a rate"):
        submit(american(), series, targets={"": "wk inc pox hosp"})


@pytest.mark.parametrize(("name", "warned"), [("value", 1), ("rate * 40", 0)])
def test_fractions_for_a_count_are_warned_of_unless_converted(submit, name, warned):
    series = [Reported("01", name, SATURDAY, 7, is_whole=False)]
    assert len(submit(american(), series, targets={"": "wk inc pox hosp"})[1]) == warned


@pytest.mark.parametrize(
    ("name", "warned"),
    [("new_deaths", 1), ("hospital deaths", 1), ("icu_admissions", 1), ("admissions", 0), ("n", 0)],
)
def test_a_series_of_another_outcome_is_warned_of(submit, name, warned):
    _, warnings = submit(american(), [Reported("01", name, SATURDAY, 7)])
    assert ["is of hospital patients" in each for each in warnings] == [True] * warned


def submitted(scenario, tmp_path):
    hub, task = saved(tmp_path / "hub", american(FIRST_ROW)), "location=US"
    return epimpc.forecast(
        scenario, hub=hub, hub_target="wk inc pox hosp", hub_task=task, save=False
    )


@pytest.mark.parametrize(
    ("formula", "outcome"),
    [("new_H", ""), ("new_P + new_W", ""), ("2 * new_D", "deaths"), ("new_C", "intensive care")],
)
def test_the_formula_tells_the_outcome_of_a_nameless_series(tmp_path, formula, outcome):
    warnings = submitted(scenario_of(counts(70, 6), 7, formula), tmp_path).warnings
    doubts = [each for each in warnings if "is of hospital patients" in each]
    assert [f"seems to be of {outcome}" in each for each in doubts] == [True] * bool(outcome)


def test_a_rate_under_another_name_is_not_written_to_a_count(tmp_path):
    scenario = scenario_of(counts(70, 6), 7, data={"columns": {"n": "per 100k"}})
    table = Path("t.csv")
    table.write_text(table.read_text().replace("date,n", "date,per 100k"))
    with pytest.raises(InputError, match="seems to be a rate"):
        submitted(scenario, tmp_path)
