"""What stands where in a plan's row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from epimpc.arrays import Floats, Ints

_FEW_COMBINATIONS = 64


@dataclass(frozen=True)
class Layout:
    """A row has the level of each ladder, counted from 0, and then each control as a share of its
    range. Where only controls are chosen there is one ladder, of one level.

    Methods take arrays whose last axis is the row: a move, a plan or a batch of plans.
    """

    sizes: tuple[int, ...]
    """The number of levels on each ladder."""
    controls: int
    measure_of: tuple[int, ...] = (0,)
    """For each ladder, the first ladder of its measure, which has one for each group."""

    @property
    def ladders(self) -> int:
        return len(self.sizes)

    @property
    def width(self) -> int:
        return self.ladders + self.controls

    @cached_property
    def combinations(self) -> int:
        """The number of ways to choose the levels of one move."""
        return math.prod(self.sizes)

    @cached_property
    def highest(self) -> Ints:
        """The largest value in each column."""
        return np.array([*(size - 1 for size in self.sizes), *[1] * self.controls])

    @property
    def of_groups(self) -> list[int]:
        """The ladders of the measures that have one for each group."""
        return [i for i, own in enumerate(self.measure_of) if self.measure_of.count(own) > 1]

    @cached_property
    def first_free(self) -> int:
        """The first column in which there is a choice."""
        return self.ladders if self.combinations == 1 and self.controls else 0

    def levels(self, rows: Floats) -> Ints:
        return rows[..., : self.ladders].astype(int)

    def chosen(self, row: Floats) -> tuple[int, ...]:
        """The levels of one move."""
        return tuple(self.levels(row).tolist())

    def shares(self, rows: Floats) -> Floats:
        """The controls, as a view that can be written to."""
        return rows[..., self.ladders :]

    def rows(self, levels: Sequence[int] | Ints, shares: Floats | float = 0.0) -> Floats:
        """From its parts, which are broadcast together."""
        shape = np.broadcast_shapes(np.shape(levels)[:-1], np.shape(shares)[:-1])
        found = np.empty((*shape, self.width))
        found[..., : self.ladders], found[..., self.ladders :] = levels, shares
        return found

    def at_random(self, numbers: np.random.Generator, *shape: int) -> Floats:
        rows = numbers.random((*shape, self.width))
        rows[..., : self.ladders] = np.floor(rows[..., : self.ladders] * self.sizes)
        return rows

    def one_measure_changed(self, levels: Sequence[int]) -> list[tuple[int, ...]]:
        """Each measure in turn at each of its levels in all groups, with the others as given."""
        found = (
            tuple(
                level if m == measure else old
                for m, old in zip(self.measure_of, levels, strict=True)
            )
            for measure, size in self._measure_sizes.items()
            for level in range(size)
        )
        return list(dict.fromkeys(found))

    @cached_property
    def all_levels(self) -> Ints:
        """A row for each combination. Ask only where they are few."""
        return np.array(list(np.ndindex(*self.sizes)))

    @property
    def has_few_measures(self) -> bool:
        """Whether their combinations are few, so long as all groups have the same levels."""
        sizes = self._measure_sizes.values()
        return len(sizes) == 1 or math.prod(sizes) <= _FEW_COMBINATIONS

    @cached_property
    def sample_levels(self) -> Ints:
        """Every combination if they are few, or else some from the lightest to the strictest."""
        if self.ladders == 1 or self.combinations <= _FEW_COMBINATIONS:
            return self.all_levels
        sizes, top = self._measure_sizes.values(), self.highest[: self.ladders]
        if self.has_few_measures:
            measure = np.unique(self.measure_of, return_inverse=True)[1]
            return np.array(list(product(*map(range, sizes))))[:, measure]
        together = np.round(np.linspace(0, 1, top.max() + 1)[:, None] * top).astype(int)
        apart = [each for row in (0 * top, top) for each in self.one_measure_changed(row.tolist())]
        return np.unique(np.vstack([together, apart]), axis=0)

    @property
    def _measure_sizes(self) -> dict[int, int]:
        return dict(zip(self.measure_of, self.sizes, strict=True))
