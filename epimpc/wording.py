"""Numbers, dates and lists as people read them."""

import math
from collections.abc import Iterable, Sequence
from datetime import date

_MOST_WARNINGS = 20


def number(value: float) -> str:
    """Whole people from a hundred up, and three digits below."""
    if not math.isfinite(value):
        return "not a number"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value + 0.0:.3g}"


def short_number(value: float) -> str:
    """For an axis: 12k and 1.5M."""
    for size, letter in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if size <= abs(value) < 1e12:
            return f"{value / size:.6g}{letter}"
    return f"{round(value, 12) + 0.0:.6g}"


def long_date(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(names: Iterable[str]) -> str:
    *most, last = names
    if len(most) > 8:
        most, last = most[:7], f"{len(most) - 6} more"
    return f"{', '.join(most)} and {last}" if most else last


def said_once(warnings: Sequence[tuple[str, Iterable[str]]]) -> list[str]:
    """Each warning of several runs or places once, with those that gave it unless all did."""
    givers: dict[str, list[str]] = {}
    for name, own in warnings:
        for warning in dict.fromkeys(own):
            givers.setdefault(warning, []).append(name)
    found = []
    for warning, (first, *others) in givers.items():
        named = f" ({first} and {len(others):,} more)" if others else f" ({first})"
        found.append(warning + named * (len(others) + 1 < len(warnings)))
    more = len(found[_MOST_WARNINGS:])
    return found[:_MOST_WARNINGS] + [f"and {more:,} more"] * bool(more)


def in_place(code: str) -> str:
    """To follow a series' name. A table of one place has no code."""
    return f" in {code}" if code else ""


def chance(share: float) -> str:
    """Draws cannot show that something is certain, or impossible."""
    if not 0.01 <= share <= 0.99:
        return "under 1 %" if share < 0.5 else "over 99 %"
    return f"{share * 100:.{1 if share < 0.1 else 0}f} %"
