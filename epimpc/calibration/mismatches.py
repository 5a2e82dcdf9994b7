"""Signs that a series and its formula do not count the same thing.

A fit absorbs such a slip in its estimates, often so well that nothing looks poor.
"""

import re

import numpy as np

from epimpc.arrays import Ints
from epimpc.data.series import Series
from epimpc.data.weeks import weekday
from epimpc.scenario.calibration_spec import Observation
from epimpc.scenario.model_spec import ModelSpec
from epimpc.scenario.spec import Scenario

_EVENTS = re.compile(r"(reported|weekly)?.?(cases|infections|onsets|deaths|notifications)", re.I)
_MANY_RISES = 10


def days_past_its_date(
    spec: Observation, data: Series, spans: Ints, is_declared: bool
) -> tuple[int, list[str]]:
    """A count ends on its date, unless the table's key `dated_by` or its header says otherwise."""
    span = int(spans.max(initial=1))
    if span == 1 or spec.delay < 0 or data.dated_by == "last_day":
        return 0, []
    settle = 'set "dated_by: first_day" under "calibration.data"'
    if len(data.dates) > 1 and all(each.day == 1 for each in data.dates):
        return 0, [
            "each value is taken to count the month before its date. If it counts the month that "
            f"starts then, the estimates are wrong: date it by the month's last day, or {settle}"
        ]
    if not data.dated_by:
        # A Saturday ends the CDC's week, and starts neither that nor ISO's.
        day = weekday(data.dates[-1])
        is_weekly = np.median(spans) == 7 and data.date_column
        if not is_weekly or day == "Saturday" or "delay" in spec.model_fields_set:
            return 0, []
        return 0, [
            f"each value is taken to count the week that ends on its date, a {day}. If the week "
            f'starts then, the results are six days off: {settle}. "last_day" confirms it'
        ]
    said = f'"{data.date_column}" {"is" if is_declared else "seems to be"} the first day'
    # A count that makes up for lost rows still ends with its own row's week.
    span = 7 if spans.min() == 7 and not (spans % 7).any() else span
    if (spans % span).any() or ("delay" in spec.model_fields_set and not is_declared):
        return 0, [f'{said} of each period, but a count ends on its date, less "delay"']
    message = (
        f"{said} of each period, so a value counts the {span} days from its date "
        f'("delay: {1 - span}"). "calibration.data.dated_by" settles it'
    )
    return span - 1, [message] * (not is_declared)


def mismatches(
    name: str, spec: Observation, data: Series, rhythm: int, counts_events: bool, scenario: Scenario
) -> list[str]:
    """`rhythm` is the usual number of days between dates."""
    found = _of_periods(name, spec, data, rhythm, counts_events, scenario.model)
    is_scaled = scenario.population == 100_000 and re.search(r"(?i)100.?(k|000)", name)
    if name in data.rates and not is_scaled and _counts_people(spec, scenario.model):
        found.append(
            f"its header says that it is a rate or a share, but {spec.formula} counts people. Give "
            "counts, or scale the formula: for a rate per 100,000, by 100000 / N"
        )
    return found


def _counts_people(spec: Observation, model: ModelSpec) -> bool:
    """Whether the formula only adds up compartments or their entries, with nothing to scale it."""
    terms = re.split(r"[+-]", model.define.get(spec.formula.strip(), spec.formula))
    names = {re.sub(r"^(new|total)_|\[[^]]*]$", "", term.strip()) for term in terms}
    return not (spec.reported or spec.fit_reported) and names <= set(model.compartments)


def _of_periods(
    name: str, spec: Observation, data: Series, rhythm: int, counts_events: bool, model: ModelSpec
) -> list[str]:
    """A `period` shows that the user knows."""
    if spec.period:
        return []
    is_total = name in data.totals
    if counts_events and is_total and re.search("confirmed|recovered|cum|total", name.lower()):
        return [
            f"it seems to be a running total, but {spec.formula} counts each day's events; "
            "observe a total_X"
        ]
    if counts_events and is_total:
        steps = np.diff((values := data.columns[name])[np.isfinite(values)])
        if (steps >= 0).all() and np.count_nonzero(steps) >= _MANY_RISES:
            return [
                f"it never falls, but {spec.formula} counts each day's events. If it is a running "
                'total, observe a total_X; if not, set "cumulative: []" under "calibration.data"'
            ]
    if rhythm == 1:
        return []
    if counts_events and re.search(
        rf"(?<![\w./]){rhythm}\s*\*|\*\s*{rhythm}(?![\w.])", spec.formula
    ):
        return [
            f"{spec.formula} is also summed over the {rhythm} days of each value; drop the factor "
            f'{rhythm}, or set "period: 1"'
        ]
    is_count = _is_flow(spec.formula, model) or (_EVENTS.fullmatch(name) and not is_total)
    if is_count and not counts_events and name not in data.spans:
        return [
            f"its dates are {rhythm} days apart, but it meets {spec.formula} on one day. If a "
            f'value counts all those days, observe a new_X or set "period: {rhythm}"; if not, set '
            '"period: 1"'
        ]
    is_settled = counts_events or "delay" in spec.model_fields_set
    if data.dated_by == "first_day" and rhythm == 7 and not is_settled:
        return [
            "it is taken as of its date, the first day of its week. If it is of the last day, give "
            'it "delay: -6", or for a mean -3. "delay: 0" confirms it'
        ]
    return []


def _is_flow(formula: str, model: ModelSpec) -> bool:
    def plain(text: str) -> str:
        return "".join(model.define.get(text.strip(), text).split())

    return any(plain(flow) in plain(formula) for flow in model.flows.values())
