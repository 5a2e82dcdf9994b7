"""The findings of a run in plain words, for the terminal, the figure and the report."""

import math
from collections.abc import Iterator

import numpy as np

from epimpc.control.audit import Breach
from epimpc.engine.simulator import Bands
from epimpc.report.posterior import posterior_finding
from epimpc.report.triggers import trigger_findings
from epimpc.report.worlds import of_one_world, worlds_findings
from epimpc.results.run import Results, measures_of
from epimpc.results.watched import Watched
from epimpc.scenario.schedule_spec import PLAIN
from epimpc.wording import count, long_date, number

STEP_BY_STEP = "optimal step by step"
_MOST_BREACHES, _MOST_GROUPS = 5, 20
_RELEASE = {"terminal": "only falls", "quasi_terminal": "stays within capacity"}
_STATUS = {
    "optimal": "proved best of all allowed plans",
    "local": "a gradient solver converged, so no small change is better",
    "feasible": "the best plan found, with no proof that it is the best",
    "infeasible": "no plan found keeps the limits, so the plan of least breach was used",
}


def headline(results: Results) -> str:
    """The main finding in a sentence."""
    return _main_finding(results) + of_one_world(results)


def _main_finding(results: Results) -> str:
    broken = (
        [breach for breach in results.audit.breaches if breach.is_hard] if results.audit else []
    )
    if broken:
        worst = max(broken, key=lambda b: abs(b.value - b.allowed) / (abs(b.allowed) or 1))
        size = f"{number(worst.value)} on {long_date(results.dates[worst.worst_day])}"
        where = f" for {worst.group}" if worst.group else ""
        return f"The limit {worst.limit} is broken{where}: {size}"
    if results.scenario.model.compartments or results.watched[0].capacity:
        return f"{results.watched[0].label}: {_peak(results, results.watched[0])}"
    ends = (f"{w.label} ends at {number(results.series[w.column][-1])}" for w in results.watched)
    return ", ".join(ends)


def findings(results: Results) -> list[tuple[str, str]]:
    """A heading and a sentence for each thing that happened."""
    lines = worlds_findings(results.worlds) if results.worlds else []
    for watched in results.watched:
        if not watched.capacity and not results.scenario.model.compartments:
            lines.append((watched.label, f"ends at {number(results.series[watched.column][-1])}"))
        elif watched.capacity or watched is results.watched[0]:
            lines.append((watched.label, _peak(results, watched) + _days_over(results, watched)))
    if results.deaths:
        deaths = number(results.series[results.deaths][-1])
        lines.append(("Deaths", f"{deaths} by {long_date(results.dates[-1])}"))
    if results.bands:
        lines.append((count(results.bands.draws, "draw"), _spread(results, results.bands)))
    if any(results.levels):
        lines.append(("Days per level", _days_per_level(results, PLAIN)))
    lines += [
        (f"Days of {name}", _days_per_level(results, name)) for name in results.scenario.measures
    ]
    is_epidemic = bool(results.scenario.model.compartments)
    if (
        results.outcome
        and is_epidemic
        and not results.controls
        and (measures := measures_of(results))
    ):
        first = f"day {measures['first_day']} ({long_date(results.dates[measures['first_day']])})"
        lines.append(("Measures", f"from {first}, for {count(measures['days'], 'day')} in all"))
    lines += [*_totals(results), *_of_chance(results), *_release(results)]
    lines += [posterior_finding(results.posterior)] if results.posterior else []
    if results.calibration:
        from epimpc.report.fit import brief_findings

        lines += brief_findings(results.calibration)
    lines += results.more_findings
    if results.outcome and results.audit:
        solves = len({d.made for d in results.outcome.decisions})
        lines += (
            trigger_findings(results) if results.by_rule else [("Status", _status(results, solves))]
        )
        lines.append(("Cost", f"{results.audit.cost:.6g}"))
        breaches = results.audit.breaches
        lines += [_breach(results, breach) for breach in breaches[:_MOST_BREACHES]]
        if more := len(breaches[_MOST_BREACHES:]):
            lines.append(("", f"and {more} more; summary.json lists them all"))
    return lines


def _days_per_level(results: Results, measure: str) -> str:
    spec = results.scenario.all_measures[measure]
    own = [each.measure == measure for each in results.scenario.ladders]
    days = (results.level_numbers[own, :-1, None] == np.arange(len(spec.levels))).sum(axis=1)
    spans = zip(spec.levels, days.min(axis=0).tolist(), days.max(axis=0).tolist(), strict=True)
    text = ", ".join(
        f"{name}: {least:,}" + (f" to {most:,}" if most > least else "")
        for name, least, most in spans
        if most
    )
    return (text or "none") + (f", by {spec.by}" if spec.by else "")


def _totals(results: Results) -> Iterator[tuple[str, str]]:
    def whole(amount: float) -> str:
        return number(round(amount, 2))

    for name, supply in results.more_summary.get("supplies", {}).items():
        used, available, unused = (whole(supply[k]) for k in ("used", "available", "unused"))
        text = f"{used} of {available}, with {unused} unused"
        if 1 < len(supply["by_group"]) <= _MOST_GROUPS:
            text += "; " + ", ".join(f"{k} {whole(v)}" for k, v in supply["by_group"].items())
        yield results.label(name), text
    for column, days in results.more_summary.get("days_per_range", {}).items():
        listed = ", ".join(f"{name} {total:,}" for name, total in days.items() if total)
        yield f"Days by {column}", listed or "in no named range"


