"""A bank of filters, which tells a calm epidemic from a restless one (Magill, 1965).

Each filter takes transmission to drift at its own speed, and is believed as far as it has foreseen
the reports. A risk rests on the tail of a projection, and a mixture keeps the tail of the restless
filter for as long as the reports allow it. The filters run side by side, as locations do.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.estimation.ensemble_kalman import MANY_MEMBERS, EnsembleKalman
from epimpc.estimation.priors import Priors
from epimpc.estimation.tracker import Tracker
from epimpc.estimation.transmission import Transmission
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Report

SIZES, PRIOR = np.array([3.5, 1.8, 0.15]), np.array([0.06, 0.28, 0.66])
"""Of each filter's drift, as a multiple of the usual; and its chance before any report."""
_SPELL_DAYS = 700
"""How long an epidemic stays as calm or as restless as it is. So no filter is ever ruled out."""
_LEAST = np.array([0.02, 0.08, 0])
"""Of each filter's share in a belief, since a calm past does not promise a calm future."""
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
        self.weights = PRIOR

    def copy(self, times: int = 1) -> Self:
        other = super().copy(times)
        other._sizes = np.tile(self._sizes, times)
        return other

    def _believed(self) -> Self:
        # Any run of the members has the filters in about the right shares.
        turns = (np.arange(self._members) + 0.5) * _GOLDEN % 1
        ends = np.maximum(self.weights, _LEAST).cumsum()
        which = np.searchsorted(ends[:-1] / ends[-1], turns)
        so_far = (which[:, None] == np.arange(len(SIZES))).cumsum(axis=0)
        member = (so_far[np.arange(len(which)), which] - 1) % self._shape[1]
        one, chosen = copy.copy(self), np.s_[..., which[None], member[None]]
        for name in ("x", "p", "_past", "_parts", "_scores", "_sizes"):
            setattr(one, name, np.ascontiguousarray(getattr(self, name)[chosen]))
        if self.settled is not None:
            one.settled = [day[chosen] for day in self.settled]
        one.models = [model.of(int(self.weights.argmax())) for model in self.models]
        one._shape, one._few, one._reported = one.p.shape[1:], self._few[:1], self._reported[:1]
        return one

    def _follow(self, measures: Timeline, reports: Sequence[Report]) -> None:
        filters = range(len(SIZES))
        super()._follow(measures, [r._replace(location=at) for r in reports for at in filters])
        # The state is lost only if even the most restless filter has lost it.
        self.restarts = [each for each in self.restarts if each[1] == 0]

    def _step(self, measures: Timeline, days: int) -> None:
        super()._step(measures, days)
        self.weights = PRIOR + (self.weights - PRIOR) * math.exp(-days / _SPELL_DAYS)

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
