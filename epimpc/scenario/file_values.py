"""Values that a scenario takes from a table in another file, written `{file: contacts.csv}`."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field

from epimpc.data_frames import held
from epimpc.errors import InputError, quote, suggest
from epimpc.scenario.data_spec import DecimalMark
from epimpc.scenario.dimensions import Dimensions, dimensions_of, to_labels
from epimpc.scenario.document import Document, Key, dotted
from epimpc.scenario.fields import Invalid, Spec, Text, kept_name, locate, located, to_number
from epimpc.scenario.validation import folder_at, validate
from epimpc.scenario.values import LARGE, OTHERS, Matrix, kind_of, to_value

if TYPE_CHECKING:
    from epimpc.scenario.group_table import GroupTable

_PARAMETERS = (
    ("model", "parameters", "*"),
    ("parameters", "*"),
    ("levels", "*", "*"),
    ("measures", "*", "levels", "*", "*"),
    ("schedule", "*", "set", "*"),
    ("calibration", "schedule", "*", "set", "*"),
    ("plant", "parameters", "*"),
    ("plant", "levels", "*", "*"),
    ("policy", "robust", "sets", "*", "*"),
)
_INITIAL = (
    ("model", "initial", "*"),
    ("model", "states", "*", "initial"),
    ("initial", "*"),
    ("plant", "initial", "*"),
    ("imports", "*", "*"),
)
_GROUPS, _DIMENSIONS, _SIZES = (("model", key) for key in ("groups", "dimensions", "sizes"))


class TableSpec(Spec):
    """A matrix, or a value per group, in a CSV, TSV or spreadsheet file."""

    file: Text = Field(description="Its path, from the file in which this is written.")
    along: Text | None = Field(None, description="Its dimension, if its labels do not say.")
    column: Text | None = Field(None, description="The column of values, in a table with several.")
    sheet: Text | None = Field(None, description="The sheet of a workbook.")
    transpose: bool = Field(False, description="Whether columns are those who make the contacts.")
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark, if the file leaves it in doubt."
    )
    encoding: Text | None = Field(None, description="The text encoding, if it is not found.")


def with_tables(document: Document) -> Document:
    """The document with each table's numbers in place of its name, and a check of each matrix."""
    document = replace(document, data=deepcopy(document.data), hashes=dict(document.hashes))
    notes: list[str] = []
    for key, value in list(_at(document, _GROUPS, (*_DIMENSIONS, "*"))):
        if kind_of(value) == "file":
            with _opened(document, key, notes) as (table, _):
                _put(document, key, table.sizes())
    if kind_of(document.part(*_SIZES).data) == "file":
        _read_sizes(document, notes)
    if layout := _layout(document):
        _read_values(document, layout, notes)
        notes += _transposed(document, layout)
    return replace(document, warnings=tuple(dict.fromkeys([*document.warnings, *notes])))


def _read_values(document: Document, layout: Dimensions, notes: list[str]) -> None:
    for key, value in list(_at(document, *_PARAMETERS)):
        _read_over_time(document, key, value, layout, notes)
    for key, value in list(_at(document, *_PARAMETERS, *_INITIAL)):
        if kind_of(value) == "file":
            with _opened(document, key, notes) as (table, spec):
                _put(document, key, _values(table, spec, layout))
        elif type(value) is dict:
            is_people = (key[-2] == "initial" or key[0] == "imports") and key[-1] not in (
                document.part("model", "states").data or ()
            )
            # One cost that is inherited was for all groups together, and is shared as people are.
            is_inherited = (*key, OTHERS) not in document.places
            is_people |= key[-1] == "cost" and "levels" in key and is_inherited
            with located(document, key):
                _put(document, key, _with_others(value, layout, is_people))


def _transposed(document: Document, layout: Dimensions) -> list[str]:
    """A note for each matrix of contacts that seems to be the wrong way round."""
    overridden = {("model", *key) for key, _ in _at(document, ("parameters", "*"))}
    moved = " ".join(str(v) for _, v in _at(document, ("model", "moves", "*", "rates")))
    return [
        f"{dotted(key)}: this matrix looks reciprocal only once it is transposed. Row i should "
        'hold the contacts made by one person of group i; for a file, add "transpose: true"'
        for key, value in _at(document, *_PARAMETERS)
        if key not in overridden
        and key[-1] not in re.findall(r"\w+", moved)
        and _looks_transposed(value, layout)
    ]


def _at(document: Document, *patterns: tuple[str, ...]) -> Iterator[tuple[Key, Any]]:
    for pattern in patterns:
        found: list[tuple[Key, Any]] = [((), document.data)]
        for part in pattern:
            found = [
                ((*key, name), value)
                for key, mapping in found
                if isinstance(mapping, dict)
                for name, value in mapping.items()
                if part in ("*", name)
            ]
        yield from found


def _put(document: Document, key: Key, value: Any) -> None:
    reduce(getitem, key[:-1], document.data)[key[-1]] = value


def _layout(document: Document) -> Dimensions | None:
    """None if the groups are at fault, which validation will report."""
    groups, written, sizes = (document.part(*key).data for key in (_GROUPS, _DIMENSIONS, _SIZES))
    try:
        if not written:
            return Dimensions.of_groups({k: to_number(v) for k, v in (groups or {}).items()})
        labels = {name: to_labels(each) for name, each in written.items()}
        return dimensions_of(labels, None if sizes is None else to_value(sizes))
    except (ValueError, AttributeError):
        return None


