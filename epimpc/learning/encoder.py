"""The estimator of a learned network: its encoder, in place of the Kalman update.

All members have the encoded state, and each has the errors of one forecast on the runs held out.
"""

import copy
from collections.abc import Sequence
from typing import Any, Self

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import quote
from epimpc.estimation.ensemble_kalman import filter_for
from epimpc.estimation.filter import Filter
from epimpc.estimation.tracker import Tracker
from epimpc.estimation.transmission import Transmission
from epimpc.learning.extent import OVERDUE
from epimpc.learning.features import all_seen, features
from epimpc.learning.training import Ensemble, encode
from epimpc.model.drift import WEEKS
from epimpc.model.network import WIDEST, Network, tally_of
from epimpc.model.timeline import Timeline
from epimpc.observation.reports import Report
from epimpc.scenario.learned_spec import Output
from epimpc.wording import count


def estimator_for(
    tracker: Tracker, p: Floats, seed: Sequence[int], *more: Any, **named: Any
) -> Filter:
    """As `filter_for`, for a model of either kind."""
    if tracker.system.network is None:
        return filter_for(tracker, p, seed, *more, **named)
    if tracker.system.scenario.locations:
        message = "a network is learned for one place"
        raise tracker.system.scenario.error(("locations",), message)
    return Encoder(tracker, tracker.system.network, p, seed)


class Encoder(Filter):
    def __init__(self, tracker: Tracker, network: Network, p: Floats, seed: Sequence[int]) -> None:
        steady = Transmission(fast=0.0, slow=0.0, adapts=False).projected()
        super().__init__(tracker, p[:, None], steady, seed)
        system, self._network = tracker.system, network
        members = [each.model_dump() for each in network.weights.members]
        self._ensemble = Ensemble(*(np.array([m[n] for m in members]) for n in Ensemble._fields))
        self._inputs = system.function(network.inputs(system.measures))
        self._read = {self._series_of(e): e for e in network.contents.outputs if not e.hidden}
        self._reports: dict[str, list[Report]] = {name: [] for name in self._read}
        self.errors = np.array(network.weights.errors)
        """Those that the members share out."""

    def copy(self, times: int = 1) -> Self:
        other = super().copy(times)
        other._reports = {name: copy.copy(each) for name, each in self._reports.items()}
        return other

    def _series_of(self, output: Output) -> str:
        """The name of the reported series that is this output."""
        system, probe = self.tracker.system, np.random.default_rng(0)
        x, p = probe.uniform(1, 2, system.x.numel()), system.slots.nominal
        values = system.function(ca.vertcat(*self.tracker.quantities))(x, p, 1, 0).full()[:, 0]
        for series, value in zip(self.tracker.series, values, strict=False):
            if not np.isclose(value, x[system.rows[output.state][0]]):
                continue
            if series.every > output.every:
                message = f"the network has learned from a report of {quote(output.name)} every "
                message += f"{count(output.every, 'day')}, but these come every {series.every}"
                hint = f'Learn it again with "every: {series.every}" under that output.'
                raise system.scenario.error(series.key, message, hint)
            return series.name
        message = f"the network needs reports of {output.state}, and none is observed"
        hint = 'Observe just that, with no "reported" share, '
        hint += f"or learn again with {quote(output.name)} as a hidden output."
        key = self.tracker.series[0].key[:-1] if self.tracker.series else ("plant",)
        raise system.scenario.error(key, message, hint)

    def _start(self, measures: Timeline, reports: Sequence[Report]) -> None:
        self.day, random = 0, np.random.default_rng([*self._seed, *b"errors"])
        self.x = self._shaped(self._system.start(self.p[:, 0], measures.inputs[:, :1]))
        # Each forecast's errors are used as equally often as can be.
        order = random.permutation(len(self.errors))
        self._own = self.errors[np.resize(order, self._shape[1])].transpose(1, 2, 0)
        self._network.set_outputs(self.members[0], self._own)
        self._past = self._run(self.members[1], measures.inputs[:, :1])

    def _follow(self, measures: Timeline, reports: Sequence[Report]) -> None:
        if not reports:
            return
        models = {each.series.name: each for each in self.models}
        for each in reports:
            if each.series in self._reports and models[each.series].is_sound(each):
                self._reports[each.series].append(each)
        self._assimilated = last = reports[-1].known
        # The state is encoded for each day on which no report is overdue, and rolled on from there.
        # A series that is long overdue must not keep the others from being read.
        due = [
            max((each.day for each in self._reports[name]), default=0) + e.delay + e.every - 1
            for name, e in self._read.items()
        ]
        last = min(last, *(day for day in due if day >= min(max(due), last) - OVERDUE))
        if last > self.day:
            self._encode(measures, last)

    def _encode(self, measures: Timeline, last: int) -> None:
        """Go on to that day, with each day's state from what was known of it."""
        network, system, days = self._network, self._system, np.arange(self.day + 1, last + 1)
        reports = {output.name: self._reports[name] for name, output in self._read.items()}
        seen = all_seen(network.contents, reports, last)
        lived = (system.slots.nominal, measures.between(0, last - 1), np.arange(last)[None])
        inputs = self._inputs(0, *lived).full().reshape(-1, last).T
        given = features(network.contents, network.weights.lags, seen, inputs, days)
        states = encode(self._ensemble, tally_of(network.contents), given.T).clip(-WIDEST, WIDEST)
        for i, day in enumerate(days.tolist()):
            self.x[network.hidden, 0], self.x[network.lead] = states[:, :, i, None], 0
            self.day = day
            network.set_outputs(self.members[0], self._own, seen[day])
            self._record(self._run(self.members[1], measures.between(day, day)))

    def _step(self, measures: Timeline, days: int) -> None:
        self._record(self._run(self.members[1], measures.between(self.day, self.day + days))[1:])
        self.day += days

    def _path(self) -> Floats:
        return np.zeros((WEEKS, self._shape[1]))
