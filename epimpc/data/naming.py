"""The series that a table offers: its columns, their standard names, and what follows from them."""

import contextlib
from collections.abc import Collection
from datetime import date

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.data import cleaning
from epimpc.data.columns import Columns
from epimpc.data.layouts import STANDARD
from epimpc.data.request import Request, some_dates
from epimpc.data.series import Series
from epimpc.data.table import Unclear, key, match
from epimpc.errors import InputError, Place, quote, suggest

_TOTALS = ("confirmed", "recovered", "deaths")
_TOTAL_OF = {"new_confirmed": "confirmed", "new_deaths": "deaths"}
_COUNT_OF = {total: count for count, total in _TOTAL_OF.items()}
_MANY_RISES = 10


class NoColumn(InputError):
    """The table was understood, but it neither has nor yields a series that was asked for."""

    column = ""


class Offer:
    """`standard` gives a recognised layout's column for each standard name."""

    def __init__(self, columns: Columns, standard: dict[str, str], request: Request) -> None:
        self.columns, self.request, self.days = columns, request, columns.days
        standard = {name: own for name, own in standard.items() if own in columns.readers}
        self.recognised = bool(standard)
        renamed = request.spec.columns or {}
        self.aliases = standard | {
            new: self._find(old, columns.readers) for new, old in renamed.items()
        }
        self.sources = {name: name for name in columns.readers} | self.aliases
        for count, total in _TOTAL_OF.items():
            # ECDC's own "deaths" are a day's, and the standard name means their total.
            daily = self.aliases.get(count, "")
            if match(total, [daily]) and total not in self.aliases:
                del self.sources[daily]
        self.declared = request.spec.cumulative and {
            self.sources[self._find(name, self.sources)] for name in request.spec.cumulative
        }
        self.values: dict[str, Floats] = {}
        self.spans: dict[str, Ints] = {}
        self.totals: set[str] = set()

    def _find(self, name: str, names: Collection[str]) -> str:
        if found := match(name, names):
            return found
        hint = suggest(name, names, "Its columns")
        if name == "active" and not all(match(total, names) for total in _TOTALS):
            lacking = " or ".join(quote(total) for total in _TOTALS if not match(total, names))
            hint = f"It is confirmed - recovered - deaths, and there is no {lacking}. {hint}"
        error = NoColumn(f"has no column {quote(name)}", hint, Place(self.columns.file))
        error.column = name
        raise error

    def _recipes(self) -> dict[str, list[str]]:
        """The series that the table lacks but may yield, each with those that it needs."""
        own = {name: found for name in STANDARD if (found := match(name, self.sources))}
        recipes = {total: [count] for total, count in _COUNT_OF.items() if count in self.aliases}
        recipes |= {count: [own[total]] for count, total in _TOTAL_OF.items() if total in own}
        if all(total in own for total in _TOTALS):
            recipes["active"] = [own[total] for total in _TOTALS]
        return {name: needs for name, needs in recipes.items() if name not in own}

    def get(self, name: str) -> Floats:
        if name not in self.values:
            self.values[name] = self._read(name) if name in self.sources else self._derive(name)
        return self.values[name]

    def _read(self, name: str) -> Floats:
        source = self.sources[name]
        values = self.columns.readers[source]()
        meaning = name if name in self.aliases else None
        meaning = meaning or next((new for new, old in self.aliases.items() if old == source), None)
        doubt = ""
        if self.request.spec.count:
            if meaning in _TOTALS:
                message = f"{quote(meaning)} is a running total, and the count is that of each date"
                hint = f"Name it {_COUNT_OF.get(meaning, f'new_{meaning}')}."
                raise Unclear(message, hint, Place(self.columns.file))
            total = False
        elif meaning in _TOTALS or self.declared is not None:
            total = meaning in _TOTALS or source in (self.declared or ())
        else:
            total = meaning not in STANDARD and cleaning.looks_cumulative(name, values)
            total = total and not (self.request.is_no_total and self.request.is_no_total(name))
            doubt = f". If it is not a running total, list those that are in {key('cumulative')}"
        if total:
            self.totals.add(name)
            if source in self.columns.totals:
                values = self.columns.totals[source]()
            values = cleaning.cleaned_total(name, self.days, values, self.request, doubt)
            cases = match("confirmed", self.sources)
            if cases and match("recovered", [name]):
                # Nobody asked for the cases, so junk among them must not stop the recoveries.
                with contextlib.suppress(InputError):
                    known = self.columns.readers[self.sources[cases]]()
                    values = cleaning.reported_recoveries(self.days, values, known, self.request)
        elif self.request.spec.count or cleaning.is_per_period(meaning or name):
            self.spans[name] = cleaning.usual_spans(self.days)
            if "weekly" in source.lower():
                self.spans[name] = np.full(len(self.days), 7)
            if name in _TOTAL_OF:
                values = cleaning.without_negatives(name, self.days, values, self.request)
        return values

    def _derive(self, name: str) -> Floats:
        needs = self._recipes()[name]
        if name in _COUNT_OF:
            # Negative counts belong in the sum, so they are read as published.
            counts = self.columns.readers[self.sources[needs[0]]]()
            totals = cleaning.running_total(name, self.days, counts, self.request)
            self.totals.add(name)
            return cleaning.cleaned_total(name, self.days, totals, self.request, "")
        parts = [self.get(need) for need in needs]
        for need in needs:
            if need not in self.totals:
                message = f"{quote(name)} needs a running total, and {quote(need)} is not one"
                hint = f"If it is, list it in {key('cumulative')}."
                raise InputError(message, hint, Place(self.columns.file))
        if name in _TOTAL_OF:
            self._warn_of_a_guess(name, needs[0], parts[0])
            counts, self.spans[name] = cleaning.differences(self.days, parts[0])
            return counts
        active = parts[0] - parts[1] - parts[2]
        if (told := (active < 0) & self.request.shown(self.days)).any():
            self.request.warnings.append(
                f"recovered and deaths exceed confirmed on {some_dates(self.days[told])}, so "
                '"active" is missing there'
            )
        return np.where(active < 0, np.nan, active)

    def _warn_of_a_guess(self, count: str, total: str, values: Floats) -> None:
        """Early in a wave weekly deaths also only rise. Beside "active" they are a total."""
        is_known = self.declared is not None or total in self.aliases
        rises = np.count_nonzero(np.diff(values[~np.isnan(values)]) > 0)
        is_known |= any(
            match(other, self.sources) for other in ("confirmed", "recovered", "active")
        )
        if not is_known and 0 < rises < _MANY_RISES:
            self.request.warnings.append(
                f"{quote(count)} takes {quote(total)} for a running total, which so few rises do "
                f"not prove. If it is one, set {key('cumulative', total)}; if each value is that "
                'of its own period, set "cumulative: []" (--cumulative "")'
            )

    def wanted(self, names: Collection[str]) -> dict[str, str]:
        offered = list(dict.fromkeys([*self.aliases, *self._recipes(), *self.sources]))
        found: dict[str, str] = {}
        for name in names:
            if not match(name, offered) and (split := match(name, self.columns.split)):
                found |= {each: each for each in self.columns.split[split]}
            else:
                found[name] = self._find(name, offered)
        return found

    def everything(self) -> dict[str, str]:
        """All that can be read. A column with junk in it is left out, with a warning."""
        numeric, recipes = self.columns.numeric(), self._recipes()
        if self.recognised:
            offered = [*self.aliases, *recipes]
            names = list(dict.fromkeys([*filter(offered.__contains__, STANDARD), *offered]))
            if others := [name for name in numeric if name not in self.aliases.values()]:
                more = ", ".join(others[:8]) + f" and {len(others) - 8} more" * (len(others) > 8)
                self.request.notes.append(f"Not shown unless named with --column: {more}.")
        else:
            plain = [name for name in numeric if name not in self.aliases.values()]
            names = list(dict.fromkeys([*self.aliases, *plain, *recipes]))
            if text := [name for name in self.columns.readers if name not in numeric]:
                self.request.notes.append(f"Left out as text or blank: {', '.join(text[:30])}.")
        found, errors = {}, []
        for name in names:
            try:
                self.get(name)
                found[name] = name
            except Unclear:
                raise
            except InputError as error:
                errors += [error] * (name in self.sources)
        if not found:
            hint = f"If one has cells such as <5 among its numbers, list them in {key('missing')}."
            none = InputError("has no column of numbers", hint, Place(self.columns.file))
            raise errors[0] if errors else none
        self.request.warnings.extend(
            f"{error.place}: {error.message}, so the column is left out. {error.hint}".rstrip(".")
            for error in errors
        )
        return found

    def series(self, wanted: Collection[str], hashes: dict[str, str], credit: str) -> Series:
        names = self.wanted(wanted) if wanted else self.everything()
        shown = self.request.shown(self.days)
        columns = {name: self.get(own)[shown] for name, own in names.items()}
        spans = {name: self.spans[own][shown] for name, own in names.items() if own in self.spans}
        for name, days in spans.items():
            if (longest := days[~np.isnan(columns[name])].max(initial=1)) > 1:
                self.request.notes.append(f"A value of {name} covers up to {longest} days.")
        return Series(
            dates=[date.fromordinal(day) for day in self.days[shown].tolist()],
            columns=columns,
            warnings=list(dict.fromkeys(self.request.warnings)),
            hashes=hashes,
            credit=credit,
            spans=spans,
            notes=list(dict.fromkeys(self.request.notes)),
            dated=self.columns.dated,
            totals=frozenset(name for name, own in names.items() if own in self.totals),
            date_column=self.columns.date_column,
            dated_by=self.columns.dated_by,
            before=next(map(date.fromordinal, self.days[~shown][-1:].tolist()), None),
            rates=frozenset(
                name
                for name, own in names.items()
                if cleaning.is_rate(self.sources.get(own, own), not (columns[name] % 1 > 0).any())
            ),
        )
