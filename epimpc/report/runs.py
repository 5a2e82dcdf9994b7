"""Runs as a table for readers, and a run's record as read back from its folder."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from epimpc.arrays import Ints
from epimpc.errors import InputError, Place
from epimpc.report.folder import summary_in
from epimpc.report.tables import as_cell
from epimpc.results.cost_terms import RANGES
from epimpc.results.paired import PAIRED, ByWorld
from epimpc.results.run_record import CURVES, OF_WORLDS, RunRecord, is_over_worlds
from epimpc.results.summary import FORMAT
from epimpc.scenario.measure_spec import Ladder
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.wording import said_once

WATCHED = "watched.csv"
_GROUP = re.compile(r"\[.*?\](?=\.)")
_FULL_NAME = re.compile(r"(\w+)(?:\[([^]]*)\])?\.(.*)", re.DOTALL)

HEADINGS = {
    "status": "Status",
    "watched": "Quantity",
    "peak": "Peak",
    "peak_date": "Peak date",
    "days_over_capacity": "Days over capacity",
    "deaths": "Deaths",
    "days_of_measures": "Days of measures",
    "level_changes": "Changes of level",
    "cost": "Cost",
    "limits_broken": "Limits broken",
    "last_date": "Last date",
}


def read_record(folder: Path) -> RunRecord:
    """Of the run whose results are in `folder`."""
    summary, place = summary_in(folder), Place(str(folder))
    if summary is None or WATCHED not in summary.get("files", ()):
        raise InputError("does not hold the results of `epimpc run`", place=place)
    if summary.get("format") != FORMAT:
        raise InputError("holds results in another format", "Was it a newer epimpc's?", place)
    with _unchanged(folder, f"{WATCHED} or summary.json"):
        rows = _rows(folder / WATCHED)
        names = {as_cell(name): name for name in summary["days_per_level"]} | {"": ""}
        curves = {
            name: [float(row[name] or math.nan) for row in rows]
            for name in CURVES
            if name in rows[0] or name == "watched"
        }
        record = RunRecord(summary, rows[0]["date"], curves, [names[row["level"]] for row in rows])
        if record.row["last_date"] != rows[-1]["date"]:
            raise ValueError("days are missing")
    return record


def read_levels(folder: Path, record: RunRecord) -> tuple[list[Ladder], Ints]:
    """A run's ladders, and by ladder and day the level in effect, or -1."""
    named: dict[tuple[str, str | None], list[str]] = {}
    # Only a run with measures counts its changes.
    has_measures = "level_changes" in record.summary
    with _unchanged(folder, "trajectory.csv"):
        rows: list[dict[str, str]] = [{PLAIN: as_cell(name)} for name in record.levels]
        if has_measures:
            rows = _rows(folder / "trajectory.csv")
        for name in record.summary["days_per_level"]:
            full = _FULL_NAME.fullmatch(name)
            if has_measures and full and name[: full.start(3) - 1] in rows[0]:
                named.setdefault((full[1], full[2]), []).append(full[3])
            else:
                named.setdefault((PLAIN, None), []).append(name)
        ladders = [Ladder(name, tuple(own), group) for (name, group), own in named.items()]
        levels = [
            [["", *map(as_cell, each.levels)].index(row[each.name]) - 1 for row in rows]
            for each in ladders
        ]
        return ladders, np.array(levels, dtype=int).reshape(len(ladders), len(record.levels))


def read_worlds(folder: Path, record: RunRecord) -> ByWorld | None:
    """The figures of each world of a run, if it has worlds."""
    if "worlds" not in record.summary:
        return None
    with _unchanged(folder, "worlds.csv"):
        rows = _rows(folder / "worlds.csv")
        count = record.summary["worlds"]["count"]
        if [row["world"] for row in rows] != [str(n + 1) for n in range(count)]:
            raise ValueError("worlds are missing, or out of order")
        found: ByWorld = {name: [_cell(row.get(name, "")) for row in rows] for name in PAIRED}
        # A run of the first release does not say, and has a limit if it has a policy.
        is_limited = record.summary["worlds"].get("has_limit", rows[0]["limit_broken"])
        over = (_cell(row["limit_broken" if is_limited else "days_over_capacity"]) for row in rows)
        return found | {"over": [each and 1.0 for each in over]}


@contextmanager
def _unchanged(folder: Path, files: str) -> Iterator[None]:
    """The block reads them as epimpc wrote them, so any failure means that they are not."""
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error):
        message = f"its {files} is missing or has been changed"
        raise InputError(message, "Run the scenario again.", Place(str(folder))) from None


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def _cell(text: str) -> float | None:
    if not text:
        return None
    value = float({"true": "1", "false": "0"}.get(text.lower(), text))
    if not math.isfinite(value):
        raise ValueError("epimpc writes no such number")
    return value


def unlike_costs(records: Iterable[RunRecord]) -> list[str]:
    """The terms in which the runs count their costs differently."""
    costed = [record for record in records if record.summary.get("cost_terms")]
    terms = [record.summary["cost_terms"] | {"end": record.dates[-1]} for record in costed]
    names = dict.fromkeys(name for each in terms for name in each if name != "levels")
    found = [name for name in names if any(t.get(name) != terms[0].get(name) for t in terms)]
    found = [n for n in found if n not in ("every", RANGES) or all(n in each for each in terms)]
    # A level that is free has no price, and differs from the same level at any price.
    prices = {
        (level, own["levels"].get(level))
        for record, own in zip(costed, terms, strict=True)
        for level in (_GROUP.sub("", name, 1) for name in record.summary["days_per_level"])
    }
    return found + ["the levels' costs"] * (len(prices) > len(dict(prices)))


def cautions(records: Sequence[RunRecord]) -> list[str]:
    """What makes the numbers less comparable than they look."""
    found = []
    if len({record.label for record in records}) > 1:
        found.append("the runs watch different quantities, so their peaks do not compare")
    if len({(record.start, len(record.levels)) for record in records}) > 1:
        found.append("the runs cover different periods, and each total is over its run's own")
    if any("worlds" in record.summary for record in records):
        found.append("where a run has many worlds, its curve and plain columns are of world 1")
    if unlike := unlike_costs(records):
        found.append(f"the costs do not compare, since the runs differ in: {', '.join(unlike)}")
    return found


def for_readers(columns: dict[str, list[Any]], first: Sequence[str]) -> dict[str, list[Any]]:
    """The `first` columns, then those of the others that say something, under plain headings."""
    shown = {name: columns[name] for name in first}
    headings = HEADINGS | OF_WORLDS
    if is_over_worlds(columns):
        headings = {name: HEADINGS[name] for name in ("status", "watched", "last_date")} | OF_WORLDS
    for name, heading in headings.items():
        values = set(columns.get(name, ())) - {None}
        is_dull = len(values) < 2 if name in ("watched", "last_date") else not values
        if not is_dull and not (name == "limits_broken" and values == {0}):
            shown[heading] = columns[name]
    return shown


def shared_warnings(runs: Sequence[tuple[str, RunRecord]]) -> list[str]:
    return said_once([(name, record.summary["warnings"]) for name, record in runs])


def credits_of(records: Iterable[RunRecord]) -> list[str]:
    given = ((record.summary.get("calibration") or {}).get("credit") for record in records)
    return list(dict.fromkeys(filter(None, given)))


def alarm_of(records: Sequence[RunRecord]) -> str:
    broken = sum(
        bool(record.exit_code or record.summary.get("worlds", {}).get("limit_broken"))
        for record in records
    )
    return f"A hard limit was broken in {broken:,} of the runs." if broken else ""
