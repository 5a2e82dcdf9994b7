"""What would change a decision: beliefs that, if they are wrong, make its risk too high."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from epimpc.arrays import Bools, Floats
from epimpc.control.costing import BREACH
from epimpc.control.replanning import Replanning
from epimpc.model.compartment_kinds import Immunity
from epimpc.model.drift import DriftingSystem
from epimpc.model.timeline import scheduled

_HALVINGS, _MOST_FACTOR = 6, 2.0
_TAIL, _FEWEST_LOST = 0.1, 8


@dataclass(frozen=True)
class Hinge:
    """With `name` beyond `threshold`, the move has more than the risk allowed."""

    name: str
    believed: float
    threshold: float
    risk: float | None = None
    """The risk in the draws beyond it; for immunity, if half of the immune are susceptible."""
    instead: str | None = None
    """The first move to make there, where the next stricter one may not be enough."""
    is_enough: bool = True
    """Whether that move keeps the risk there."""


class Hinges:
    """Each asks how many of the fresh draws the first move of `plan` would lose."""

    def __init__(self, replanning: Replanning, system: DriftingSystem, plan: Floats) -> None:
        self._system, self._fresh = system, replanning.covered
        self._replanning = replanning
        self._plan = replanning.then(plan[0], replanning.fallback)[None]
        self._later = max(replanning.risk(plan) - replanning.lost(plan), 0)
        """The part of the risk that later decisions add."""
        self._most = replanning.budget.risk - self._later
        self._is_last_resort = np.array_equal(self._plan[0, 0], self._plan[0, 1])

    def transmission(self) -> float | None:
        """The factor on transmission, while the move lasts, at which it is no longer enough."""
        fresh, row = self._fresh, self._system.drift_row

        def lost(factor: float) -> float:
            states = fresh.root.copy()
            states[row] = (1 + states[row]) * factor - 1
            states = fresh.advance(states, 0, self._plan[:, :1])[0]
            states[row] = (1 + states[row]) / factor - 1
            return float(self._lost(states, 1).mean())

        return self._turning(lost, 1, _MOST_FACTOR) if self._system.drifts else None

    def immunity(self, immunity: Immunity) -> Hinge | None:
        """The least share that must be immune, if the others are susceptible after all.

        Only immunity that was gained since the start can have been taken for another cause of a
        fall. Any other is made up for by the transmission that the reports have shown.
        """
        fresh, system, p = self._fresh, self._system, self._fresh.ensemble.p

        def shares(x: Floats) -> Floats:
            now = (fresh.horizon.inputs[:, :1], fresh.horizon.first_day)
            return immunity.share(x[: system.x.numel()], p, *now).full()[0]

        first = shares(system.start(p, scheduled(system, 0).inputs))
        gained = (1 - first / shares(fresh.root[:, :, 0]).clip(1e-300)).clip(0)

        def without(wrong: float) -> Floats:
            return immunity.without(fresh.root, np.minimum(wrong, gained)[:, None])

        def lost(wrong: float) -> float:
            return float(self._lost(without(wrong)).mean())

        def share(wrong: float) -> float:
            return float(np.median(shares(without(wrong)[:, :, 0])))

        if (wrong := self._turning(lost, 0, 0.8)) is None:
            return None
        return Hinge("immune", share(0), share(wrong), min(lost(0.5) + self._later, 1))

    def values(self, stricter: dict[str, Floats], ignored: Collection[str]) -> Iterator[Hinge]:
        """Each uncertain value whose highest or lowest draws hold too many of the losses.

        It names the first of the `stricter` moves that is enough in those draws, or else the best.
        The values of the `ignored` levels are left out.
        """
        fresh, then = self._fresh, partial(self._replanning.then, later=self._replanning.fallback)
        lost, p = self._lost(fresh.root), fresh.ensemble.p
        others = {
            name: fresh.advance(fresh.root, 0, then(move)[None])[0][BREACH, :, 0] > 0
            for name, move in stricter.items()
        }
        for row, slot in enumerate(self._system.plain.slots):
            is_ignored = slot.key[0] == "levels" and slot.key[1] in ignored
            if self._is_last_resort or is_ignored or not np.ptp(p[row]):
                continue
            low, middle, high = np.quantile(p[row], (_TAIL, 0.5, 1 - _TAIL)).tolist()
            for end, beyond in ((low, p[row] < low), (high, p[row] > high)):
                is_real = lost[beyond].sum() >= max(_FEWEST_LOST, 3 * _TAIL * lost.sum())
                if is_real and (share := float(lost[beyond].mean())) > self._most:
                    left = {name: max(e[beyond].mean(), self._most) for name, e in others.items()}
                    instead = min(left, key=left.__getitem__, default=None)
                    risk, is_enough = min(share + self._later, 1), self._most in left.values()
                    yield Hinge(slot.name, middle, end, risk, instead, is_enough)

    def _lost(self, states: Floats, first: int = 0) -> Bools:
        return self._fresh.advance(states, first, self._plan[:, first:])[0][BREACH, :, 0] > 0

    def _turning(self, lost: Callable[[float], float], low: float, high: float) -> float | None:
        """Where the risk passes that allowed. None if it never does, or no move is stricter."""
        if self._is_last_resort or lost(high) <= self._most:
            return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if lost(middle) <= self._most else (low, middle)
        return (low + high) / 2
