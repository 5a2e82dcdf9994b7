"""The part of the loop that lives under the decisions."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import filterfalse
from numbers import Real
from typing import Any, Protocol

import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import EpimpcError, shorten
from epimpc.model.system import System
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Reports


class World(Protocol):
    """It need not have the controller's states, and it cannot be rewound."""

    def advance(self, measures: Timeline, day: int) -> Reports:
        """Live under the measures until the start of `day`, and tell what is known by then."""

    @property
    def outputs(self) -> Mapping[str, Floats]:
        """What truly happened, by name: day, group. A program's names are its own."""


def states_from(system: System, outputs: Mapping[str, Floats], days: int) -> Floats:
    """The system's state on days 0 to `days`. It is NaN wherever the outputs do not say."""
    states = np.zeros((days + 1, system.x.numel()))
    for name, rows in system.rows.items():
        states[:, rows] = np.reshape(outputs[name], (days + 1, -1)) if name in outputs else np.nan
    return states


def is_amount(value: Any) -> bool:
    """Whether a world may give it: a finite number, from 0 up."""
    number: Any = value.item() if isinstance(value, np.generic) else value
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= number < 1e300


def check_output(
    name: str, values: Iterable[Any], when: str, failure: Callable[[str, str], EpimpcError]
) -> None:
    for value in filterfalse(is_amount, values):
        shown = "NaN" if isinstance(value, float) and math.isnan(value) else shorten(repr(value))
        raise failure(f'gave {shown} for "{name}" {when}', "Outputs are finite numbers, from 0 up.")
