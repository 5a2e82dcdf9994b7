"""One document over another: how `extends` and `--set` combine."""

import re
from collections.abc import Container, Iterator
from typing import Any

from epimpc.errors import InputError, Place, quote
from epimpc.scenario.calibration_spec import Bounds
from epimpc.scenario.document import Document, Key, key_name, parse_document
from epimpc.scenario.doubtful_layers import shadowed
from epimpc.scenario.schedule_spec import Entry, by_ladder
from epimpc.scenario.time_series import OverTime, TimeSeries
from epimpc.scenario.values import OTHERS, family_of, from_value, kind_of

# Keys that say the same thing in two ways. Giving one drops the other from the layer below.
_RIVALS = {"days": "end", "end": "days", "levels": "grid", "grid": "levels"}
_ENTRY_RIVALS = {"level": ("cycle", "every"), "cycle": ("level",)}
_DATA = ("calibration", "data")
# The key that a plain value stands for, by the last parts of its own key.
_SHORT_FOR = {"schedule": "level", "observe": "formula", "fit": "between"}
_OF_TABLES = {*OverTime.known_keys(), "series", "column", "where", "sheet", "transpose"}
_WHOLE_MODELS = ({"compartments", "flows"}, {"name", "compartments"}, {"name", "states"})


def overlay(base: Document, top: Document) -> Document:
    """Mappings merge key by key, `null` removes a key, and any other value replaces the old."""
    data = _merge(base.data, top.data, (), base)
    is_whole = isinstance(model := top.data.get("model"), dict) and _is_whole({}, model, ("model",))
    doubts = shadowed(base, top, is_whole)
    warnings = tuple(dict.fromkeys([*base.warnings, *top.warnings, *doubts]))
    # A "*" that has been replaced must not pass for one that was written.
    stale = {
        at for at in base.places if at[-1:] == (OTHERS,) and _is_plain(top.part(*at[:-1]).data)
    }
    places = {at: place for at, place in base.places.items() if at not in stale} | top.places
    if _DATA in base.places:
        # A plain path that has become a mapping is still relative to the file that gave it.
        places.setdefault((*_DATA, "path"), base.places[_DATA])
    return Document(data, places, warnings, base.hashes | top.hashes)


def _is_plain(value: Any) -> bool:
    return value is not None and not isinstance(value, dict)


def _merge(base: Any, top: Any, key: Key, below: Document) -> Any:
    if isinstance(top, dict) and base is not None:
        base = _written_out(base, top, key, below)
    if not isinstance(base, dict) or not isinstance(top, dict) or _is_whole(base, top, key):
        return top
    given = [name for name, value in top.items() if value]
    rivals = {_RIVALS.get(name) for name in given if not key}
    if key[-2:-1] == ("schedule",):
        rivals = {rival for name in given for rival in _ENTRY_RIVALS.get(name, ())}
        if below.data.get("measures"):
            top = _by_ladder(top)
            base = _by_ladder(base, but=top.get("measures") or ())
    if key[:1] == ("calibration",) and key[-1] in ("in_force", "fit"):
        top = dict(_joined(top, base))
    merged = {name: value for name, value in base.items() if name not in rivals}
    for name, value in top.items():
        if value is None and name in base:
            merged.pop(name, None)
        else:
            merged[name] = _merge(base.get(name), value, (*key, name), below)
    return merged


