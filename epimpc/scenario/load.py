"""Find a scenario, gather what it extends, and validate it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from epimpc import resources, size_limits
from epimpc.errors import InputError, quote, suggest
from epimpc.scenario.document import Document, Key, read_document
from epimpc.scenario.doubtful_layers import with_capacity_checked
from epimpc.scenario.fields import describe, locate
from epimpc.scenario.file_values import with_tables
from epimpc.scenario.held_tables import tables_in
from epimpc.scenario.layers import from_assignment, from_values, overlay
from epimpc.scenario.policy_spec import ObjectiveSpec
from epimpc.scenario.python_values import from_python, held_in
from epimpc.scenario.references import check_references
from epimpc.scenario.spec import Scenario
from epimpc.scenario.validation import folder_at, validate

Finder = Callable[[str, Path], Path]


def load(file: str | Path | Scenario, set: Iterable[str] = (), seed: int | None = None) -> Scenario:
    """Read and validate a scenario: a path, a built-in name, or one that is already loaded.

    `set` holds assignments such as `parameters.beta=0.3`, and `seed` replaces the scenario's.
    Returns a `Scenario`, or raises an `InputError` that points at the line.
    """
    if not isinstance(file, str | PathLike | Scenario):
        hint = 'Scenario.from_dict makes one from a dict, which may hold a DataFrame as "data".'
        raise InputError(f"expected a scenario or its file, found a {type(file).__name__}", hint)
    layers = list(map(from_assignment, listed_texts(set)))
    if seed is not None:
        layers.append(from_python({"seed": seed}, "--seed"))
    if isinstance(file, Scenario):
        return _validated(_layered(_with_its_tables(file), layers), file.name)
    path = find_scenario(str(file))
    return _validated(_layered(_read_scenario(path, ()), layers), path.stem)


def listed_texts(texts: Iterable[str]) -> list[str]:
    """One text stands for a list of it, and not for its letters."""
    if isinstance(texts, Mapping) and not all("=" in str(text) for text in texts):
        hint = 'Write ["days=30"]; or for a dict of changes, use scenario.changed({"days": 30}).'
        raise InputError("expected a list of texts, found a dict", hint)
    return [texts] if isinstance(texts, str) else list(texts)


def from_dict(values: Mapping[str, Any], name: str = "scenario") -> Scenario:
    """A scenario from plain data, written as in a file."""
    return _validated(_complete(from_python(values, name), ()), name)


def amend(scenario: Scenario, changes: Mapping[str, Any] | Document) -> Scenario:
    """With a user's `changes`, written as in a file. Unchanged keys keep their lines."""
    layer = changes if isinstance(changes, Document) else from_python(changes, scenario.name)
    return _validated(_layered(_with_its_tables(scenario), [layer]), scenario.name)


def as_yaml(scenario: Scenario) -> str:
    """The scenario with everything resolved, so that it runs alone from any folder."""
    values = _without_empty(scenario.model_dump(mode="json", by_alias=True, exclude_none=True))
    values["model"] = _without_empty(values["model"])
    if not scenario.has_start:
        del values["start"]
    if scenario.calibration:
        # Here a default says something once it is written: a stage inherits what it leaves out.
        values["calibration"] = _as_document(scenario).data["calibration"]
    if scenario.schedule:
        entries = {when: _without_empty(entry) for when, entry in values["schedule"].items()}
        values["schedule"] = {
            k: e["level"] if set(e) == {"level"} else e for k, e in entries.items()
        }
    values = {"format": values["format"], **values}
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True, width=100)


def _without_empty(values: dict[str, Any]) -> dict[str, Any]:
    """Only for these keys does an empty list say something: that there are none."""
    telling = ("infections", "counts")
    return {key: value for key, value in values.items() if value not in ({}, []) or key in telling}


def _as_document(scenario: Scenario) -> Document:
    """From its fields, so that a copy with other fields keeps them."""
    data = scenario.model_dump(
        mode="json", by_alias=True, exclude_unset=True, exclude_none=True, warnings=False
    )
    return replace(scenario.source, data=data)


def _with_its_tables(scenario: Scenario) -> Document:
    """So that no file is read again, which a worker on another machine could not do."""
    document = _as_document(scenario)
    for key, table in tables_in(scenario):
        if document.part(*key).data is not None:
            document = document.with_part(key, Document(table))
    return document


def _layered(document: Document, layers: list[Document]) -> Document:
    base = document
    for layer in layers:
        if "extends" in layer.data:
            raise layer.error(("extends",), '"extends" can only be written in a file')
        document = overlay(document, _with_models(layer))
    return with_capacity_checked(document, base, *layers)


