"""The part of the loop that decides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from epimpc.arrays import Floats
from epimpc.control.solvers.solution import Status
from epimpc.estimation.estimator import Belief
from epimpc.observation.reports import Reports


@dataclass(frozen=True)
class Decision:
    """One move: the levels and controls that hold from the day `start`."""

    made: int
    """The day on which it was chosen."""
    start: int
    levels: tuple[int, ...]
    """The level of each measure, counted from 0; none if only controls are chosen."""
    controls: Floats
    status: Status
    cost: float
    """The cost of the whole plan that it is part of, as that was predicted."""
    risk: float | None = None
    """The chance that a hard limit is broken, as it was stated."""
    note: str = ""
    """What the user should know of how it was found."""
    bound: float | None = None
    """If that plan was not proved best: a cost that no plan is below, if one was proved."""
    risk_until: int | None = None
    """The last day that the risk covers."""

    @property
    def level(self) -> int | None:
        """That of the first measure."""
        return self.levels[0] if self.levels else None


class Policy(Protocol):
    """Whatever chooses the measures, from a belief and the reports so far."""

    @property
    def days(self) -> Sequence[int]:
        """The days on which it decides, in order."""

    def decide(self, belief: Belief, reports: Reports) -> Sequence[Decision]:
        """The moves to enact. Each holds from its start until another replaces it."""
