"""One document over another: how `extends` and `--set` combine."""

import re
from typing import Any

from epimpc.errors import InputError, Place, quote
from epimpc.scenario.document import Document, Key, key_name, parse_document
from epimpc.scenario.values import family_of

# Keys that say the same thing in two ways. Giving one drops the other from the layer below.
_RIVALS = {"days": "end", "end": "days", "levels": "grid", "grid": "levels"}
_DATA = ("calibration", "data")
_WHOLE_MODELS = ({"compartments", "flows"}, {"name", "compartments"}, {"name", "states"})


def overlay(base: Document, top: Document) -> Document:
    """Mappings merge key by key, `null` removes a key, and any other value replaces the old."""
    data = _merge(base.data, top.data, ())
    warnings = tuple(dict.fromkeys(base.warnings + top.warnings))
    places = base.places | top.places
    if _DATA in base.places:
        # A plain path that has become a mapping is still relative to the file that gave it.
        places.setdefault((*_DATA, "path"), base.places[_DATA])
    return Document(data, places, warnings, base.hashes | top.hashes)


def _merge(base: Any, top: Any, key: Key) -> Any:
    if key == _DATA and isinstance(base, str) and isinstance(top, dict):
        base = {"path": base}
    if not isinstance(base, dict) or not isinstance(top, dict) or _is_whole(base, top, key):
        return top
    rivals = {_RIVALS.get(name) for name, value in top.items() if value and not key}
    merged = {name: value for name, value in base.items() if name not in rivals}
    for name, value in top.items():
        if value is None and name in base:
            merged.pop(name, None)
        else:
            merged[name] = _merge(base.get(name), value, (*key, name))
    return merged


def _is_whole(base: dict[str, Any], top: dict[str, Any], key: Key) -> bool:
    """Whether `top` is a different kind of thing from `base`, so that a mix would mean nothing."""
    if key == ("model",):
        return any(top.keys() >= whole for whole in _WHOLE_MODELS)
    if key[-2:-1] == ("schedule",):
        return bool({"level", "cycle"} & top.keys() - base.keys()) or top.keys().isdisjoint(base)
    if _holds_a_value(key) and (family_of(top) or family_of(base)):
        return family_of(top) != family_of(base) and not top.keys() <= {"min", "max"}
    return False


def _holds_a_value(key: Key) -> bool:
    """Only there is `{beta: [1, 2]}` a distribution, and not bounds or groups for a parameter."""
    above = key[:-1]
    named = {"parameters", "initial", "set"} & set(above) or {"levels", "sets"} & set(above[:-1])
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


def from_assignment(assignment: str) -> Document:
    """The layer for `key.inner=value`. A part of the key that has a dot goes in double quotes."""
    place = Place(f"--set {assignment}")
    dotted, equals, text = assignment.partition("=")
    if not equals or not re.fullmatch(r'("[^"]+"|[^."]+)(\.("[^"]+"|[^."]+))*', dotted):
        message = f"expected key=value, found {quote(assignment)}"
        raise InputError(message, "For instance, --set parameters.beta=0.3", place)
    key = [key_name(part.strip('"')) for part in re.findall(r'"[^"]+"|[^."]+', dotted)]
    try:
        value = parse_document(text, place.file)
    except InputError as error:
        raise InputError(error.message, error.hint, place) from None
    layer = value.under(*key)
    parents = [tuple(key[:length]) for length in range(1, len(key))]
    return Document(layer.data, dict.fromkeys([*parents, *layer.places], place))