def _joined(top: dict[str, Any], base: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Nested keys as `base` has them, if that is as `lockdown[south]` or `initial.E`."""
    for name, value in top.items():
        parts = [k for k in base if name not in base and k.startswith((f"{name}[", f"{name}."))]
        if parts and isinstance(value, dict) and value.keys().isdisjoint(Bounds.known_keys()):
            form = "{}[{}]" if parts[0].startswith(f"{name}[") else "{}.{}"
            yield from _joined({form.format(name, k): v for k, v in value.items()}, base)
            continue
        # No value, or one column for all groups, takes the place of the parts.
        yield from ((part, None) for part in parts if not isinstance(value, dict | list))
        if value is not None or not parts:
            yield name, value


def _by_ladder(entry: dict[str, Any], but: Container[str] = ()) -> dict[str, Any]:
    """A schedule's entry in one spelling, with the measures in `but` as wholes."""
    own, given = Entry.known_keys(), entry.get("measures") or {}
    if not isinstance(given, dict):
        return entry
    levels = by_ladder(given | {name: value for name, value in entry.items() if name not in own})
    levels = {whole if (whole := str(k).split("[")[0]) in but else k: v for k, v in levels.items()}
    found = {name: value for name, value in entry.items() if name in own}
    return found | {"measures": levels} if levels or given else found


def _written_out(base: Any, top: dict[str, Any], key: Key, below: Document) -> Any:
    """A short form as the mapping that it stands for, so that `top` changes only what it names."""
    if top.keys() & _OF_TABLES and (isinstance(base, TimeSeries) or hasattr(base, "source")):
        base = base.source or from_value(base)
    if kind_of(base) == "series" and isinstance(top.get("series"), dict) and _holds_a_value(key):
        # Rows that take a file's place keep its rules, but have no use for how it was read.
        own = base["series"] if isinstance(base["series"], dict) else {}
        return {k: v for k, v in base.items() if k in OverTime.known_keys()} | {"series": own}
    is_by_group = _holds_a_value(key) and _is_by_group(top) and _has_groups(below)
    if isinstance(base, dict) and not family_of(base):
        # The two may go by different dimensions, which is known only once tables are read.
        is_apart = is_by_group and _is_by_group(base) and base.keys().isdisjoint(top)
        return {OTHERS: base} if is_apart and not _holds_a_value(key[:-1]) else base
    if key == _DATA:
        return {"path": base}
    if key == ("compliance",):
        return {"initial": base, "floor": base}
    if len(key) > 1 and key[-2] in _SHORT_FOR and key[0] in ("schedule", "calibration", "plant"):
        return {_SHORT_FOR[str(key[-2])]: base}
    if key[-2:-1] == ("rules",) and key[0] in ("policy", "measures"):
        levels = below.part(*key[:2] * (key[0] == "measures"), "levels").data
        if not isinstance(base, list) and top and None not in top.values():
            return {OTHERS: base}
        if not isinstance(levels, dict) or not top:
            return base
        values = base if isinstance(base, list) else [base] * len(levels)
        return dict(zip(levels, values, strict=True)) if len(values) == len(levels) else base
    return {OTHERS: base} if is_by_group else base


def _has_groups(document: Document) -> bool:
    """Of a scenario, or of a model."""
    model = document.data.get("model", document.data)
    return isinstance(model, dict) and bool(model.get("groups") or model.get("dimensions"))


def _is_by_group(value: dict[str, Any]) -> bool:
    return not kind_of(value) and not value.keys() <= {"min", "max"}


def _is_whole(base: dict[str, Any], top: dict[str, Any], key: Key) -> bool:
    """Whether `top` is a different kind of thing from `base`, so that a mix would mean nothing."""
    if key == ("model",):
        return any(top.keys() >= whole for whole in _WHOLE_MODELS)
    if _holds_a_value(key) and (family_of(top) or family_of(base)):
        return family_of(top) != family_of(base) and not top.keys() <= {"min", "max"}
    return _holds_a_value(key) and kind_of(top) not in (None, kind_of(base))


def _holds_a_value(key: Key) -> bool:
    """Only there is `{beta: [1, 2]}` a distribution, and not bounds or groups for a parameter."""
    above = key[:-1]
    named = {"parameters", "initial", "set"} & set(above) or {"levels", "sets"} & set(above[:-1])
    named = named or {"imports"} & set(above[:-1])
    return bool(named) and "fit" not in above


def from_values(values: dict[str, Any], origin: str) -> Document:
    """A layer made in code. Errors in it are said to come from `origin`."""
    places: dict[Key, Place] = {}

    def visit(key: Key, value: Any) -> None:
        if isinstance(value, dict):
            for name, item in value.items():
                visit((*key, name), item)
        else:
            places[key] = Place(origin)

    visit((), values)
    return Document(values, places)


def key_of(dotted: str) -> list[str]:
    """The parts of `key.inner`; none if it is not written so."""
    if not re.fullmatch(r'("[^"]+"|[^."]+)(\.("[^"]+"|[^."]+))*', dotted):
        return []
    return [key_name(part.strip('"')) for part in re.findall(r'"[^"]+"|[^."]+', dotted)]


def from_assignment(assignment: str) -> Document:
    """The layer for `key.inner=value`. A part of the key that has a dot goes in double quotes."""
    place = Place(f"--set {assignment}")
    dotted, equals, text = assignment.partition("=")
    if not equals or not (key := key_of(dotted)):
        message = f"expected key=value, found {quote(assignment)}"
        raise InputError(message, "For instance, --set parameters.beta=0.3", place)
    try:
        value = parse_document(text, place.file)
    except InputError as error:
        raise InputError(error.message, error.hint, place) from None
    layer = value.under(*key)
    parents = [tuple(key[:length]) for length in range(1, len(key))]
    return Document(layer.data, dict.fromkeys([*parents, *layer.places], place))
