"""Signs that a series and its formula do not count the same thing.

A fit absorbs such a slip in its estimates, often so well that nothing looks poor.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, product
from statistics import NormalDist

import casadi as ca
import numpy as np

from epimpc.arrays import Ints
from epimpc.data.series import Series
from epimpc.data.weeks import weekday
from epimpc.model.formula import parse
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.observation.series import Observed
from epimpc.observation.totals import counts_those_present
from epimpc.scenario.calibration_spec import Observation
from epimpc.text import words

_EVENTS = re.compile(r"(reported|weekly)?.?(cases|infections|onsets|deaths|notifications)", re.I)
_SAYS_EVENTS = re.compile(r"\bnew (case|infect|confirm|hosp|icu|patient)|\b(admission|incidence)")
SAYS_TOTAL = re.compile(r"[ck]umul|\bcum\b|total|confirmed|recover")
_SAYS_PRESENT = re.compile(
    r"occup|census|prevalence|\b(beds?|active( cases)?$|current\w*|inpatients)\b"
)
_MANY_RISES, _RISES_PER_FALL, _REVISION = 10, 20, 0.01
"""A fall by that share may be a revision."""
_NOISE, _UNLIKELY = 0.1, 0.02
_LONGEST_RISE = 120
"""The days for which the number of patients might rise with hardly a fall."""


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


@dataclass(frozen=True)
class Pairing:
    """A series of the table, and the `mean` that the model gives for it."""

    series: Observed
    spec: Observation
    data: Series
    system: System
    mean: ca.SX

    def mismatches(self, rhythm: int) -> Iterator[str]:
        """`rhythm` is the usual days between dates. A `period` shows that the user knows."""
        name, formula = self.series.name, self.spec.formula
        if not self.spec.period:
            yield from islice(chain(self._of_totals(), self._of_periods(rhythm), self._said()), 1)
        is_scaled = self.system.population == 100_000 and re.search(r"(?i)100.?(k|000)", name)
        if name in self.data.rates and not is_scaled and self._counts_people:
            yield (
                f"its header says that it is a rate or a share, but {formula} counts people. Give "
                "counts, or scale the formula: for a rate per 100,000, by 100000 / N"
            )

    @cached_property
    def _counts_events(self) -> bool:
        return self.system.counts_events(self.mean)

    @property
    def _counts_people(self) -> bool:
        """Whether it only adds up compartments or their entries, with nothing to scale it."""
        system, rows = self.system, sorted(self.system.read_by(self.mean))
        is_plain = rows and not ca.depends_on(self.mean, system.p) and {*rows} <= {*system.counts}
        return bool(is_plain and (abs(system.slopes(self.mean)[rows]) == 1).all())

    def _of_totals(self) -> Iterator[str]:
        series, formula, fit = self.series, self.spec.formula, self.system.scenario.calibration
        is_total = series.name in self.data.totals
        if self._counts_events and is_total and SAYS_TOTAL.search(words(series.name)):
            yield (
                f"it seems to be a running total, but {formula} counts each day's events; "
                "observe a total_X"
            )
        is_declared = fit and fit.data and fit.data.cumulative is not None
        if (is_declared and not is_total) or not (how := self._only_rises()):
            return
        is_long = np.ptp(series.days) > _LONGEST_RISE
        if self._counts_events or (is_long and counts_those_present(self.system, self.mean)):
            what = "each day's events" if self._counts_events else "people who also leave"
            yield (
                f"it {how} falls, but {formula} counts {what}. If it is a running total, observe a "
                'total_X; if not, set "cumulative: []" under "calibration.data"'
            )

    def _only_rises(self) -> str | None:
        """How seldom it falls, if that is odd. Counts in a steep wave do not fall either, so it
        takes slow rises to tell, unless the header is one that totals often have.
        """
        steps, values = np.diff(self.series.values), abs(self.series.values[1:]) + 1
        falls = np.count_nonzero(steps < -_REVISION * values)
        if np.count_nonzero(steps > 0) < _MANY_RISES + _RISES_PER_FALL * falls:
            return None
        by_chance = np.sqrt(2 * values + 2 * (_NOISE * values) ** 2)
        chance = np.prod(list(map(NormalDist().cdf, (steps / by_chance)[steps > 0])))
        name = self.series.name
        is_odd = chance < _UNLIKELY or name in self.data.totals or _EVENTS.fullmatch(name)
        return ("hardly ever" if steps.min() < 0 else "never") if is_odd else None

    def _of_periods(self, rhythm: int) -> Iterator[str]:
        name, formula, data = self.series.name, self.spec.formula, self.data
        factor = rf"(?<![\w./]){rhythm}\s*\*|\*\s*{rhythm}(?![\w.])"
        if rhythm > 1 and self._counts_events and re.search(factor, formula):
            yield (
                f"{formula} is also summed over the {rhythm} days of each value; drop the factor "
                f'{rhythm}, or set "period: 1"'
            )
        if rhythm == 1 or self._counts_events:
            return
        is_count = _EVENTS.fullmatch(name) and name not in data.totals
        if name not in data.spans and (is_count or _is_flow(self.system, formula)):
            yield (
                f"its dates are {rhythm} days apart, but it meets {formula} on one day. If a "
                f'value counts all those days, observe a new_X or set "period: {rhythm}"; if not, '
                'set "period: 1"'
            )
        if (
            data.dated_by == "first_day"
            and rhythm == 7
            and "delay" not in self.spec.model_fields_set
        ):
            yield (
                "it is taken as of its date, the first day of its week. If it is of the last day, "
                'give it "delay: -6", or for a mean -3. "delay: 0" confirms it'
            )

    def _said(self) -> Iterator[str]:
        """Where the header names the one kind, and the formula is of the other."""
        said, formula = words(self.series.name), self.spec.formula
        if _SAYS_EVENTS.search(said):
            is_stock = not self._counts_events and self._counts_people
            if is_stock and counts_those_present(self.system, self.mean):
                yield (
                    f"its header says that it counts events, but {formula} counts all who are "
                    'there on a day. Observe a new_X; or if that is meant, set "period: 1"'
                )
        elif _SAYS_PRESENT.search(said) and self._counts_events and "new" not in said:
            yield (
                f"its header says that it counts all who are there on a day, but {formula} counts "
                'those who come. Observe the compartment; or if that is meant, give its "period"'
            )


def _is_flow(system: System, formula: str) -> bool:
    """Whether a term of it is one of the model's flows, or a part of one that has parameters."""
    scope, tree = system.scope, parse(formula)
    terms = tree.parts if tree.kind == "chain" and tree.words[0] in "+-" else (tree,)
    flows = map(parse, system.model.flows.values())
    own, rates = ([ca.sum1(ca.vec(scope.evaluate(e))) for e in each] for each in (terms, flows))
    random, u = np.random.default_rng(0), scheduled(system, 0).inputs
    x = random.uniform(1, 2, (system.x.numel(), 2))
    for term, rate in product(own, rates):
        if (rows := system.read_by(term)) and rows <= system.read_by(rate):
            is_read = np.array(ca.which_depends(rate, system.p, 1, False), dtype=bool)[:, None]
            p = system.slots.nominal * (1 - is_read * random.uniform(0, 0.1, (len(is_read), 2)))
            one, other = system.function(term / rate)(x, p, u, 0).full()[0]
            if np.isclose(one, other) and (np.isclose(one, 1) or (is_read.any() and one < 1)):
                return True
    return False
