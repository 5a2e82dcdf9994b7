"""Several runs side by side: a sentence, a table and a figure."""

from operator import itemgetter
from typing import Any

from matplotlib.axes import Axes

from epimpc.arrays import Ints
from epimpc.report.curves import date_axis_for, draw_curves
from epimpc.report.drawing import COLOURS, Page, from_zero, line_style, styled
from epimpc.report.run_wording import STEP_BY_STEP
from epimpc.report.runs import cautions, for_readers, unlike_costs
from epimpc.report.strips import draw_levels
from epimpc.report.worlds import percent_range
from epimpc.results.paired import PAIRED, ByWorld, figures_of
from epimpc.results.run_record import RunRecord, is_over_worlds
from epimpc.scenario.measure_spec import Ladder
from epimpc.wording import count, listing, number

Table = dict[str, list[Any]]

_MOST_CURVES, MOST_STRIPS, _MOST_LADDERS = 28, 8, 64
_PROVED = "whole_run_proved"
_OF_RISK = {
    "paired.only_this_over": "Only it is over",
    "paired.only_first_over": "Only the first is over",
    "paired.risk.p": "p of equal risks",
}


def comparison_rows(
    runs: dict[str, RunRecord], worlds: dict[str, ByWorld]
) -> dict[str, dict[str, Any]]:
    """Runs over worlds are paired with the first of them."""
    rows = {
        name: record.row | {_PROVED: record.summary.get(_PROVED)} for name, record in runs.items()
    }
    first = None
    for name, own in worlds.items():
        rows[name] |= figures_of(own, first)
        first = first or own
    return rows


def tables_for_readers(table: Table) -> dict[str, Table]:
    """Under their headings: the runs, and any differences between them in the same worlds."""
    rows, shown = _rows(table), for_readers(table, ["run"])
    shown["Status"] = [
        STEP_BY_STEP if row["status"] == "optimal" and row[_PROVED] is False else row["status"]
        for row in rows
    ]
    if "risk" in table:
        ends = (
            row["risk"] is not None and percent_range((row["risk.low"], row["risk.high"]))
            for row in rows
        )
        shown["Risk, with 95 % confidence"] = [each or None for each in ends]
    paired = [row for row in rows if row.get("paired.worlds")]
    if not paired:
        return {"Runs": shown}
    gaps: Table = {
        "run": [row["run"] for row in paired],
        "Worlds": [r["paired.worlds"] for r in paired],
    }
    for name in PAIRED:
        if f"paired.{name}" in table:
            gaps[name.capitalize()] = [_difference(row, f"paired.{name}") for row in paired]
    for column, heading in _OF_RISK.items():
        if column in table:
            gaps[heading] = [row[column] for row in paired]
    first = next(row["run"] for row in rows if row["worlds.count"])
    return {
        "Runs": shown,
        f"Difference from {first}, world by world: the mean, and its 95 % interval": gaps,
    }