def _validated(document: Document, name: str) -> Scenario:
    tables = tuple(dict.fromkeys(held_in(document.data)))
    document = with_tables(document)
    scenario = validate(Scenario, document)
    if scenario.policy and scenario.policy.objective in resources.built_in(resources.OBJECTIVES):
        implied = named_objective(scenario.policy.objective).implies
        if missing := {key: implied[key] for key in implied if getattr(scenario, key) is None}:
            document = overlay(document, from_values(missing, name))
            scenario = validate(Scenario, document)
    scenario._name, scenario._source = name, replace(document, data=None, tables=tables)
    check_references(scenario)
    return scenario


def named_objective(name: str) -> ObjectiveSpec:
    return validate(ObjectiveSpec, read_document(resources.built_in(resources.OBJECTIVES)[name]))


def find_scenario(name: str, folder: Path = Path()) -> Path:
    """Look for a path, then in `scenarios/`, then among the built-in scenarios."""
    return _find("scenario", name, [folder, folder / "scenarios"], resources.SCENARIOS)


def _find_model(name: str, folder: Path) -> Path:
    models = resources.built_in(resources.MODELS)
    return models.get(name) or _find("model", name, [folder], resources.MODELS)


def _find_measure(name: str, folder: Path) -> Path:
    measures = resources.built_in(resources.MEASURES)
    return measures.get(name) or _find("measure", name, [folder], resources.MEASURES)


def _find(what: str, name: str, folders: list[Path], built_in: Path) -> Path:
    for folder in [*folders, built_in]:
        for suffix in ("", ".yaml", ".yml"):
            path = locate(name + suffix, folder)
            if path.exists() and not path.is_dir():
                return path
    if locate(name, folders[0]).is_dir():
        raise InputError(f"{quote(name)} is a folder, not a {what} file")
    beside = (path.name for path in locate(name, folders[0]).parent.glob("*.y*ml"))
    known = [*resources.built_in(built_in), *beside]
    raise InputError(
        f"no {what} {quote(name)}: it is not a file, nor a built-in {what}",
        suggest(Path(name).stem, known, f"Known {what}s"),
    )


def _read_scenario(path: Path, chain: tuple[Path, ...]) -> Document:
    return _complete(read_document(path), (*chain, path))


def _complete(document: Document, chain: tuple[Path, ...]) -> Document:
    whole, base = _with_models(document), Document({})
    if whole.data.get("extends") is not None:
        parent = _follow(whole, ("extends",), find_scenario, chain)
        whole = overlay(base := _read_scenario(parent, chain), _without(whole, "extends"))
    return with_capacity_checked(whole, base, document)


def _with_models(document: Document) -> Document:
    """The document with its measures, its model and those of its calibration written out."""
    calibration = document.data.get("calibration")
    stages = calibration.get("stages") if isinstance(calibration, dict) else None
    numbers = range(len(stages)) if isinstance(stages, list) else ()
    for key in [("model",), *(("calibration", "stages", n, "model") for n in numbers)]:
        own = document.part(*key)
        if isinstance(own.data, str):
            model = _read_model(_follow(document, key, _find_model, ()), ())
        elif isinstance(own.data, dict) and "extends" in own.data:
            model = _extend_model(own, ())
        else:
            continue
        document = document.with_part(key, model)
    measures = document.data.get("measures")
    for name in measures if isinstance(measures, dict) else ():
        document = document.with_part(("measures", name), _measure(document.part("measures", name)))
    return document


def _measure(own: Document, chain: tuple[Path, ...] = ()) -> Document:
    """A measure over the one that it extends. A name alone stands for that one as it is."""
    if isinstance(own.data, str):
        own = own.under("extends")
    if not isinstance(own.data, dict) or own.data.get("extends") is None:
        return own
    path = _follow(own, ("extends",), _find_measure, chain)
    return overlay(_measure(read_document(path), (*chain, path)), _without(own, "extends"))


def _read_model(path: Path, chain: tuple[Path, ...]) -> Document:
    document = read_document(path)
    document.data.setdefault("name", path.stem)
    return _extend_model(document, (*chain, path))


def _extend_model(document: Document, chain: tuple[Path, ...]) -> Document:
    if document.data.get("extends") is None:
        return document
    parent = _read_model(_follow(document, ("extends",), _find_model, chain), chain)
    return overlay(parent, _without(document, "extends"))


def _follow(document: Document, key: Key, find: Finder, chain: tuple[Path, ...]) -> Path:
    """The file that `key` names."""
    name, place = document.part(*key).data, document.place(key)
    if not isinstance(name, str):
        raise InputError(f"{key[-1]}: expected one name or path, found {describe(name)}", "", place)
    try:
        path = find(name, folder_at(document, key))
    except InputError as error:
        raise InputError(error.message, error.hint, place) from None
    if path.resolve() in [earlier.resolve() for earlier in chain]:
        circle = " -> ".join(file.name for file in (*chain, path))
        hint = "To build on a built-in file, give yours another name." if len(chain) == 1 else ""
        raise InputError(f"circular extends: {circle}", hint, place)
    size_limits.EXTENDS.check(len(chain), place)
    return path


def _without(document: Document, key: str) -> Document:
    return replace(document, data={k: v for k, v in document.data.items() if k != key})