@contextmanager
def _opened(
    document: Document, key: Key, notes: list[str]
) -> Iterator[tuple["GroupTable", TableSpec]]:
    """The table at `key`. Its hash is kept, and what was assumed in reading it goes to `notes`."""
    written = document.part(*key)
    spec = validate(TableSpec, replace(written, places={(): document.place(key), **written.places}))  # type: ignore[dict-item]
    table = _table(document, (*key, "file"), spec)
    with located(document, key):
        yield table, spec
    name = Path(table.grid.file).name
    _keep_hash(document, key, name, table.grid.sha256)
    notes += [f"{dotted(key)}: in {name}, {note}" for note in table.notes]
    notes += [f"{dotted(key)}: {note}" for note in table.grid.notes]


def _keep_hash(document: Document, key: Key, name: str, sha256: str) -> None:
    is_taken = document.hashes.get(name, sha256) != sha256
    document.hashes[f"{name} ({dotted(key)})" if is_taken else name] = sha256


def _read_over_time(
    document: Document, key: Key, value: Any, layout: Dimensions, notes: list[str]
) -> None:
    if kind_of(value) == "series" and not isinstance(value["series"], dict):
        from epimpc.scenario.series_table import read_series

        with located(document, key):
            found, warnings, hashes = read_series(document, key, layout)
        _put(document, key, found)
        notes += [f"{dotted(key)}: {warning}" for warning in warnings]
        for name, sha256 in hashes.items():
            _keep_hash(document, key, name, sha256)
    elif type(value) is dict and not kind_of(value):
        for name, item in value.items():
            _read_over_time(document, (*key, name), item, layout, notes)


def _read_sizes(document: Document, notes: list[str]) -> None:
    """Dimensions that are only named take their labels from the table, in its order."""
    written = document.part(*_DIMENSIONS).data
    if not isinstance(written, dict | list):
        raise document.error(_SIZES, '"sizes" are for a model with "dimensions"')
    written = dict(written) if isinstance(written, dict) else dict.fromkeys(map(str, written))
    with _opened(document, _SIZES, notes) as (table, spec):
        for name in (name for name in written if written[name] is None):
            written[name] = table.labels_under(name)
        labels = {name: tuple(to_labels(each)) for name, each in written.items()}
        _put(document, _DIMENSIONS, written)
        _put(document, _SIZES, _values(table, spec, Dimensions(labels)))


def _values(table: "GroupTable", spec: TableSpec, layout: Dimensions) -> Any:
    from epimpc.scenario.keyed_table import by_labels, pairs

    if not layout.names:
        raise Invalid('a value from a file needs a model with "groups", each with its size')
    if spec.along not in (None, *layout.names):
        hint = suggest(str(spec.along), layout.names, "Dimensions")
        raise Invalid(f"unknown dimension {quote(str(spec.along))}", hint, ("along",))
    if matrix := pairs(table, layout, spec.column):
        along, array = matrix
    elif found := by_labels(table, layout, spec.column):
        return found
    else:
        along = (spec.along,) if spec.along else table.along(layout)
        array = table.values(layout.groups(along))
    values = (array.T if spec.transpose else array).tolist()
    if array.ndim == 2 and len(array) >= LARGE:
        values = Matrix(map(tuple, values))
        read = spec.model_dump(exclude_defaults=True)
        values.source = read | {"file": kept_name(Path(table.grid.file))}
    return {along[0]: values} if len(along) == 1 < len(layout.names) else values


def _with_others(
    value: Any, layout: Dimensions, is_people: bool, within: tuple[str, ...] = ()
) -> Any:
    """With a number for the groups that are not named written out, so that each has its own."""
    if type(value) is not dict or kind_of(value):
        return value
    named = {
        k: _with_others(v, layout, is_people, within if k == OTHERS else (*within, k))
        for k, v in value.items()
    }
    if not layout.has_others(value):
        return named
    others = named.pop(OTHERS)
    return layout.overridden(others, layout.keyed(named)[1], is_people, within) if named else others


def _table(document: Document, key: Key, spec: TableSpec) -> "GroupTable":
    from epimpc.scenario.group_table import GroupTable
    from epimpc.tables import read_grid

    try:
        path = locate(spec.file, folder_at(document, key))
    except InputError as error:
        raise document.error(key, error.message) from None
    if not (path.is_file() or held(path)):
        raise document.error(key, f"no file {quote(spec.file)}", f"Looked for {path.absolute()}.")
    table = GroupTable(grid := read_grid(path, spec.sheet, spec.encoding), spec.decimal)
    if not spec.encoding and not (grid.encoding or "utf").startswith(("utf", "cp1252")):
        table.notes.append(f'the text was taken as {grid.encoding}; "encoding" sets another')
    return table


def _looks_transposed(value: Any, layout: Dimensions) -> bool:
    """Two groups have as many contacts with each other: N[i] C[i, j] = N[j] C[j, i]."""
    along, rows = layout.named(value)
    if not isinstance(rows, list | tuple) or len(rows) < 2:
        return False
    import numpy as np

    try:
        along = along or layout.with_count(len(rows), "a list")
        matrix = np.array(rows if isinstance(rows, Matrix) else to_value(rows), dtype=float)
    except (ValueError, TypeError):
        return False
    if matrix.shape != (layout.count(along),) * 2 or matrix.min() < 0:
        return False
    people = np.bincount(layout.index(along), layout.sizes)[:, None]

    def imbalance(contacts: Any) -> float:
        return float(
            abs(contacts - contacts.T).sum() / (2 * (contacts.sum() - contacts.trace()) or 1)
        )

    as_given, turned = imbalance(people * matrix), imbalance(people * matrix.T)
    return as_given > 0.02 and turned < min(0.6 * as_given, 0.25)
