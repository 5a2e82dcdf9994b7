"""Runs as a table, with a row for each run and day. They may have been made anywhere."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.errors import InputError, Place, quote, suggest
from epimpc.learning.runs import Run, end_to_end
from epimpc.model.system import System
from epimpc.scenario.fields import is_number, to_number
from epimpc.scenario.measure_spec import Ladder
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.tables import BadCell, Cell, Grid, as_text, mark_of, read_grid, read_numbers
from epimpc.text import fold, tidy
from epimpc.wording import listing


def columns_for(system: System) -> list[str]:
    measures, plant = system.measures, system.scenario.plant or PlantSpec()
    decided = (each.name for kind in (measures.ladders, measures.controls) for each in kind)
    names = ["run", "day", *decided]
    return names + [f"output.{name}" if name in names else name for name in plant.observe]


def as_table(system: System, runs: Sequence[Run]) -> dict[str, Any]:
    whole = end_to_end(runs)
    named = (
        [ladder.levels[level] for level in own]
        for ladder, own in zip(system.measures.ladders, whole.levels.T, strict=True)
    )
    names = [run.name for run in runs for _ in range(run.days)]
    days = [day for run in runs for day in range(run.days)]
    columns = (names, days, *named, *whole.controls.T, *whole.outputs.T)
    return dict(zip(columns_for(system), columns, strict=True))


def read_runs(system: System, path: Path) -> tuple[list[Run], list[str], str]:
    """The runs in the order of their first rows, any warnings, and the file's SHA-256."""
    names, ladders = columns_for(system), system.measures.ladders
    table = _Table(read_grid(path), names)
    days = table.numbers("day")
    levels = np.array([table.levels(each) for each in ladders], int).reshape(-1, len(days)).T
    values = np.column_stack([table.numbers(name) for name in names[2 + len(ladders) :]])
    controls, outputs = np.split(values, [len(system.measures.controls)], axis=1)
    if (outputs < 0).any():
        raise table.error(int((outputs < 0).any(axis=1).argmax()), "an output is negative")
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(table.cells("run")):
        if cell == "":
            raise table.error(row, 'the "run" is blank')
        rows.setdefault(tidy(as_text(cell)), []).append(row)
    runs, first = [], int(days.min() > 0)
    for name, own in rows.items():
        own.sort(key=days.__getitem__)
        for day, row in enumerate(own, first):
            if days[row] != day:
                fault = (
                    f"day {days[row]:g} twice" if days[row] == day - 1 >= first else f"no day {day}"
                )
                hint = "A run has one row for each day, counted from 0 or from 1."
                raise table.error(row, f"the run {quote(name)} has {fault}", hint)
        runs.append(Run(name, levels[own], controls[own], outputs[own], is_foreign=True))
    return runs, table.warnings, table.grid.sha256


class _Table:
    def __init__(self, grid: Grid, wanted: list[str]) -> None:
        self.grid, self.warnings = grid, list(grid.notes)
        # Lines of titles or comments may come first.
        heads = (
            i
            for i, row in enumerate(grid.rows)
            if {"run", "day"} <= {*map(fold, map(as_text, row))}
        )
        self._head = next(heads, 0)
        header = [tidy(as_text(cell)).removeprefix("'") for cell in grid.rows[self._head]]
        self._at, self._rows = {}, grid.rows[self._head + 1 :]
        for name in wanted:
            found = [i for i, each in enumerate(header) if each == name]
            found = found or [i for i, each in enumerate(header) if fold(each) == fold(name)]
            if len(found) != 1:
                message = f"has {'several columns' if found else 'no column'} {quote(name)}"
                hint = f"A table of runs for this scenario has {listing(wanted)}."
                raise InputError(message, hint, grid.place(self._head))
            self._at[name] = found[0]
        if not self._rows:
            raise InputError("has no runs", place=Place(grid.file))
        for i, row in enumerate(self._rows):
            if any(cell != "" for cell in row[len(header) :]):
                raise self.error(i, "this row has more cells than there are columns")

    def error(self, row: int, message: str, hint: str = "") -> InputError:
        return InputError(message, hint, self.grid.place(self._head + 1 + row))

    def cells(self, name: str) -> list[Cell]:
        at = self._at[name]
        return [row[at] if at < len(row) else "" for row in self._rows]

    def numbers(self, name: str) -> Floats:
        everything = (cell for row in self._rows for cell in row)
        try:
            found = read_numbers(
                self.cells(name), None, self.grid.delimiter, lambda: mark_of(everything)
            )
        except BadCell as error:
            raise self.error(error.index, f"{name}: {error.message}") from None
        if not (is_finite := np.isfinite(found.values)).all():
            raise self.error(int(is_finite.argmin()), f"{quote(name)} has no value")
        self.warnings += [f"{name}: {found.doubt}"] * bool(found.doubt)
        return found.values

    def levels(self, ladder: Ladder) -> Ints:
        cells, known = self.cells(ladder.name), {}
        for cell in dict.fromkeys(cells):
            text = tidy(as_text(cell))
            same = [i for i, name in enumerate(ladder.levels) if text in (tidy(name), f"'{name}")]
            same = same or [i for i, name in enumerate(ladder.levels) if _is_alike(name, text)]
            if len(same) != 1:
                message = f"{ladder.name}: unknown level {quote(text)}"
                raise self.error(cells.index(cell), message, suggest(text, ladder.levels, "Levels"))
            known[cell] = same[0]
        return np.array([known[cell] for cell in cells])


def _is_alike(name: str, text: str) -> bool:
    """A spreadsheet respells a level such as 0.50."""
    if is_number(name) and is_number(text.replace(",", ".")):
        return to_number(name) == to_number(text.replace(",", "."))
    return name.casefold() == text.casefold()
