"""Signs that a series and its formula do not count the same thing.

A fit absorbs such a slip in its estimates, often so well that nothing looks poor.
"""

import re

from epimpc.arrays import Ints
from epimpc.data.series import Series
from epimpc.scenario.calibration_spec import Observation
from epimpc.scenario.model_spec import ModelSpec

_FIRST_DAY = re.compile(r"start|begin|commenc|week.?of\b|^w/?[bc]$|d[eé]but|in[ií][czt]io", re.I)
_EVENTS = re.compile(r"(reported|weekly)?.?(cases|infections|onsets|deaths|notifications)", re.I)


def dated_at_its_end(spec: Observation, data: Series, spans: Ints) -> tuple[Observation, list[str]]:
    """A count is taken to end on its date, unless the column of dates says that it starts there."""
    span = int(spans.max(initial=1))
    if span == 1 or spec.delay < 0:
        return spec, []
    if all(each.day == 1 for each in data.dates):
        return spec, [
            "each value is taken to count the month before its date. If it counts the month that "
            "starts then, the estimates are wrong: date it by the month's last day"
        ]
    if not _FIRST_DAY.search(data.date_column):
        return spec, []
    said = f'"{data.date_column}" seems to be the first day of each period'
    if "delay" in spec.model_fields_set or (spans != span).any():
        return spec, [f'{said}, but a count ends on its date, less "delay"']
    message = f'{said}, so a value counts the {span} days from its date ("delay: {1 - span}")'
    return spec.model_copy(update={"delay": 1 - span}), [message]


def mismatches(
    name: str, spec: Observation, data: Series, rhythm: int, counts_events: bool, model: ModelSpec
) -> list[str]:
    """`rhythm` is the usual number of days between dates. A `period` shows that the user knows."""
    if spec.period:
        return []
    is_total = name in data.totals
    if counts_events and is_total and re.search("confirmed|recovered|cum|total", name.lower()):
        return [
            f"it seems to be a running total, but {spec.formula} counts each day's events; "
            "observe a total_X"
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
    return []


def _is_flow(formula: str, model: ModelSpec) -> bool:
    def plain(text: str) -> str:
        return "".join(model.define.get(text.strip(), text).split())

    return any(plain(flow) in plain(formula) for flow in model.flows.values())
