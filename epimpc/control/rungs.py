"""The steps by which a decision can go from one move to a stricter or a lighter one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.control.layout import Layout

COARSE = 8
"""So few choices that a later decision is given each of them. Of more it has `_MOST_RUNGS`."""
_MOST_RUNGS = 4


@dataclass(frozen=True)
class Order:
    """For each ladder whose levels are out of order, the rank of each from the lightest."""

    of_ladders: Mapping[int, Ints] = field(default_factory=dict)

    def ranks(self, rows: Floats) -> Floats:
        """Moves or plans with ranks in place of those levels."""
        return _translated(rows, self.of_ladders)

    def levels(self, rows: Floats) -> Floats:
        return _translated(rows, {i: ranks.argsort() for i, ranks in self.of_ladders.items()})


AS_WRITTEN = Order()


def _translated(rows: Floats, tables: Mapping[int, Ints]) -> Floats:
    found = rows.copy() if tables else rows
    for ladder, table in tables.items():
        found[..., ladder] = table[rows[..., ladder].astype(int)]
    return found


class Rungs:
    def __init__(
        self,
        layout: Layout,
        fallback: Floats,
        worth: Mapping[int, float],
        order: Order = AS_WRITTEN,
    ) -> None:
        """`worth` is what each measure does for its cost. Towards the `fallback` the best goes
        first, and on the way back last.
        """
        self._layout, self._fallback, self._worth = layout, order.ranks(fallback), worth
        self.order = order
        self._known: dict[bytes, Floats] = {}

    def __call__(self, row: Floats, last: Floats) -> Floats:
        """Moves from one to the other, both included. They must not be changed."""
        if (key := row.tobytes() + last.tobytes()) not in self._known:
            self._known[key] = self.order.levels(self._between(*map(self.order.ranks, (row, last))))
        return self._known[key]

    def _between(self, row: Floats, last: Floats) -> Floats:
        layout, gaps = self._layout, abs(self._layout.levels(last) - self._layout.levels(row))
        measures, sign = np.array(layout.measure_of), -1 if (last == self._fallback).all() else 1
        sizes = {measure: gaps[measures == measure].max() for measure in layout.measure_of}
        turns = sorted(
            (step / size, sign * self._worth.get(measure, 0), measure)
            for measure, size in sizes.items()
            for step in range(size)
        )
        of_controls = np.ceil(_MOST_RUNGS * abs(layout.shares(last - row)).max(initial=0))
        steps = min(max(gaps.max(), sum(map(bool, sizes.values())), of_controls), _MOST_RUNGS)
        is_short = layout.combinations <= COARSE and not layout.controls
        way = np.linspace(0, 1, 1 + (len(turns) if is_short else int(steps)))
        gone = np.tile(way[:, None], layout.width)
        for ladder in np.flatnonzero(gaps):
            own = np.cumsum([0, *(turn[2] == measures[ladder] for turn in turns)])
            gone[:, ladder] = np.interp(way * len(turns), range(len(own)), own) / own[-1]
        rungs = row + gone * (last - row)
        return layout.rows(rungs[:, : layout.ladders].round().astype(int), layout.shares(rungs))
