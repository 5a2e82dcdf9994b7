"""A forecast in words, and its files."""

from collections.abc import Iterator, Sequence
from typing import Any

from epimpc.report.tables import as_csv, columns_of
from epimpc.results.backtest import KINDS, Forecast, scores_of, verdict_on
from epimpc.results.forecast import CapacityRisk, Forecasts, SeriesForecast
from epimpc.scenario.load import as_yaml
from epimpc.wording import chance, count, listing, long_date, number

FILES = ("quantiles.csv", "scenario.yaml", "forecast.png", "report.html")
_LIKELY, _MOST_LINES = 0.7, 6
_WAYS = {False: ("rise", "fall"), True: ("speed up", "slow down")}
"""By whether the series is a running total, which always rises."""


def headline(result: Forecasts) -> str:
    own = result.by_name[0]
    return f"{own[0].label}: {_outlook(own, result)}"


def _outlook(own: Sequence[SeriesForecast], result: Forecasts) -> str:
    if len(own) == 1:
        return _course(own[0], result)
    rises, falls = sum(e.rise >= _LIKELY for e in own), sum(e.fall >= _LIKELY for e in own)
    up, down = _WAYS[own[0].counted is not None]
    ways = f"likely to {up} in {rises or 'none'} and to {down} in {falls or 'none'} of"
    ways = ways if rises or falls else f"may {up} or {down} in each of"
    return f"{ways} {len(own)} locations by {long_date(result.horizon)}"


def _series_findings(result: Forecasts) -> Iterator[tuple[str, str]]:
    groups = result.by_name if len(result.series) > _MOST_LINES else [[e] for e in result.series]
    for own in groups:
        first = own[0]
        where = f", {first.location.name}" if first.location.code and len(own) == 1 else ""
        yield first.label + where, _outlook(own, result)
        rising = sorted((each for each in own if each.rise >= _LIKELY), key=lambda e: -e.rise)
        if rising and len(own) > 1:
            up = _WAYS[first.counted is not None][0]
            yield "", f"likely to {up} in {listing(each.location.name for each in rising)}"


def findings(result: Forecasts) -> list[tuple[str, str]]:
    lines, risks = list(_series_findings(result)), sorted(result.risks, key=lambda e: -e.chance)
    for risk in risks[:_MOST_LINES]:
        where = f", {risk.location.name}" if risk.location.code else ""
        lines.append((f"Capacity{where}", _passing(risk, result)))
    if rest := risks[_MOST_LINES:]:
        most = f"where the highest chance is {chance(rest[0].chance)}"
        lines.append(("", f"capacity.csv has {count(len(rest), 'more location')}, {most}"))
    last = result.scenario.date_of(max(each.observed.days[-1] for each in result.series))
    lines.append(
        ("Data", f"as of {long_date(result.as_of)}; the last report is of {long_date(last)}")
    )
    if submission := result.submission:
        lines.append(("Hub file", f"{submission.name}: {'. '.join(submission.notes)}"))
    return [
        *lines,
        ("Kind", KINDS[result.is_projection]),
        past_finding(result.past, result.needs_backtest),
    ]


def past_finding(past: Sequence[Forecast], needs_backtest: bool) -> tuple[str, str]:
    """How the same method did on the user's own table."""
    if needs_backtest:
        return "Track record", "run `epimpc backtest` for one; here it would have hindsight"
    if not past:
        return "Track record", "the data are too short to test the method on their own past"
    dates = count(len({each.origin for each in past}), "recent date")
    return "Track record", f"from {dates}, {verdict_on(scores_of(past))}"


def forecast_files(result: Forecasts) -> dict[str, bytes]:
    from epimpc.report.forecast_figure import forecast_figure
    from epimpc.report.html import report

    tables = {"The forecast": _table(result)}
    files = {"quantiles.csv": as_csv(result.quantiles)}
    if result.submission:
        files[result.submission.name] = as_csv(result.submission.columns)
    if result.risks:
        files["capacity.csv"] = as_csv(columns_of(result.capacity))
    if result.past:
        tables["How the method did on recent dates, by days ahead"] = columns_of(result.scores)
        files["scores.csv"] = as_csv(columns_of(result.scores))
    files["scenario.yaml"] = as_yaml(result.scenario).encode()
    files["forecast.png"] = forecast_figure(result, headline(result))
    files["report.html"] = report(
        headline(result),
        findings(result),
        files,
        result.warnings,
        result.scenario,
        credit=result.credit,
        tables=tables,
        data_hashes=result.data_hashes,
    )
    return files


def _table(result: Forecasts) -> dict[str, list[Any]]:
    rows = result.summary["forecasts"]
    names = {"Series": "series", "Date": "date", "Median": "p50", "5 %": "p05", "95 %": "p95"}
    names = {"Location": "location", **names} if result.scenario.locations else names
    return {heading: [row[name] for row in rows] for heading, name in names.items()}


def _course(series: SeriesForecast, result: Forecasts) -> str:
    at = series.furthest
    low, middle, high = (number(series.point(share)[at]) for share in (0.05, 0.5, 0.95))
    up, down = _WAYS[series.counted is not None]
    way = f"likely to {up}" if series.rise >= _LIKELY else f"may {up} or {down}"
    way = f"likely to {down}" if series.fall >= _LIKELY else way
    span = {1: "", 7: " a week"}.get(days := series.observed.next_span, f" in {days} days")
    by = long_date(result.scenario.date_of(series.days[at]))
    first = f"{number(series.last)}{span}"
    if series.last != series.observed.values[-1]:
        first = f"about {first} (the newest report is {number(series.observed.values[-1])})"
    return f"{way}, from {first} to about {middle} by {by} (90 % interval {low} to {high})"


def _passing(risk: CapacityRisk, result: Forecasts) -> str:
    subject = f"{risk.watched}, about {number(risk.today)} today"
    if risk.today > risk.capacity:
        over = f"already over the capacity of {number(risk.capacity)}"
        return f"{subject}: {'probably ' * (risk.chance <= 0.99)}{over}"
    text = f"{subject}: a chance of {chance(risk.chance)} of passing {number(risk.capacity)}"
    text += f" by {long_date(result.horizon)}"
    if risk.chance < 0.01:
        return text
    early, middle, late = map(long_date, risk.dates)
    return f"{text}; if so, about {middle} (from {early} to {late})"