def _of_chance(results: Results) -> Iterator[tuple[str, str]]:
    if risk := results.more_summary.get("risk"):
        solves, share, allowed = len(results.risks), risk["limit_broken"], risk["allowed"]
        percent, draws = f"{share * 100:.1f} %", f"{risk['fresh_draws']:,} fresh draws"
        text = f"the plan breaks a hard limit in {percent} of {draws}"
        if solves > 1:
            # It may include what later decisions are allowed, and is then no count of draws.
            text = f"the highest that {solves} decisions stated is {percent}, judged on {draws}"
        yield "Risk", text + ("" if allowed is None else f"; {allowed * 100:g} % is allowed")


def _release(results: Results) -> Iterator[tuple[str, str]]:
    for kind, found in results.more_summary.get("safe_release", {}).items():
        when = f"first on {long_date(found['date'])}" if found["date"] else "on no day of the run"
        text = f"{when} ({kind.replace('_', '-')}: the watched quantity then {_RELEASE[kind]})"
        if found["share"] is not None:
            first = results.scenario.model.compartments[0]
            text += f"; at low prevalence, with {first} up to {found['share'] * 100:.1f} %"
        yield "Safe release", text


def status_in_brief(results: Results) -> str:
    """For a heading, where `optimal` alone would be read as said of the whole run."""
    if results.status == "optimal" and not results.is_proved:
        return "each step best over its horizon; the whole run not shown to be best"
    return results.status


def _status(results: Results, solves: int) -> str:
    status, meaning, scenario = results.status, _STATUS[results.status], results.scenario
    is_its_model = not (scenario.plant or scenario.compliance or scenario.model.learned)
    if status == "optimal" and not results.is_proved:
        steps = f"each of {solves} decisions" if solves > 1 else "the one decision"
        status = STEP_BY_STEP
        meaning = f"{steps} was proved best over its horizon, but the run as a whole was not shown "
        meaning += "to be" + ' ("loop: open" plans the whole run, and may cost less)' * is_its_model
    elif solves > 1 and results.outcome and not results.is_proved:
        weakest = sum(d.status == status for d in results.outcome.decisions)
        meaning = f"at {weakest} of {solves} decisions, {meaning}"
    if results.lower_bound:
        meaning += f"; it was proved only that no plan costs less than {results.lower_bound:.6g}"
        if scenario.policy and scenario.policy.solver == "ga":
            meaning += ' ("solver: exact" tries longer for a proof)'
    if scenario.model.learned:
        meaning += "; that is for the learned model, and not for the world itself"
    elif not is_its_model and (results.status == "optimal" or results.lower_bound):
        meaning += "; that is for the controller's model, from which the world may differ"
    return f"{status}: {meaning}"


def _peak(results: Results, watched: Watched) -> str:
    values = results.series[watched.column]
    sign = -1 if watched.is_floor else 1
    day = int(np.nan_to_num(sign * values, nan=-np.inf).argmax())
    kind = "lowest at" if watched.is_floor else "peak of"
    last = " (the last day)" if day == len(values) - 1 else ""
    text = f"{kind} {number(values[day])} on {long_date(results.dates[day])}{last}"
    if not watched.capacity:
        return text
    limit = results.series[watched.capacity][day]
    ratio = values[day] / limit if limit > 0 else math.nan
    if watched.is_floor or not ratio >= 0:
        return f"{text}, against a {'floor' if watched.is_floor else 'limit'} of {number(limit)}"
    if ratio >= 2:
        return f"{text}, {ratio:,.1f} times the capacity of {number(limit)}"
    digits = 1 if 5e-4 < abs(ratio - 1) < 0.01 else 0
    return f"{text}, {ratio * 100:.{digits}f} % of the capacity of {number(limit)}"


def _days_over(results: Results, watched: Watched) -> str:
    over = watched.days_over(results.series)
    return f"; over capacity on {count(over, 'day')}" if over else ""


def _spread(results: Results, bands: Bands) -> str:
    watched = results.watched[0]
    high = bands.quantile(0.9, watched.column)
    day = int(np.nan_to_num(high, nan=-np.inf).argmax())
    low = bands.quantile(0.1, watched.column)[day]
    text = f"at its highest, on {long_date(results.dates[day])}, the 10–90 % band is "
    text += f"{number(low)} to {number(high[day])}"
    if results.deaths:
        low, top = (number(bands.quantile(share, results.deaths)[-1]) for share in (0.1, 0.9))
        text += f"; deaths {low} to {top}"
    return text + (" (the same plan in each draw)" if results.outcome else "")


def _breach(results: Results, breach: Breach) -> tuple[str, str]:
    first, last, worst = (results.dates[d] for d in (breach.first, breach.last, breach.worst_day))
    where = f" for {breach.group}" if breach.group else ""
    when = f"on {first}" if first == last else f"from {first} to {last}"
    size = f"{number(breach.value)} against {number(breach.allowed)}"
    by = number(abs(breach.value - breach.allowed))
    heading = "Limit broken" if breach.is_hard else "Soft limit passed"
    return heading, f"{breach.limit}{where}, {when}; most on {worst}, by {by} ({size})"
