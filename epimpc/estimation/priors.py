"""The uncertain values of a model, as the filter learns them and lets them drift."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import compress

import casadi as ca
import numpy as np

from epimpc.arrays import Bools, Floats, Ints
from epimpc.estimation.tracker import Tracker
from epimpc.model.compartment_kinds import background
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.measure_spec import full_name

_CHANCE = 2.0
_ALIKE = 0.85
"""The correlation of what two levels of one measure do to a value."""
_WIDEST, _POINTS = 4.0, 4001
_DRIFT, _BETWEEN_SERIES, _FASTEST = 0.005, 0.02, 0.1
"""Relative changes in a day, and the most that one may be as a share of its prior's width."""
_SOME = 0.01
"""A share of the people that is spread over the compartments, so that every flow has some."""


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
        return self.faded(scores, np.exp(-self._rates * days)[:, None, None], normal)

    def faded(self, scores: Floats, kept: Floats, normal: Floats) -> Floats:
        """With that share of what was learned, and the prior for the rest."""
        return kept * scores + np.sqrt(1 - kept**2) * np.tensordot(self._mixing, normal, 1)


def _ranks(values: Floats) -> Ints:
    return values.argsort(axis=1).argsort(axis=1)


def drifts_of(tracker: Tracker, p: Floats, settings: Estimation) -> Floats:
    """The relative change in a day of each row of the draws `p`."""
    if settings.parameter_drift is not None or settings.drift is not None:
        return np.full(len(p), settings.parameter_drift or 0.0)
    drifts = np.full(len(p), _DRIFT)
    if len(tracker.series) > 1:
        drifts[_links(tracker, p)] = _BETWEEN_SERIES
    return drifts


def _links(tracker: Tracker, p: Floats) -> list[int]:
    """The parameters that move a series, or people after infection, far more than they move R.

    Real ones, such as the share who need intensive care, change within weeks. Several series show
    that, where one cannot tell it from a change in transmission.
    """
    system, rows = tracker.system, defaultdict[object, list[int]](list)
    infects = ca.which_depends(ca.vertcat(0, *(e.rate for e in system.infections)), system.p)
    for row, slot in enumerate(system.slots):
        if slot.key[0] == "parameters" and np.ptp(p[row]) and not infects[row]:
            rows[slot.key[1]].append(row)
    if not rows:
        return []
    middle, high = np.quantile(p, (0.5, 0.84), axis=1)
    varied, u = np.tile(middle[:, None], len(rows) + 1), scheduled(system, 0).inputs
    for lane, own in enumerate(rows.values()):
        varied[own, lane] = high[own]
    x = np.tile(system.start(varied[:, -1:], u), len(rows) + 1)
    x[system.counts] += _SOME * (system.population or 1) / max(len(system.counts), 1)
    susceptible = {each.source for each in system.infections}
    flows = (each.rate for each in system.flows if each.source not in susceptible)
    series = tracker.quantities[: len(tracker.series)]
    moved = system.function(ca.vertcat(*flows, *series))(x, varied, u, 0).full()
    values = np.vstack([moved, tracker.simulator.measured(x, 0, varied, u)[-1]])
    with np.errstate(all="ignore"):
        changes = np.nan_to_num(abs(np.log(values[:, :-1] / values[:, -1:])))
    is_link = changes[-1] < changes[:-1].max(axis=0) * (_DRIFT / _BETWEEN_SERIES)
    return [row for own in compress(rows.values(), is_link) for row in own]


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


@lru_cache(maxsize=4)
def of_the_wave(system: DriftingSystem) -> Bools:
    """The rows that a new wave may change: not what the levels do, nor a floor of patients."""
    of_floor = ca.which_depends(background(system), system.p)
    return np.array([s.key[0] != "levels" and not of_floor[i] for i, s in enumerate(system.slots)])


def unless_chance(gain: Floats, values: Floats, direction: Floats) -> Floats:
    """The gain, or none where the correlation could be chance, which over many reports would
    wear away the spread of a value that they say nothing of.
    """
    by_chance = values.std(axis=-1) * np.linalg.norm(direction, axis=-1)
    return gain * (1 - (_CHANCE * by_chance) ** 2 / (gain**2 + 1e-300)).clip(0)
