"""A forecast's quantiles as the file that a hub accepts, or an error that says what is missing."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np

from epimpc.data.cleaning import is_rate
from epimpc.data.hub_tasks import Hub, Output, Target, Task
from epimpc.data.weeks import weekday
from epimpc.errors import InputError, Place, quote, suggest
from epimpc.estimation.scores import SHARES
from epimpc.jobs.hub_round import END_COLUMNS, UNIT_DAYS, horizons_of, round_of, step_targets
from epimpc.results.submission import Submission
from epimpc.scenario.countries import lookup
from epimpc.scenario.fields import date_option
from epimpc.text import fold, words
from epimpc.wording import count, listing

_MODEL_ID = re.compile(r"[A-Za-z0-9_+]{1,60}-[A-Za-z0-9_+]{1,60}")
_NO_COUNT = re.compile(r"\bper\b|rate|prop|percent|share|%|/", re.I)
_COUNT = re.compile(r"count|number|admission|hospitali[sz]ation|case|death|patient|people", re.I)
_OF_EVENTS = re.compile(r"\binc(idence|ident)?\b|\bnew\b|admission", re.I)
_OF_TOTALS = re.compile(r"(?<![a-z])cum(ulative)?(?![a-z])", re.I)
# The first that fits counts, since "hospital deaths" are deaths.
_OUTCOMES = {
    "deaths": re.compile(r"death|\bdead\b|died|deceased|mortality|fatal"),
    "intensive care": re.compile(r"\bicu\b|intensive|critical"),
    "hospital patients": re.compile(r"hosp|admission|admitted"),
    "cases": re.compile(r"\bcases?\b|confirmed|infections"),
}


@dataclass(frozen=True)
class Choices:
    """What the user says of a submission. `targets` are by series, or under "" for the only one."""

    model: str = "team-epimpc"
    targets: Mapping[str, str] = field(default_factory=dict)
    tasks: Mapping[str, str] = field(default_factory=dict)
    horizon_zero: date | None = None

    def __post_init__(self) -> None:
        if not _MODEL_ID.fullmatch(self.model):
            hint = "Each has only letters, digits and underscores, as in my_team-seir."
            message = f"expected TEAM-MODEL, found {quote(self.model)}"
            raise InputError(message, hint, Place("--hub-model"))


def choices_of(
    hub: object,
    model: str | None,
    targets: str | Iterable[str],
    tasks: str | Iterable[str],
    horizon_zero: str | date | None,
) -> Choices:
    """From the options as the user wrote them."""
    named, fixed = (
        [text.rpartition("=")[::2] for text in ([texts] if isinstance(texts, str) else texts)]
        for texts in (targets, tasks)
    )
    if hub is None and (model or named or fixed or horizon_zero):
        raise InputError("the options for a hub need --hub PATH")
    if odd := [value for name, value in fixed if not name]:
        raise InputError(f"expected COLUMN=VALUE, found {quote(odd[0])}", place=Place("--hub-task"))
    for option, pairs in (("--hub-target", named), ("--hub-task", fixed)):
        if len(dict(pairs)) < len(pairs):
            raise InputError("gives two values for one name", place=Place(option))
    return Choices(
        model or Choices.model,
        {name.strip(): value.strip() for name, value in named},
        {name.strip(): value.strip() for name, value in fixed},
        date_option(horizon_zero, "--hub-horizon-zero"),
    )


@dataclass(frozen=True)
class Reported:
    """A series at a location, named as in quantiles.csv, with the date of its last report."""

    location: str
    series: str
    last: date
    span: int
    """The days that a report counts."""
    lag: int = 0
    """The days from a report's date to the last that it counts."""
    counts_events: bool = True
    is_whole: bool = True
    is_rate: bool = False
    """Whether the header of its column says so, whatever the series is called."""
    meaning: str = ""
    """What the model calls the formula that it is observed as."""

    @property
    def end(self) -> date:
        return self.last + timedelta(self.lag)


@dataclass(frozen=True)
class _Line:
    """A report to forecast, the cells that name it to the hub, and the rows that it gets."""

    source: Reported
    day: date
    cells: dict[str, Any]
    rows: list[tuple[str, float, Output]]


def _outcome(name: str) -> str:
    return next((kind for kind, said in _OUTCOMES.items() if said.search(words(name))), "")


