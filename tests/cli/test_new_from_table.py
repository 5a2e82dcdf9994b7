"""epimpc new --data: a first scenario for the user's table."""

import csv
from pathlib import Path

import pytest

from epimpc import load
from epimpc.data.load import load_series

NEW = ("new", "mine.yaml", "--data", "table.csv", "--population", 500_000)


def table(*names):
    weeks = [
        ",".join([f"2021-10-{day:02}", *[str(count)] * len(names)])
        for day, count in ((2, 40), (9, 44), (16, 39), (23, 43), (30, 41))
    ]
    Path("table.csv").write_text("\n".join([",".join(["date", *names]), *weeks]), encoding="utf-8")


def observed(file="mine.yaml"):
    return {name: str(each.formula) for name, each in load(file).calibration.observe.items()}


def test_the_scenario_forecasts_the_table_from_another_folder(cli):
    table("Admissions: all #1", "tests")
    made = cli("new", "plans/mine", *NEW[2:])
    assert "epimpc forecast" in made.stdout and "admissions to hospital" in made.stderr
    done = cli("forecast", "plans/mine.yaml", "--set", "estimation.fresh=200", "--out", "ahead")
    assert done.exit_code == 0, done.stderr
    with Path("ahead/quantiles.csv").open() as file:
        medians = {r["date"]: r["value"] for r in csv.DictReader(file) if r["quantile"] == "0.5"}
    assert float(medians["2021-11-06"]) == pytest.approx(41, rel=0.3)


def test_the_commented_keys_are_valid(cli):
    table("icu")
    cli(*NEW)
    text = Path("mine.yaml").read_text()
    for key in ("capacity:", "levels:", "  ", "schedule:", "policy:"):
        text = text.replace(f"\n# {key}", f"\n{key}")
    Path("mine.yaml").write_text(text)
    assert load("mine.yaml").policy.risk == 0.05
    assert cli("check", "mine.yaml").exit_code == 0


def test_only_counts_of_patients_are_recognised(cli):
    others = ("icu_beds", "admissions per 100k", "cumulative_admissions", "hospital deaths")
    others += ("admissions_7day_sum", "icu rolling average")
    table("ICU admissions", "icu_patients", "in_hospital", "newAdmissions", *others)
    assert cli(*NEW).exit_code == 0
    assert observed() == {
        "ICU admissions": "new_C",
        "icu_patients": "C",
        "in_hospital": "H",
        "newAdmissions": "new_H",
    }


def test_a_count_that_only_rises_is_not_dropped_in_silence(cli):
    rows = [f"2021-10-0{day},{day**2},{day}" for day in range(1, 8)]
    Path("table.csv").write_text("\n".join(["date,patients,icu", *rows]))
    assert '"patients" seems to be a running total' in cli("new", *NEW[2:]).stderr
    assert "running total" not in cli(*NEW, "--cumulative", "").stderr
    assert observed() == {"patients": "H", "icu": "C"}
    assert load("mine.yaml").calibration.data.cumulative == ()


def test_a_declaration_replaces_the_guess(cli):
    table("opnames", "icu", "died")
    assert cli(*NEW, "--observe", "opnames=new_H", "--observe", "died=new_D").exit_code == 0
    assert observed() == {"opnames": "new_H", "died": "new_D"}


def test_the_choice_of_rows_is_kept(cli):
    rows = [f"2021-10-0{day},{place},{day}" for day in (1, 2, 3) for place in "ab"]
    Path("table.csv").write_text("\n".join(["date,place,icu", *rows]))
    assert cli(*NEW).exit_code == 2
    assert cli(*NEW, "--sum-over", "place").exit_code == 0
    assert list(load("mine.yaml").calibration.data.sum_over) == ["place"]


@pytest.mark.parametrize(
    ("text", "flags", "last"),
    [
        ("date,icu\n01/02/2021,5\n01/09/2021,7", "--month-first", ("2021-01-09", 7)),
        ("year,week,icu\n2026,1,5\n2026,2,7", "--weeks mmwr", ("2026-01-17", 7)),
        (
            "Beds\ndate;area;ic\n2021-01-02;a;1.200\n2021-01-02;b;1.100\n2021-01-02;Total;2.300",
            "--header 2 --sum-over area --exclude area=Total --decimal comma --name icu=ic",
            ("2021-01-02", 2300),
        ),
    ],
)
def test_a_flag_that_an_error_asks_for_reaches_the_scenario(cli, text, flags, last):
    Path("table.csv").write_text(text)
    assert cli(*NEW).exit_code == 2
    assert cli(*NEW, *flags.split()).exit_code == 0
    series = load_series(load("mine.yaml").calibration.data, country=None, wanted=observed())
    assert (str(series.dates[-1]), series.columns["icu"][-1]) == last


@pytest.mark.parametrize(
    ("columns", "arguments", "cause"),
    [
        (["cases"], NEW, "--observe"),
        (["admissions_men", "admissions_women"], NEW, "both"),
        (["icu"], NEW[:4], "--population"),
        (["icu"], (*NEW, "--observe", "icu=X"), "unknown quantity"),
        (["icu"], (*NEW, "--observe", "icy=C"), "icy"),
        (["icu"], (*NEW, "--model", "sir"), "not a hospital model"),
        (["icu"], (*NEW[:2], *NEW[4:]), "--data"),
    ],
)
def test_what_is_unclear_is_refused_and_nothing_is_written(cli, columns, arguments, cause):
    table(*columns)
    done = cli(*arguments)
    assert (done.exit_code, Path("mine.yaml").exists()) == (2, False)
    assert cause in done.stderr


def test_another_disease_and_an_unused_column_are_told(cli):
    table("Flu admissions", "Beds occupied")
    said = cli("new", *NEW[2:]).stderr
    assert "model: influenza_hospital" in said and 'no use is made of "Beds occupied"' in said
    assert "Warning" not in cli("new", *NEW[2:], "--model", "influenza_hospital").stderr


def test_a_table_that_is_split_by_place_is_sent_to_locations(cli):
    rows = [f"2021-10-0{day},{place},{day}" for day in (1, 2, 3) for place in "ab"]
    Path("table.csv").write_text("\n".join(["date,place,icu", *rows]))
    assert '"locations"' in cli(*NEW, "--split-by", "place").stderr


def test_a_population_is_written_as_in_a_scenario(cli):
    Path("table.csv").write_text("date,admissions\n2024-01-06,9\n2024-01-13,7\n2024-01-20,8\n")
    assert "population: 2_000_000" in cli("new", *NEW[2:-1], "2e6").stdout
    refused = cli(*NEW[:-1], "750,000")
    assert refused.exit_code == 2 and "no commas" in refused.stderr
