"""A value of a scenario in words. Each is given as plain data, as it would be saved."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from epimpc.arrays import Floats
from epimpc.scenario.fields import to_when
from epimpc.scenario.model_spec import ValidRange
from epimpc.scenario.values import OTHERS, Distribution, family_of, to_value
from epimpc.wording import count, long_date, number

_POINTS = 20_001


def in_words(value: Any, valid: ValidRange | None = None, is_inner: bool = False) -> str:
    """Empty if it says nothing. Draws of a distribution keep to the `valid` range."""
    if isinstance(value, dict) and isinstance(rows := value.get("series"), dict):
        first, last = day_in_words(next(iter(rows))), day_in_words([*rows][-1])
        return f"{count(len(rows), 'value')} over time, from {first} to {last}"
    if family_of(value):
        return _uncertain(to_value(value), valid or ValidRange())
    if isinstance(value, dict):
        given = {key: text for key, item in value.items() if (text := in_words(item, valid, True))}
        text = ", ".join(f"{'others' if k == OTHERS else k}: {v}" for k, v in given.items())
        return f"({text})" if is_inner and text else text
    if isinstance(value, list):
        items = [in_words(item, valid, True) for item in value]
        return f"[{', '.join(items)}]" if len(items) > 1 else "".join(items)
    if isinstance(value, float):
        return f"{value:,.10g}"
    return "" if value is False else "yes" if value is True else str(value)


def day_in_words(when: str | int) -> str:
    day = to_when(when)
    return f"day {day}" if isinstance(day, int) else long_date(day)


def percent(share: float) -> str:
    return f"{share * 100:.6g} %"


def _uncertain(spec: Distribution, valid: ValidRange) -> str:
    lows, highs = (
        [end for end in ends if end is not None]
        for ends in ((spec.min, valid.min), (spec.max, valid.max))
    )
    if spec.family == "uniform":
        low, high = max([spec.numbers[0], *lows]), min([spec.numbers[1], *highs])
        return f"anywhere from {in_words(low)} to {in_words(high)}"
    if spec.family in ("normal", "lognormal") and not spec.numbers[1]:
        return in_words(spec.mean)
    # As its draws do, a normal value keeps its sign unless it is given another end.
    lows = lows or [0.0] * (spec.family == "normal" and spec.mean > 0)
    values, below = _tabled(spec, max(lows, default=-math.inf), min(highs, default=math.inf))
    low, high = np.interp((0.05, 0.95), below, values).tolist()
    # Enough digits to tell the ends apart.
    size = max(abs(low), abs(high)) / (high - low) if high > low else 1
    digits = 2 + max(math.floor(math.log10(size) + 0.6), 0)
    text = f"90 % between {_rounded(low, digits)} and {_rounded(high, digits)}"
    text += f", at least {in_words(spec.min)}" * (spec.min is not None)
    text += f", at most {in_words(spec.max)}" * (spec.max is not None)
    return f"about {_rounded(spec.mean, digits + 2)} ({text})"


def _rounded(value: float, digits: int) -> str:
    return in_words(float(f"{value:.{digits}g}")) if math.isfinite(value) else number(value)


def _tabled(spec: Distribution, low: float, high: float) -> tuple[Floats, Floats]:
    """Values from `low` to `high`, and the share of the draws below each.

    The density is summed on a scale on which it is smooth. Importing SciPy for this would add a
    tenth to a short run.
    """
    a, b = spec.numbers[:2]
    u: Floats
    values: Floats
    with np.errstate(all="ignore"):
        if spec.family == "triangular":
            u = values = np.linspace(max(a, low), min(spec.numbers[2], high), _POINTS)
            logs = np.log(np.interp(u, spec.numbers, (0, 1, 0)))
        elif spec.family == "normal":
            u = values = _around(a, b, (low, high))
            logs = -0.5 * ((u - a) / b) ** 2
        elif spec.family == "beta":
            ends = np.clip((low, high), 0, 1)
            u = _around(math.log(a / b), _width(a) + _width(b), np.log(ends / (1 - ends)))
            values = 1 / (1 + np.exp(-u))
            logs = -a * np.logaddexp(0, -u) - b * np.logaddexp(0, u)
        else:
            shape = b if spec.family == "erlang" else (a / b) ** 2
            variance, is_log = math.log1p(1 / shape), spec.family == "lognormal"
            width = math.sqrt(variance) if is_log else _width(shape)
            u = _around(0, width, np.log(np.clip((low, high), 0, None) / a))
            values = a * np.exp(u)
            logs = -((u + variance / 2) ** 2) / 2 / variance if is_log else shape * (u - np.exp(u))
        density = np.exp(logs - logs.max())
    below = np.cumsum(density) - (density + density[0]) / 2
    return values, below / below[-1]


def _width(shape: float) -> float:
    """About the standard deviation of the logarithm of a gamma variable."""
    return math.sqrt(1 / shape + 1 / shape**2)


def _around(centre: float, width: float, ends: Sequence[float] | Floats) -> Floats:
    centre = min(max(centre, ends[0]), ends[1])
    reach = 15 * width
    return np.linspace(max(centre - reach, ends[0]), min(centre + reach, ends[1]), _POINTS)
