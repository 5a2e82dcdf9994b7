"""A run in many worlds, in words and as worlds.png."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from epimpc.results.run import Results
from epimpc.results.worlds import FIGURES, Worlds
from epimpc.wording import count, number

_MOST_LINES = 300


def worlds_findings(worlds: Worlds) -> list[tuple[str, str]]:
    summary = worlds.summary
    means = ", ".join(f"{n} {number(summary[n]['mean'])}" for n in FIGURES if summary[n])
    text = _verdict(summary)
    if ends := summary[f"{_judged_by(summary)}_interval"]:
        text += f" (a risk of {percent_range(ends)}, with 95 % confidence)"
    stated = [("Stated risks", _stated_risks(summary))] if "stated_risk" in summary else []
    return [*stated, ("Worlds", f"{text}; on average {means}. The lines below are of world 1")]


def _stated_risks(summary: dict[str, Any]) -> str:
    stated, (low, high) = summary["stated_risk"], summary["breach_followed_interval"]
    text = f"{stated * 100:.1f} % on average, and a breach followed"
    text += f" {summary['breach_followed'] * 100:.1f} % of those decisions"
    text += f" ({percent_range((low, high))}, with 95 % confidence)"
    if low <= stated <= high:
        return text
    return f"{text}: in these worlds they are too {'low' if stated < low else 'high'}"


def of_one_world(results: Results) -> str:
    """To end a title, since the first world may be far milder than the rest."""
    return f" (in world 1 of {results.worlds.summary['count']:,})" if results.worlds else ""


def percent_range(ends: Sequence[float]) -> str:
    return f"{ends[0] * 100:.1f} to {ends[1] * 100:.1f} %"


def _judged_by(summary: dict[str, Any]) -> str:
    broken = summary["limit_broken"] if summary["has_limit"] else None
    return (
        "limit_broken"
        if broken or (broken == 0 and not summary["over_capacity"])
        else "over_capacity"
    )


def _verdict(summary: dict[str, Any]) -> str:
    worlds = count(summary["count"], "world")
    if _judged_by(summary) == "limit_broken":
        return f"a hard limit is broken in {summary['limit_broken']} of {worlds}"
    if summary["over_capacity"] is not None:
        return f"capacity is exceeded in {summary['over_capacity']} of {worlds}"
    low, high = (number(summary["peak"][point]) for point in ("p10", "p90"))
    return f"the peak is {low} to {high} in the middle 80 % of {worlds}"


def worlds_figure(results: Results, worlds: Worlds, subtitle: str) -> bytes:
    from epimpc.report.drawing import BLUE, VERMILION, Page, days_of, styled

    watched, days, verdict = results.watched[0], days_of(results.dates), _verdict(worlds.summary)
    with styled():
        page = Page(verdict[0].upper() + verdict[1:], subtitle)
        axes = page.panel(f"{watched.label}, a line for each world", 3.6)
        axes.plot(days, worlds.curves[:, :_MOST_LINES], color=BLUE, alpha=0.2, linewidth=0.7)
        axes.plot(days, np.median(worlds.curves, axis=1), color="black", label="median")
        with np.errstate(invalid="ignore"):
            low, high = np.quantile(worlds.curves, (0.1, 0.9), axis=1)
        axes.fill_between(days, low, high, color=BLUE, alpha=0.15, lw=0, label="10–90 % of worlds")
        if watched.capacity:
            capacity = results.series[watched.capacity]
            axes.step(
                days, capacity, "--", where="post", color=VERMILION, label=watched.capacity_label
            )
        axes.set_ylim(bottom=min(axes.dataLim.ymin, 0))
        page.date_axis(results.dates[0], results.dates[-1])
        return page.png()