def _rows(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _difference(row: dict[str, Any], column: str) -> str | None:
    mean, low, high = (row[column + end] for end in ("", ".low", ".high"))
    if mean is None:
        return None
    ends = "" if low is None else f" ({number(low)} to {number(high)})"
    return f"{'+' * (mean > 0)}{number(mean)}{ends}"


def _with_cost_and_risk(table: Table) -> list[tuple[int, dict[str, Any]]]:
    needed = ("risk", "worlds.cost.mean")
    return [(i, row) for i, row in enumerate(_rows(table)) if None not in map(row.get, needed)]


def _cheapest_and_safest(rows: list[dict[str, Any]]) -> str:
    def best(*columns: str) -> str:
        row = min(rows, key=(rank := itemgetter(*columns)))
        names = listing([each["run"] for each in rows if rank(each) == rank(row)])
        worlds = row["worlds.count"]
        over = f"{round(row['risk'] * worlds)} of {count(worlds, 'world')}"
        return f"{names} (cost {number(row['worlds.cost.mean'])}, over in {over})"

    cheapest, safest = best("worlds.cost.mean", "risk"), best("risk", "worlds.cost.mean")
    if cheapest == safest:
        return f"Both cheapest and least often over: {cheapest}"
    return f"Cheapest: {cheapest}. Least often over: {safest}"


def comparison_finding(runs: dict[str, RunRecord], table: Table) -> str:
    """Peaks are set against each other only if they are of one quantity."""
    costed = _with_cost_and_risk(table)
    is_fair = not (unlike_costs(runs.values()) or _differ(runs, "limits") or _differ(runs, "count"))
    if len(costed) == len(runs) > 1 and is_fair:
        return _cheapest_and_safest([row for _, row in costed])
    labels = {record.label for record in runs.values()}
    subject, column = (f"{min(labels)}, peak", "peak") if len(labels) == 1 else ("Deaths", "deaths")
    if is_over_worlds(table):
        subject, column = f"{subject}, mean of the worlds", f"worlds.{column}.mean"
    values = dict(zip(runs, table[column], strict=True))
    if None in values.values():
        return f"{count(len(runs), 'run')} that watch different quantities"
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    if number(values[low]) == number(values[high]):
        return f"{subject}: {number(values[low])}{' in every run' if len(runs) > 1 else ''}"
    return f"{subject}: from {number(values[low])} ({low}) to {number(values[high])} ({high})"


def _differ(runs: dict[str, RunRecord], key: str) -> bool:
    """Among the runs over worlds. Those of the first release have no `limits` or `identity`."""
    worlds = [each.summary["worlds"] for each in runs.values() if "worlds" in each.summary]
    return len({str(each.get(key)) for each in worlds if key in each or key == "identity"}) > 1


def comparison_cautions(runs: dict[str, RunRecord]) -> list[str]:
    found = cautions(list(runs.values()))
    if _differ(runs, "limits"):
        found.append("the runs have different limits, so their risks do not compare")
    if _differ(runs, "count"):
        found.append("the runs have different numbers of worlds, so go by the paired differences")
    if _differ(runs, "identity"):
        found.append("the runs differ in their seed or their plant, so are not of the same worlds")
    if len(runs) > _MOST_CURVES:
        found.append(f"the figure shows the first {_MOST_CURVES} runs; the table has them all")
    return found


def comparison_figure(
    runs: dict[str, RunRecord],
    levels: dict[str, tuple[list[Ladder], Ints]],
    table: Table,
    finding: str,
) -> bytes:
    drawn = [(i, name, record) for i, (name, record) in enumerate(runs.items())][:_MOST_CURVES]
    records = [record for _, _, record in drawn]
    labels = list(dict.fromkeys(record.label for record in records))
    days = (max(d.dates[-1] for d in records) - min(d.dates[0] for d in records)).days
    with styled():
        page = Page(finding, "  ·  ".join([count(len(runs), "run"), *comparison_cautions(runs)]))
        if costed := [each for each in _with_cost_and_risk(table) if each[0] < _MOST_CURVES]:
            _cost_against_risk(
                page.panel("Mean cost against risk, with 95 % intervals", 3.0), costed
            )
            page.section(0.55)
        for label in labels:
            axes = page.panel(
                f"{label}, in world 1" if costed else label,
                3.0 if len(labels) == 1 and not costed else 1.8,
            )
            draw_curves(axes, [run for run in drawn if run[2].label == label], "watched")
        if with_deaths := [run for run in drawn if "deaths" in run[2].curves]:
            draw_curves(page.panel("Deaths, cumulative", 1.5), with_deaths, "deaths", named=False)
        fits = sum(len(ladders) for ladders, _ in levels.values()) <= _MOST_LADDERS
        for name, (ladders, daily) in levels.items():
            if fits and (daily >= 0).any():
                draw_levels(page, runs[name].dates, ladders, daily, name, days)
        date_axis_for(page, records)
        return page.png()


def _cost_against_risk(axes: Axes, rows: list[tuple[int, dict[str, Any]]]) -> None:
    for i, row in rows:
        colour, risk, cost = line_style(i)["color"], row["risk"] * 100, row["worlds.cost.mean"]
        axes.plot([row["risk.low"] * 100, row["risk.high"] * 100], [cost, cost], color=colour, lw=1)
        if row["worlds.cost.low"] is not None:
            ends = [row["worlds.cost.low"], row["worlds.cost.high"]]
            axes.plot([risk, risk], ends, color=colour, lw=1)
        marker = "osD^"[i // len(COLOURS)]
        axes.plot(risk, cost, marker, color=colour, label=row["run"], clip_on=False, zorder=3)
    from_zero(axes)
    axes.set_xlim(0, min(1.05 * axes.dataLim.xmax, 100))
    axes.set_xlabel("Worlds that break a hard limit, or capacity if there is no limit (%)")
