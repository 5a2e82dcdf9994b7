"""A first scenario for a user's table of hospital counts."""

import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from epimpc.data.series import Series
from epimpc.errors import InputError, Place, quote, suggest
from epimpc.jobs.data import understand
from epimpc.scenario.countries import find_country
from epimpc.text import words
from epimpc.wording import listing

MODELS = ("covid_hospital", "influenza_hospital", "rsv_hospital")
QUANTITIES = {
    "new_H": "admissions to hospital",
    "H": "patients in hospital",
    "new_C": "admissions to intensive care",
    "C": "patients in intensive care",
    "new_D": "deaths in each day or week",
    "D": "deaths so far",
}
_INTENSIVE = re.compile(r"\b(icu|intensive|critical)\b")
_ARRIVALS = re.compile(r"\b(admissions?|admitted|new)\b")
_HOSPITAL = re.compile(r"\b(admissions?|admitted|hospital|hosp|(in)?patients|occupancy)\b")
_NO_COUNT = re.compile(
    r"\b(per|rate|ratio|share|percent|pct|capacity|available|free|beds|non|deaths?|discharge[sd]?)\b"
    r"|\b(rolling|moving|average|avg|mean|smoothed|change|\d+ ?d(ays?)?|100 ?k)\b"
)
_DISEASES = (r"\b(covid|sars)", r"\b(flu|influenza)\b", r"\brsv\b")
"""As a column would name that of each of the models."""
_HOW_TO_OBSERVE = "Say what each column counts, as in --observe COLUMN=new_H: " + "; ".join(
    f"{name} for {meaning}" for name, meaning in QUANTITIES.items()
)
_MANY_PLACES = (
    'To forecast each of several places, write a scenario with "locations", as docs/forecast.md '
    "shows. For one of them use --where, and for their sum --sum-over."
)


def scenario_for(
    keys: dict[str, Any],
    folder: Path,
    model: str,
    population: int | None,
    country: str | None,
    observe: Mapping[str, str],
) -> tuple[str, list[str], list[str]]:
    """The text of a scenario to keep in `folder`, what was inferred for it, and any warnings.

    `keys` are those of `calibration.data`. Without `observe`, columns are recognised by name.
    """
    if model not in MODELS:
        raise InputError(f"{quote(model)} is not a hospital model", suggest(model, MODELS))
    if population is None and not (country and find_country(country).population):
        hint = "Give --population, or a --country whose population is known."
        raise InputError("the population that the table covers is needed", hint)
    for quantity in observe.values():
        if quantity not in QUANTITIES:
            raise InputError(f"unknown quantity {quote(quantity)}", _HOW_TO_OBSERVE)
    series = understand(keys, country, columns=list(observe))
    if not series.dated:
        hint = "Give it a column of dates, or write a scenario with the date of day 0 as its start."
        raise InputError("has day numbers and no dates", hint, Place(keys["path"]))
    observed, doubts = (dict(observe), []) if observe else _recognised(series, keys)
    doubts += _of_another_disease(observed, model)
    unused = [name for name in series.columns if name not in observed]
    data = keys | {"path": _path_from(folder, keys["path"])}
    lines = [
        f"# Made from a table that runs from {series.dates[0]} to {series.dates[-1]}.",
        f"model: {model}   # or {', '.join(name for name in MODELS if name != model)}",
        *([f"country: {find_country(country).alpha2}"] if country else []),
        *([f"population: {population:_}"] if population else []),
        "calibration:",
        f"  data: {_yaml(data if len(data) > 1 else data['path'])}",
        "  observe:   # each column, and what it counts in the model",
        *(f"    {_yaml(name)}: {q}   # {QUANTITIES[q]}" for name, q in observed.items()),
        *(f"    # not used: {_yaml(name)}" for name in unused),
        *_next_steps("C" if {"C", "new_C"} & set(observed.values()) else "H"),
    ]
    inferred = [f"{quote(name)} counts {QUANTITIES[q]} ({q})" for name, q in observed.items()]
    if unused:
        inferred.append(
            f"no use is made of {listing(map(quote, unused))}; --observe chooses columns"
        )
    return "\n".join(lines) + "\n", [] if observe else inferred, series.warnings + doubts


def _of_another_disease(columns: Iterable[str], model: str) -> Iterator[str]:
    for name in columns:
        named = [
            m for m, said in zip(MODELS, _DISEASES, strict=True) if re.search(said, words(name))
        ]
        if named and model not in named:
            yield f'{quote(name)} names another disease than {model}. "model: {named[0]}" is for it'


def _recognised(series: Series, keys: Mapping[str, Any]) -> tuple[dict[str, str], list[str]]:
    """Only plain names are recognised, since a wrong guess would give a plausible forecast.

    Early in a wave any count rises like a running total, so those left out as one are named.
    """
    found: dict[str, str] = {}
    doubts, file = [], keys["path"]
    for name in series.columns:
        said = words(name)
        if "%" in name or _NO_COUNT.search(said):
            continue
        if place := "C" if _INTENSIVE.search(said) else "H" if _HOSPITAL.search(said) else "":
            quantity = f"new_{place}" if _ARRIVALS.search(said) else place
            if name in series.totals:
                doubts.append(
                    f"{quote(name)} seems to be a running total, and is not used. If it counts "
                    f'{QUANTITIES[quantity]}, add --cumulative ""'
                )
                continue
            if quantity in found:
                both = f"{quote(found[quantity])} and {quote(name)}"
                message = f"both {both} seem to count {QUANTITIES[quantity]}"
                raise InputError(message, _HOW_TO_OBSERVE, Place(file))
            found[quantity] = name
    if not found:
        names = ", ".join(map(quote, list(series.columns)[:12]))
        message = f"no column is plainly a count of admissions or patients. It has {names}"
        hints = [*doubts, _HOW_TO_OBSERVE, *[_MANY_PLACES] * bool(keys.get("split_by"))]
        raise InputError(message, "\n".join(hints), Place(file))
    return {name: quantity for quantity, name in found.items()}, doubts


def _next_steps(watch: str) -> Iterator[str]:
    yield f"watch: {watch}   # {QUANTITIES[watch]}"
    yield ""
    yield "# For the chance of running out of beds, say how many there are:"
    yield "# capacity: 500"
    yield ""
    yield "# For epimpc advise, also give the levels to choose from and what has been in force."
    yield "# contact multiplies transmission: [mean, standard deviation]. These are only examples."
    yield "# levels:"
    yield "#   open: {contact: 1, cost: 0}"
    yield "#   light: {contact: {lognormal: [0.7, 0.1]}, cost: 1}"
    yield "#   closed: {contact: {lognormal: [0.25, 0.07]}, cost: 8}"
    yield "# schedule: {0: open}   # from each date or day, the level"
    yield "# policy: {minimize: cost, limits: watch <= capacity, risk: 0.05, every: 14}"


def _path_from(folder: Path, path: str) -> str:
    try:
        return Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(path).resolve().as_posix()


def _yaml(value: object) -> str:
    """JSON is YAML, and keeps a name with a colon or a line break in one piece."""
    return json.dumps(value, ensure_ascii=False)
