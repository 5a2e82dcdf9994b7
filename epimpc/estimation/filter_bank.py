"""A bank of filters, which tells a calm epidemic from a restless one.

Each filter takes transmission to drift at its own speed, and is believed as far as it has foreseen
the reports. A risk rests on the tail of a projection, and a mixture keeps the tail of the restless
filters for as long as the reports allow it. An epidemic may change its kind, so the filters also
take members from each other: the interacting multiple models of Blom and Bar-Shalom (1988). They
run side by side, as locations do.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from types import EllipsisType
from typing import Self

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.estimation.ensemble_kalman import MANY_MEMBERS, EnsembleKalman
from epimpc.estimation.priors import Priors
from epimpc.estimation.tracker import Tracker
from epimpc.estimation.transmission import Transmission
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Report

SIZES, PRIOR = np.array([3.3, 1.6, 0.15]), np.array([0.07, 0.3, 0.63])
"""Of each filter's drift, as a multiple of the usual; and its chance before any report."""
_TURNS = np.array([6e-5, 3e-4, 1e-5])
"""The daily chance that an epidemic turns into each kind. Real ones seldom turn calm for long."""
_LEAST = np.array([0, 0.08, 0])
"""Of each filter's share in a belief, since a calm past does not promise a calm future."""
_OF_MEMBERS = ("x", "p", "_past", "_parts", "_scores")
_GOLDEN = (math.sqrt(5) - 1) / 2


class FilterBank(EnsembleKalman):
    """For one place. Its beliefs have as many members as `p`, from each filter by its weight."""

    def __init__(
        self,
        tracker: Tracker,
        p: Floats,
        transmission: Transmission,
        priors: Priors,
        seed: Sequence[int],
        may_warm_up: bool = False,
    ) -> None:
        self._members = members = p.shape[-1]
        each = min(max(-(-members // len(SIZES)), MANY_MEMBERS), members)
        own = np.arange(len(SIZES) * each).reshape(len(SIZES), each) % members
        apart = replace(transmission, common=0.0, adapts=False)
        super().__init__(tracker, p[:, 0, own], apart, priors, seed, may_warm_up)
        self._scores, self._sizes = priors.first[:, own], SIZES[:, None].repeat(each, axis=1)
        self.weights, self._is_pooled = PRIOR, False

    def copy(self, times: int = 1) -> Self:
        other = super().copy(times)
        other._sizes = np.tile(self._sizes, times)
        return other

    def _believed(self) -> Self:
        one, chosen = copy.copy(self), self._chosen()
        for name in (*_OF_MEMBERS, "_sizes"):
            setattr(one, name, np.ascontiguousarray(getattr(self, name)[chosen]))
        one.models = [model.of(int(self.weights.argmax())) for model in self.models]
        one._shape, one._few, one._reported = one.p.shape[1:], self._few[:1], self._reported[:1]
        one._is_pooled = True
        return one

    def _chosen(self) -> tuple[EllipsisType, Ints, Ints]:
        """The filter and place of each member of a belief. Any run of them has the right shares."""
        turns = (np.arange(self._members) + 0.5) * _GOLDEN % 1
        ends = np.maximum(self.weights, _LEAST).cumsum()
        which = np.searchsorted(ends[:-1] / ends[-1], turns)
        so_far = (which[:, None] == np.arange(len(SIZES))).cumsum(axis=0)
        member = (so_far[np.arange(len(which)), which] - 1) % self._shape[1]
        return ..., which[None], member[None]

    def _settle(self, days: Floats) -> None:
        # A past day is as the filters had it that were believed then.
        super()._settle(days if self._is_pooled else days[self._chosen()])

    def _follow(self, measures: Timeline, reports: Sequence[Report]) -> None:
        filters = range(len(SIZES))
        super()._follow(measures, [r._replace(location=at) for r in reports for at in filters])

    def _step(self, measures: Timeline, days: int) -> None:
        if not self._is_pooled:
            self._interact(days)
        super()._step(measures, days)

    def _interact(self, days: int) -> None:
        """Each filter takes as many members from the others as it takes of their weight.

        So one that has fallen behind goes on from where the leader is.
        """
        random = np.random.default_rng([*self._seed, self.day, *b"interact"])
        gained, before = days * _TURNS, self.weights
        self.weights = (1 - gained.sum()) * before + gained
        to, member = np.nonzero(random.random(self._shape) < (gained / self.weights)[:, None])
        source = random.choice(len(SIZES), len(to), p=before)
        for part in (getattr(self, name) for name in _OF_MEMBERS):
            part[..., to, member] = part[..., source, member]

    def _note_lost(self, locations: Ints, series: str) -> None:
        """Those filters were too calm. The state is lost only if they were the ones believed."""
        is_lost = np.isin(range(len(SIZES)), locations)
        lost = self.weights[is_lost].sum()
        self.restarts += [(self.day, 0, series)] if lost > 0.5 else []
        self.weights = np.where(is_lost, 1e-300, self.weights)
        self.weights[0] += lost

    def _learn_unrest(
        self, row: int, at: Ints, scaled: Floats, value: Floats, doubt: Floats, surprise: Floats
    ) -> None:
        # A series' first report tells of the priors, which all the filters share.
        if not self._is_new[row].any():
            logs = np.log(self.weights) + self.models[row].log_likelihood(scaled, value, doubt, at)
            weights = np.exp(logs - logs.max()) + 1e-300
            self.weights = weights / weights.sum()

    def _changes(self) -> Floats:
        return super()._changes() * self._sizes
