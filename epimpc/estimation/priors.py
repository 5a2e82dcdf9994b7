"""The uncertain values of a model, as the filter learns them and lets them drift."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import casadi as ca
import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.estimation.tracker import Tracker
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.measure_spec import full_name

_CHANCE = 2.0
_ALIKE = 0.85
"""The correlation of what two levels of one measure do to a value."""
_WIDEST, _POINTS = 4.0, 4001
_DRIFT, _BETWEEN_SERIES, _FASTEST = 0.005, 0.02, 0.1
"""Relative changes in a day, and the most that a value may change as a share of its prior's width."""


class Priors:
    """Each value is held as a normal score within its prior, so no update takes it outside."""

    def __init__(
        self, p: Floats, rows: Sequence[int], drifts: Floats, alike: Iterable[list[int]] = ()
    ) -> None:
        """`p` has draws from the prior as its columns, and `drifts` each row's change in a day.

        In `draws` they are put in another order, so that each list of rows that are `alike` is
        correlated. `first` has their scores.
        """
        from scipy.special import ndtri

        self.rows = [row for row in rows if np.ptp(p[row]) > 0]
        count = p.shape[1]
        scores, fine = (
            ndtri((np.arange(count) + 0.5) / count),
            np.linspace(-_WIDEST, _WIDEST, _POINTS),
        )
        self._table = np.ravel([np.interp(fine, scores, np.sort(p[row])) for row in self.rows])
        correlation = np.eye(len(self.rows))
        for together in alike:
            own = np.isin(self.rows, together)
            correlation = np.maximum(correlation, _ALIKE * np.outer(own, own))
        self._mixing = np.linalg.cholesky(correlation)
        ranks = _ranks(self._mixing @ scores[_ranks(p[self.rows])])
        self.first, self.draws = scores[ranks], p.copy()
        self.draws[self.rows] = np.take_along_axis(np.sort(p[self.rows]), ranks, axis=1)
        low, middle, high = np.quantile(p[self.rows], (0.16, 0.5, 0.84), axis=1)
        width = (high - low) / 2 / np.maximum(abs(middle), 1e-300)
        self._rates = np.minimum(drifts[self.rows] / np.maximum(width, 1e-300), _FASTEST) ** 2 / 2

    def values(self, scores: Floats) -> Floats:
        at = (
            (scores.clip(-_WIDEST, _WIDEST) + _WIDEST) * ((_POINTS - 1) / 2 / _WIDEST) + 0.5
        ).astype(int)
        return self._table[at + _POINTS * np.arange(len(scores))[:, None, None]]

    def drifted(self, scores: Floats, days: int, normal: Floats) -> Floats:
        """What was learned fades as the value drifts, so that in time the prior is back."""
        kept = np.exp(-self._rates * days)[:, None, None]
        return kept * scores + np.sqrt(1 - kept**2) * np.tensordot(self._mixing, normal, 1)


def _ranks(values: Floats) -> Ints:
    return values.argsort(axis=1).argsort(axis=1)


def drifts_of(tracker: Tracker, p: Floats, settings: Estimation) -> Floats:
    """The relative change in a day of each row of the draws `p`.

    Several series show how the values that link them change, such as the share who need intensive
    care, and real ones do so within weeks. Those that bear on R have the drift of transmission.
    """
    if settings.parameter_drift is not None or settings.drift is not None:
        return np.full(len(p), settings.parameter_drift or 0.0)
    drifts, system = np.full(len(p), _DRIFT), tracker.system
    infections = ca.vertcat(0, *(flow.rate for flow in system.infections))
    rows = np.flatnonzero(np.ptp(p, axis=1) * ~np.array(ca.which_depends(infections, system.p)))
    if len(tracker.series) > 1 and len(rows):
        middle, high = np.quantile(p, (0.5, 0.84), axis=1)
        varied, u = np.tile(middle[:, None], len(rows) + 1), scheduled(system, 0).inputs
        varied[rows, np.arange(len(rows))] = high[rows]
        r = tracker.simulator.measured(system.start(varied, u), 0, varied, u)[-1]
        # At its faster pace, a value may move R no more than the others do.
        by_value = abs(r[:-1] - r[-1]) * abs(middle[rows]) * _BETWEEN_SERIES
        drifts[rows[by_value < (high - middle)[rows] * r[-1] * _DRIFT]] = _BETWEEN_SERIES
    return drifts


def levels_alike(system: System) -> list[list[int]]:
    """The rows of each uncertain value that several levels of one measure set.

    A stricter level has the lighter one's restrictions in it, and the same people follow both. So
    if one does less than is believed the other probably does too, and they keep their order.
    """
    measures = {
        full_name(x.measure, level): x.measure
        for x in system.measures.ladders
        for level in x.levels
    }
    found = defaultdict[tuple[object, ...], list[int]](list)
    for row, slot in enumerate(system.slots):
        if slot.distribution and slot.key[0] == "levels" and slot.key[1] in measures:
            found[measures[slot.key[1]], *slot.key[2:]].append(row)
    return list(found.values())


def unless_chance(gain: Floats, values: Floats, direction: Floats) -> Floats:
    """The gain, or none where the correlation could be chance, which over many reports would
    wear away the spread of a value that they say nothing of.
    """
    by_chance = values.std(axis=-1) * np.linalg.norm(direction, axis=-1)
    return gain * (1 - (_CHANCE * by_chance) ** 2 / (gain**2 + 1e-300)).clip(0)
