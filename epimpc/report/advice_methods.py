"""What advice rests on and how well it has done, in plain words."""

from math import isfinite

from epimpc.report.advice_wording import in_range, whole_percent
from epimpc.report.fit import brief_findings
from epimpc.report.forecast import past_finding
from epimpc.report.posterior import posterior_finding
from epimpc.results.advice import Advice
from epimpc.wording import long_date

_STATUS = {
    "optimal": "proved best of all allowed plans, on the draws planned on",
    "local": "a gradient solver converged, so no small change is better",
    "feasible": "the best plan found, with no proof that it is the best",
    "infeasible": "no plan found keeps the limits at the risk allowed; this exceeds them by least",
}
_OF_COSTS = "are for comparing moves, and are low: they let later ones take all the risk allowed"
_SHORT_DAYS = 91
_OF_SHORT_DATA = "ranges from under three months of reports tend to be too narrow: add older ones"
_BY_TRIGGERS = (
    "in each draw the triggers answer that draw's own reports. The later moves shown are the "
    "median of what they do"
)


def methods(advice: Advice) -> list[tuple[str, str]]:
    lines = []
    if advice.now.system.drifts and isfinite(advice.today("R_eff")[1]):
        lines.append(("Transmission", f"R_eff {in_range(advice.today('R_eff'))}"))
    if advice.grounds.immune:
        low, middle, high = map(whole_percent, advice.grounds.immune)
        lines.append(("Immune", f"{middle} of people ({low} to {high}), by the model"))
    last = long_date(advice.scenario.date_of(advice.now.last_report))
    lines.append(("Data", f"as of {long_date(advice.as_of)}; the last report is of {last}"))
    lines += [("", _OF_SHORT_DATA)] * _is_short(advice)
    lines.append(past_finding(advice.past, advice.needs_backtest))
    if advice.now.calibration and advice.now.posterior:
        lines += [*brief_findings(advice.now.calibration), posterior_finding(advice.now.posterior)]
    if advice.grounds.counts_on_replanning and not advice.trigger:
        lines.append(("Costs", _OF_COSTS))
    meaning = _BY_TRIGGERS if advice.trigger else _STATUS[advice.status]
    if advice.scenario.model.learned and not advice.trigger:
        meaning += "; that is for the learned model, and not for the world itself"
    lines.append(("Status", f"{advice.status}: {meaning}"))
    return [*lines, ("Ranges", f"are the median, and 5 to 95 % of {advice.fresh:,} draws")]


def _is_short(advice: Advice) -> bool:
    """Whether the filter has had too few weeks to learn how fast transmission changes."""
    now, given = advice.now, advice.scenario.estimation
    is_told = given is not None and (given.drift, given.fading) != (None, None)
    first = min(int(each.days[0]) for each in now.observed)
    return now.system.drifts and not is_told and now.last_report - first < _SHORT_DAYS