class Plan:
    """A submission but for its numbers, so that what is missing is known before the forecast."""

    def __init__(
        self, hub: Hub, choices: Choices, reported: Sequence[Reported], as_of: date
    ) -> None:
        self.hub, self.choices = hub, choices
        newest = max(each.end for each in reported)
        self.round = round_of(hub, choices.tasks, as_of, newest, choices.horizon_zero)
        self.name = f"{self.round.id}-{choices.model}.csv"
        if not re.fullmatch(r"[\w-]{1,100}", self.round.id):
            raise hub.error(f"the round {quote(self.round.id)} cannot name a file")
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._lines: list[_Line] = []
        for name in choices.tasks:
            if name not in self.round.columns:
                hint = suggest(name, self.round.columns, "Its columns")
                raise InputError(f"the hub has no column {quote(name)}", hint, Place("--hub-task"))
        chosen = self._targets(reported)
        for series, (task, target) in chosen.items():
            self._add([each for each in reported if each.series == series], task, target)
        self._check_other_targets(list(chosen.values()))
        if (formats := self.round.spec.file_format or hub.formats) and "csv" not in formats:
            self.warnings.append(f"the hub takes only {listing(formats)}: convert {self.name}")
        if as_of > self.round.closes:
            self.warnings.append(
                f"the round closed on {self.round.closes}, and the forecast uses what was known "
                f"on {as_of}. Give --as-of {self.round.closes} for one that could have been sent"
            )

    @property
    def ahead(self) -> list[int]:
        """The days after a last report that must be forecast."""
        return sorted({(line.day - line.source.last).days for line in self._lines})

    def filled(self, quantiles: Mapping[str, Sequence[Any]]) -> Submission:
        """`quantiles` are the columns of quantiles.csv."""
        keys = (quantiles[name] for name in ("location", "series", "date", "quantile"))
        values = dict(zip(zip(*keys, strict=True), quantiles["value"], strict=True))
        names = [*self.round.columns, "output_type", "output_type_id", "value"]
        rows = []
        for line in self._lines:
            at = line.source.location, line.source.series, line.day
            # One value of a running total gets no forecast, and the forecast warns of that.
            if (*at, 0.5) not in values:
                continue
            cells = [line.cells.get(name, "NA") for name in self.round.columns]
            for kind, level, output in line.rows:
                value = self._bounded(values[*at, level], values[*at, 0.5], output, line)
                rows.append([*cells, kind, str(level) if kind == "quantile" else "", value])
        columns = {name: [row[i] for row in rows] for i, name in enumerate(names)}
        return Submission(self.name, columns, self.notes)

    def _bounded(self, value: float, median: float, output: Output, line: _Line) -> float:
        """A tail is cut at the hub's bounds. A median above them is in other units."""
        kind = output.value
        low = -np.inf if kind.minimum is None else kind.minimum
        high = np.inf if kind.maximum is None else kind.maximum
        if not np.isfinite(value) or median > high:
            message = f"{line.source.series} at {line.source.location} is forecast at {median:g}"
            raise self.hub.error(f"{message}, and the hub takes {low:g} to {high:g}")
        value = min(max(float(value), low), high)
        return float(round(value)) if kind.type == "integer" else value

    def _targets(self, reported: Sequence[Reported]) -> dict[str, tuple[Task, Target]]:
        """By series: the one that was named, or has its name, or is the only one that fits."""
        offered: dict[str, tuple[Task, Target]] = {}
        for task, target in step_targets(self.round):
            if target.name not in offered or "quantile" in task.output_type:
                offered[target.name] = task, target
        if not offered:
            asked = [t.name for task in self.round.tasks for t in task.target_metadata]
            message = "has no target with quantiles at a horizon of days or weeks"
            raise self.hub.error(message, suggest("", asked, "Its targets"))
        series = list(dict.fromkeys(each.series for each in reported))
        names = dict(self.choices.targets)
        if "" in names and len(series) == 1:
            names[series[0]] = names.pop("")
        names = names or {s: name for s in series for name in offered if fold(s) == fold(name)}
        if not names and len(series) == 1:
            counts = [n for n, (_, t) in offered.items() if not _NO_COUNT.search(t.target_units)]
            is_count = len(offered) > 1 and all(each.is_whole for each in reported)
            fitting = counts if is_count else list(offered)
            names = {series[0]: fitting[0]} if len(fitting) == 1 else {}
        if not names or "" in names:
            form = "TARGET" if len(series) == 1 else "SERIES=TARGET"
            hint = f'Give --hub-target "{form}". Its targets: {listing(map(quote, offered))}.'
            raise self.hub.error(f"does not say which target {listing(series)} would be", hint)
        for own, name in names.items():
            for given, known, what in ((own, series, "series"), (name, list(offered), "target")):
                if given not in known:
                    message = f"there is no {what} {quote(given)} to submit"
                    raise InputError(message, suggest(given, known), Place("--hub-target"))
        if len(set(names.values())) < len(names):
            raise InputError("two series have the same target", place=Place("--hub-target"))
        return {own: offered[name] for own, name in names.items()}

    def _add(self, reported: Sequence[Reported], task: Task, target: Target) -> None:
        unit, series = UNIT_DAYS[target.time_unit], reported[0].series
        horizons = horizons_of(self.hub, self.round, task, unit, self.choices.horizon_zero)
        self.warnings += [horizons.doubt] * bool(horizons.doubt)
        rows, fixed = self._rows(task, target), self._fixed_cells(task, target)
        places, lines = self._locations(reported, task), []
        for source, code in places.items():
            self._check_kind(source, target, unit, horizons.ends.values())
            coming = {h: end for h, end in horizons.ends.items() if end > source.end}
            why = f"The data for {source.location} already reach {source.end}."
            self._require("horizon", task, map(str, coming), target, why)
            for horizon, end in coming.items():
                cells = {"location": code, "horizon": horizon}
                cells |= {name: end for name in END_COLUMNS if task.allowed(name).texts}
                lines.append(_Line(source, end - timedelta(source.lag), fixed | cells, rows))
        if not lines:
            message = f"round {self.round.id} has no horizon after the data, which reach "
            raise self.hub.error(message + str(reported[0].end), "Give an earlier --as-of.")
        self._lines += lines
        done = sorted({line.cells["horizon"] for line in lines})
        note = (
            f"{series} is {quote(target.name)}, for {count(len(places), 'location')} of the hub's "
            f"{len(task.allowed('location').texts) or 1}; horizon {done[0]} ends on "
            f"{horizons.ends[done[0]]}"
        )
        note += f" and {done[-1]} on {horizons.ends[done[-1]]}" * (len(done) > 1)
        if past := [str(h) for h in horizons.ends if h not in done]:
            note += f"; left out as already reported: {listing(past)}"
        self.notes.append(note)
        self._check_units(reported[0], all(each.is_whole for each in places), target)
        own = _outcome(series) or _outcome(reported[0].meaning)
        wanted = _outcome(target.name) or _outcome(target.target_name)
        if own and wanted and own != wanted:
            self.warnings.append(
                f"{quote(target.name)} is of {wanted}, and {series} seems to be of {own}. Check "
                "the series, or choose another target with --hub-target"
            )

    def _check_units(self, source: Reported, is_whole: bool, target: Target) -> None:
        series, units = source.series, target.target_units
        wants = f"the hub wants {quote(target.name)} as {quote(units)}, and {series}"
        wants_count = _COUNT.search(units) and not _NO_COUNT.search(units)
        # A product, as in "rate * 40", is the user's own conversion.
        is_own = "*" in series
        says_rate = source.is_rate or is_rate(series, is_whole)
        if wants_count and not is_own and says_rate:
            hint = "Forecast a column of counts. If this is one, give it a name that says so."
            raise InputError(f"{wants} seems to be a rate or a share", hint)
        advice = "It is written as it is: convert the data if so"
        if wants_count and not is_own and not is_whole:
            self.warnings.append(f"{wants} has fractions, so it may be a rate. {advice}")
        if _NO_COUNT.search(units) and is_whole and not says_rate:
            self.warnings.append(f"{wants} seems to be a count. {advice}")

    def _check_kind(
        self, source: Reported, target: Target, unit: int, ends: Iterable[date]
    ) -> None:
        """A day's count, or another week's, would look right and be wrong."""
        if source.counts_events and _OF_TOTALS.search(f"{target.name} {target.target_name}"):
            message = f"{quote(target.name)} is a running total, and {source.series} is not"
            raise self.hub.error(message, "Forecast a column of totals, observed as a total_X.")
        of_events = _OF_EVENTS.search(f"{target.name} {target.target_name}")
        if source.span != unit and (source.counts_events or source.span > 1 or of_events):
            message = (
                f"{quote(target.name)} is by the {target.time_unit}, and a value of "
                f"{source.series} covers {count(source.span, 'day')}"
            )
            raise self.hub.error(message, f"Forecast from a table by the {target.time_unit}.")
        doubt = f"{quote(target.name)} counts new events, and {source.series} is not a new_X"
        if of_events and not source.counts_events and doubt not in self.warnings:
            self.warnings.append(doubt)
        if odd := [end for end in ends if (end - source.end).days % source.span]:
            message = (
                f"its weeks end on a {weekday(odd[0])}, and those of {source.series} on a "
                f"{weekday(source.end)}"
            )
            hint = 'Check "weeks" and "dated_by" under "calibration.data", or --hub-horizon-zero.'
            raise self.hub.error(message, hint)

    def _locations(self, reported: Sequence[Reported], task: Task) -> dict[Reported, str]:
        """The hub's code for each that it has: the same, with its zeros, or the same country's."""
        codes, given = task.allowed("location").texts, self.choices.tasks.get("location")
        if len(reported) > 1 and (given or not codes):
            message = "takes one location here, and the forecast has several"
            raise self.hub.error(message, 'Choose one with "where" under "calibration.data".')
        if not codes:
            return {reported[0]: "NA"}
        found: dict[Reported, str] = {}
        for each in reported:
            name = given or each.location
            # Two letters may be a state's, so only longer names are taken for countries.
            country = lookup(name) if len(name) > 2 else None
            same = [c for c in codes if c == name]
            same = same or [c for c in codes if c.lstrip("0").lower() == name.lstrip("0").lower()]
            same = same or [c for c in codes if country and lookup(c) == country]
            if len(same) == 1 and same[0] in found.values():
                raise self.hub.error(f"two of the forecast's locations are its {quote(same[0])}")
            if len(same) == 1:
                found[each] = same[0]
        if others := [quote(given or e.location) for e in reported if e not in found]:
            if not found:
                hint = "Give --hub-task location=CODE. " * (len(reported) == 1)
                hint += suggest("", codes, "Its locations")
                raise self.hub.error(f"has no location {listing(others)}", hint)
            self.warnings.append(f"left out, as no location of the hub: {listing(others)}")
        self._require("location", task, found.values())
        return found

    def _fixed_cells(self, task: Task, target: Target) -> dict[str, Any]:
        """Those that are the same in every row of a target, such as an age group."""
        cells: dict[str, Any] = {self.round.origin_column: self.round.origin, **target.cells}
        for name in self.choices.tasks.keys() & {"horizon", *END_COLUMNS, *target.cells}:
            hint = "Choose a target with --hub-target. Every horizon to come is written."
            raise InputError(f"{quote(name)} cannot be set", hint, Place("--hub-task"))
        for name, allowed in task.task_ids.items():
            if name in (*cells, "location", "horizon", *END_COLUMNS) or not allowed.texts:
                continue
            only = allowed.texts[0] if len(allowed.texts) == 1 else None
            cells[name] = self.choices.tasks.get(name, only)
            if cells[name] not in allowed.texts:
                hint = f"Give --hub-task {name}=VALUE. {suggest('', allowed.texts, 'Its values')}"
                raise self.hub.error(f"needs one of its values in the column {quote(name)}", hint)
            self._require(name, task, [cells[name]], target)
        return cells

    def _rows(self, task: Task, target: Target) -> list[tuple[str, float, Output]]:
        """The output type and level of each row of one report."""
        kinds = task.output_type
        if others := [
            k for k, o in kinds.items() if o.is_needed and k not in ("quantile", "median")
        ]:
            message = f"requires the output type {listing(others)} for {quote(target.name)}"
            raise self.hub.error(message, "A forecast has only quantiles and the median.")
        rows: list[tuple[str, float, Output]] = []
        if output := kinds.get("quantile"):
            ids = output.output_type_id
            if lacking := [text for text in ids.needed if text not in map(str, SHARES)]:
                hint = "A forecast has 0.01, 0.025, 0.05 to 0.95 in steps of 0.05, 0.975 and 0.99."
                raise self.hub.error(f"requires the quantiles {listing(lacking)}", hint)
            rows = [("quantile", level, output) for level in SHARES if str(level) in ids.texts]
        if (output := kinds.get("median")) and (output.is_needed or not rows):
            rows.append(("median", 0.5, output))
        if not rows:
            raise self.hub.error(f"takes none of a forecast's quantiles for {quote(target.name)}")
        return rows

    def _require(
        self, column: str, task: Task, found: Iterable[str], of: Target | None = None, why: str = ""
    ) -> None:
        present = set(found)
        if lacking := [text for text in task.allowed(column).needed if text not in present]:
            message = f"requires the {column} {listing(map(quote, lacking))}"
            message += f" for {quote(of.name)}" if of else ""
            raise self.hub.error(f"{message}, which the forecast lacks", why)

    def _check_other_targets(self, chosen: list[tuple[Task, Target]]) -> None:
        """A task with no rows at all is missed only if each of its columns has required values."""
        for task in self.round.tasks:
            own = [target for each, target in chosen if each is task]
            columns = dict.fromkeys(name for t in task.target_metadata for name in t.cells)
            is_binding = all(each.needed for each in task.task_ids.values() if each.texts)
            for column in columns:
                if own or is_binding:
                    self._require(column, task, [target.cells.get(column, "") for target in own])
                elif needed := task.allowed(column).needed:
                    self.warnings.append(
                        f"the hub also lists {listing(map(quote, needed))} as required, which "
                        "the file does not have"
                    )
