"""Countries by ISO code or name."""

import csv
from dataclasses import dataclass
from functools import cache

from epimpc.errors import InputError, nearest, quote
from epimpc.resources import CONFIGS
from epimpc.text import fold


@dataclass(frozen=True)
class Country:
    alpha2: str
    alpha3: str
    name: str
    population: int | None


@cache
def _by_name() -> dict[str, Country]:
    found = {}
    with (CONFIGS / "countries.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            population = int(row["population"]) if row["population"] else None
            country = Country(row["alpha2"], row["alpha3"], row["name"], population)
            others = filter(None, row["other_names"].split("|"))
            for name in (country.alpha2, country.alpha3, country.name, *others):
                found[fold(name)] = country
    return found


def lookup(name: str) -> Country | None:
    return _by_name().get(fold(name))


def find_country(name: str) -> Country:
    if country := lookup(name):
        return country
    hint = "Give an ISO 3166 code, such as ZA or ZAF, or an English name."
    if close := nearest(fold(name), _by_name()):
        hint = f'Did you mean "{_by_name()[close].name}" ({_by_name()[close].alpha2})?'
    raise InputError(f"unknown country {quote(name)}", hint)
