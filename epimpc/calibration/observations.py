"""The observations of a stage: which numbers of the data meet which days of the model."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.calibration.mismatches import SAYS_TOTAL, Pairing, days_past_its_date
from epimpc.calibration.observables import observables_of, with_shares
from epimpc.calibration.spans import spans_of
from epimpc.calibration.stage import Stage
from epimpc.data.series import Series
from epimpc.data.table import match
from epimpc.errors import quote, suggest
from epimpc.model.algebra import Scope
from epimpc.model.formula import parse
from epimpc.model.system import System
from epimpc.observation.likelihood import Noise
from epimpc.observation.series import Observed, Revisions
from epimpc.observation.totals import counts_those_present
from epimpc.scenario.calibration_spec import Observation
from epimpc.scenario.fields import Invalid
from epimpc.text import words

_FIRST_DISPERSION = 10.0
_FORGOTTEN_DAYS = 84
"""How older values were read has little bearing on a filter, and need not be told every week."""


def readings(texts: Iterable[str]) -> list[tuple[str, ...]]:
    """The columns that these series need: the likelier reading, and then the other if it differs.

    `cases - deaths` is likely a formula and `new-cases` a column, but either may be the other.
    """
    likely: list[str] = []
    other: list[str] = []
    for text in texts:
        try:
            names = parse(text).names()
        except Invalid:
            names = [text]
        is_formula = not names or re.search(r"\s[-+*/]\s", text)
        likely += names if is_formula else [text]
        other += [text] if is_formula and names else names
    return list(dict.fromkeys(tuple(dict.fromkeys(each)) for each in (likely, other)))


def is_no_total(stage: Stage, name: str) -> bool:
    """Whether that column is observed as events, or as people who also leave, as patients do.

    Those may rise for months, and are no running totals for that.
    """
    own = [e for e in observables_of(stage) if match(name, map(str.strip, e.name.split("+")))]
    if not own or SAYS_TOTAL.search(words(name)) or "dea" in name.lower():
        return False
    scenario = with_shares(stage, stage.as_it_was())[0]
    # The populations of several locations are not known before their table is read.
    system = System(scenario.replaced(population=1e6) if scenario.locations else scenario)
    mean = own[0].mean(system)
    return system.counts_events(mean) or counts_those_present(system, mean)


def column(stage: Stage, data: Series, text: str) -> Floats:
    """A column of the data, or a formula of columns. It is missing wherever one of them is."""
    if text in data.columns:
        return data.columns[text]
    try:
        tree = parse(text)
    except Invalid:
        raise _no_column(text, data) from None
    names = list(dict.fromkeys(tree.names()))
    for name in names:
        if name not in data.columns:
            raise _no_column(name, data)
    symbols = ca.SX.sym("column", len(names))
    scope = Scope(stage.scenario, {name: symbols[i] for i, name in enumerate(names)})
    formula = scope.evaluate(tree)
    if not names or not data.dates:
        return np.full(len(data.dates), float(formula) if not names else np.nan)
    inputs = np.array([data.columns[name] for name in names])
    values = ca.Function("column", [symbols], [ca.densify(formula)])(inputs).full()[0]
    return np.where(np.isfinite(values) & np.isfinite(inputs).all(axis=0), values, np.nan)


def observed_in(
    stage: Stage,
    data: Series,
    days: tuple[int, int],
    system: System,
    shared: Mapping[str, int] | None = None,
    may_lack: bool = False,
) -> tuple[list[Observed], list[str]]:
    """The usable observations from the first to the last of `days`, and any warnings.

    One of several places is given each series' rhythm at them all, as `shared`. Unless it
    `may_lack` a series, one with no values is an error.
    """
    scenario, found, warnings = stage.scenario, [], []
    dated = np.array([scenario.day_of(date) for date in data.dates], dtype=int)
    table = scenario.calibration.data if scenario.calibration else None
    today = np.inf if stage.as_of is None else scenario.day_of(stage.as_of)
    for observable, (name, spec) in zip(
        observables_of(stage), stage.spec.observe.items(), strict=True
    ):
        key = observable.key
        with system.scope.at(key):
            values = column(stage, data, name)
        counts_events = system.counts_events(mean := observable.mean(system))
        spans, assumed, assumption = spans_of(
            spec, data, name, values, counts_events, (shared or {}).get(name)
        )
        is_given = np.isfinite(values) & (days[0] <= dated) & (dated <= days[1])
        rhythm = int(np.median(np.diff(dated[is_given]))) if is_given.sum() > 1 else 1
        has_value = np.isfinite(values)
        own = replace(data, dates=list(compress(data.dates, has_value)))
        past, doubts = days_past_its_date(
            spec, own, spans[has_value], bool(table and table.dated_by)
        )
        if spec.scale and stage.spec.loss != "least_squares":
            doubts.append(f'the {stage.spec.loss} loss ignores "scale"; use "weight"')
        series = Observed(observable, dated, spans, values, spec.weight)
        doubts += Pairing(series.only(has_value), spec, data, system, mean).mismatches(rhythm)
        warnings += [f"{name}: {doubt}" for doubt in doubts]
        series = series.described(delay=observable.delay - past)
        # On day 0 the model has no past day to have counted events in.
        is_modelled = series.model_days - spans - observable.lead >= (0 if counts_events else -1)
        usable = is_given & is_modelled
        if (unfinished := usable & (series.known > today)).any():
            first, last = (scenario.date_of(d[unfinished][0]) for d in (dated, series.known))
            message = f"the value of {first} counts days up to {last}, so it is not yet known"
            warnings.append(f"{name}: {message} on {stage.as_of}")
        series = series.only(usable := usable & ~unfinished)
        negative = series.values < 0
        if negative.any() and not _first_noise(stage, spec, 1).takes_negatives:
            first = scenario.date_of(series.days[negative][0])
            message = f"the {stage.spec.loss} loss takes no negative values, so {negative.sum()} "
            warnings.append(f"{name}: {message}left out, the first on {first}")
            series = series.only(~negative)
        if not len(series.days) and not may_lack:
            window = " to ".join(str(scenario.date_of(day)) for day in days)
            raise scenario.error(
                key, f"{quote(name)} has 0 data points from {window}", _extent(data, values)
            )
        since = 0 if stage.has_fit else series.days.max(initial=0) - _FORGOTTEN_DAYS
        if (assumed & usable & (dated >= since)).any():
            warnings.append(f"{name}: {assumption}")
        noise = _first_noise(stage, spec, series.peak)
        if spec.complete:
            newest = dated[has_value][::-1]
            series = replace(series, revisions=Revisions.stated(newest, spec.complete))
        found.append(series.described(noise=noise, period=int(series.spans.max(initial=1))))
    return found, warnings


def _first_noise(stage: Stage, spec: Observation, peak: float) -> Noise:
    """The loss as a noise. The search goes on to fit a dispersion that is not given."""
    return {
        "least_squares": Noise(None, spec.scale or peak, counts=False),
        "log": Noise(1.0, counts=False),
        "poisson": Noise(),
        "negative_binomial": Noise(spec.dispersion or _FIRST_DISPERSION),
    }[stage.spec.loss]


def _no_column(name: str, data: Series) -> Invalid:
    return Invalid(f"the data have no column {quote(name)}", suggest(name, data.columns, "Columns"))


def _extent(data: Series, values: Floats) -> str:
    dates = [date for date, value in zip(data.dates, values, strict=True) if np.isfinite(value)]
    if not dates:
        return "Check the dates, and what `epimpc data` prints for this table."
    return f'Its values run from {dates[0]} to {dates[-1]}. Check "start", "from" and "to".'


def inferences(stage: Stage, data: Series, observed: Sequence[Observed]) -> Iterator[str]:
    """How the table and each series were understood, with the key that would settle it."""
    table = stage.scenario.calibration.data if stage.scenario.calibration else None
    yield from (note.removesuffix(".") for note in data.notes)
    if data.date_column and not (table and table.date):
        yield f'the dates are in {quote(data.date_column)} ("calibration.data.date" names it)'
    if data.totals and not (table and table.cumulative is not None):
        totals = ", ".join(sorted(data.totals))
        yield f'the running totals are: {totals} ("calibration.data.cumulative" names them)'
    for each in (each for each in observed if len(each.days)):
        spec, days = stage.spec.observe[each.name], int(np.median(each.spans))
        if days > 1 and not (spec.period and "delay" in spec.model_fields_set):
            end = {0: "ending on", 1 - days: "starting on"}.get(each.observable.delay, "before")
            yield (
                f"each value of {each.name} counts the {days} days {end} its date "
                '("period", "delay" and "calibration.data.dated_by" set them)'
            )
