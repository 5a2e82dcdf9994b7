"""The figure of advice: the data, the fit, and the forecast's fan under the plan."""

import numpy as np
from matplotlib.axes import Axes

from epimpc.arrays import Floats
from epimpc.model.measures import FROM_CONTROL
from epimpc.report.advice_wording import headline
from epimpc.report.drawing import (
    BLUE,
    GREY,
    VERMILION,
    Page,
    data_source,
    days_of,
    draw_fan,
    fit_height,
    line_style,
    styled,
)
from epimpc.report.strips import draw_levels
from epimpc.results.advice import Advice
from epimpc.results.watched import Watched
from epimpc.wording import long_date, number

_MOST_SERIES, _MOST_CONTROLS, _DAYS_BACK = 4, 7, 182


def advice_figure(advice: Advice) -> bytes:
    now, scenario = advice.now, advice.scenario
    first = max(min(int(each.days[0]) for each in now.observed), now.last_report - _DAYS_BACK)
    dates = [scenario.date_of(day) for day in range(len(advice.expected))]
    days = days_of(dates)
    about = [scenario.title or scenario.name, f"as of {long_date(advice.as_of)}"]
    under = "as later decisions react" if advice.grounds.counts_on_replanning else "under the plan"
    about += [f"projection {under}, {advice.fresh:,} draws", f"status {advice.status}"]
    about += data_source(now.data.credit)
    with styled():
        page = Page(headline(advice), "  ·  ".join(about))
        same = [] if advice.watched_series is None else [advice.watched_series]
        panels = [page.panel(advice.watched[0].label, 2.8)]
        if same:
            _series(panels[0], advice, same[0], days, first)
        else:
            _fan(panels[0], days[first:], advice.expected[first:, -2], named=True)
        _capacity(panels[0], advice, advice.watched[0], ahead := days[now.today :])
        for each in advice.tighter:
            panels.append(page.panel(f"{each.label}, projected", 1.8))
            low, middle, high = (advice.bands.quantile(s, each.column) for s in (0.05, 0.5, 0.95))
            panels[-1].plot(ahead, middle, color=BLUE, label="median")
            panels[-1].fill_between(ahead, low, high, color=BLUE, alpha=0.18, lw=0, label="90 %")
            _capacity(panels[-1], advice, each, ahead)
        for i in [i for i in range(len(now.observed)) if i not in same][:_MOST_SERIES]:
            panels.append(page.panel(f"Reports of {now.observed[i].name}", 1.5))
            _series(panels[-1], advice, i, days, first)
        if now.system.drifts:
            panels.append(page.panel("Transmission, as a multiple of the model's", 1.1))
            panels[-1].axhline(1, color=GREY, linestyle=":", linewidth=1.2)
            _fan(panels[-1], days[first:], advice.expected[first:, -1])
        if advice.controls:
            panels.append(page.panel("Controls, as planned", 1.1))
            _controls(panels[-1], advice, days)
        for axes in panels:
            fit_height(axes)
            label = "today" if axes is panels[0] else None
            axes.axvline(days[now.today], color="black", linewidth=1, label=label)
        if advice.decisions[0].level is not None:
            levels = advice.timeline.enacted[:, first : len(dates)]
            heading = "Level as it was, then as planned"
            draw_levels(page, dates[first:], scenario.ladders, levels, heading)
        page.date_axis(dates[first], dates[-1])
        return page.png()


def _fan(axes: Axes, days: Floats, members: Floats, named: bool = False) -> None:
    """The median and two bands of day by member."""
    axes.plot(days, np.median(members, axis=1), color=BLUE, label="median" if named else None)
    draw_fan(axes, days, lambda share: np.quantile(members, share, axis=1), named)


def _series(axes: Axes, advice: Advice, index: int, days: Floats, first: int) -> None:
    """On the dates of the reports. The fan is of their mean, without their own noise."""
    series = advice.now.observed[index]
    shown = series.only(series.days >= first)
    axes.plot(
        days[shown.days], shown.values, "o", color="black", ms=2.8, mew=0, zorder=4, label="data"
    )
    span, delay = series.next_span, series.observable.delay
    at = np.arange(max(first, delay + span - 1), len(days) + min(delay, 0))
    _fan(axes, days[at], series.on(at).expected(advice.expected[:, index]), named=True)


def _capacity(axes: Axes, advice: Advice, watched: Watched, days: Floats) -> None:
    if not watched.capacity:
        return
    values = advice.bands.quantile(0.5, watched.capacity)
    if values.min() == values.max():
        label = f"{watched.capacity_label}: {number(values[0])}"
        axes.plot(axes.dataLim.intervalx, values[:2], color=VERMILION, linestyle="--", label=label)
    else:
        axes.step(days, values, "--", where="post", color=VERMILION, label=watched.capacity_label)


def _controls(axes: Axes, advice: Advice, days: Floats) -> None:
    measures, inputs = advice.now.system.measures, advice.timeline.between(0, len(days) - 1)
    for i, control in enumerate(measures.controls[:_MOST_CONTROLS]):
        decided = inputs[measures.source_row[control.parameter]] == FROM_CONTROL
        values = np.where(decided, inputs[control.row], np.nan)
        axes.step(days, values, where="post", label=control.name, **line_style(i))
