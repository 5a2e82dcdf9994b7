"""What the data say of today: the filter's members, its view of the past, and any doubts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from epimpc.arrays import Floats
from epimpc.calibration.fitting import Calibration
from epimpc.calibration.posterior import Posterior
from epimpc.data.series import Series
from epimpc.estimation.doubtful_reports import Suspect, doubts_of_series
from epimpc.estimation.estimator import WalkingBelief
from epimpc.estimation.filter import Filter
from epimpc.model.compliance import with_compliance
from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System
from epimpc.model.timeline import Timeline, scheduled
from epimpc.observation.series import Observed
from epimpc.wording import in_place

_STALE_DAYS, _RECENT_DAYS, _FAR_OFF = 7, 28, 2.0


@dataclass(frozen=True)
class Nowcast(WalkingBelief):
    calibration: Calibration | None
    posterior: Posterior | None
    system: DriftingSystem
    data: Series
    observed: list[Observed]
    """With the noise that the filter has found."""
    totals: set[int]
    """Those of them that are running totals, whose noise is that of their rises."""
    history: Floats
    """Day, quantity, member: the observed series, any that were asked for, and the multiplier."""
    drift: float
    """The daily deviation of transmission's slow level."""
    suspects: list[Suspect]
    warnings: list[str]

    @property
    def today(self) -> int:
        return self.day

    @property
    def last_report(self) -> int:
        return max(int(each.days[-1]) for each in self.observed)


def lived(system: System, days: int) -> Timeline:
    return with_compliance(system, scheduled(system, days))


def doubts_of(
    now: Filter, known: Sequence[Sequence[Observed]], places: Sequence[str], is_fitted: bool
) -> list[str]:
    """Reasons not to rely on the filter's estimate of today."""
    system, date_of, doubts = now.tracker.system, now.tracker.system.scenario.date_of, []
    observed = [each for place in known for each in place if len(each.days)]
    rhythm = min(np.median(np.diff(e.days)) if len(e.days) > 1 else 1 for e in observed)
    last = max(int(each.known[-1]) for each in observed)
    if (gap := now.day - last) > max(_STALE_DAYS, rhythm):
        doubts.append(
            f"The data end on {date_of(last)}, {gap} days before {date_of(now.day)}. "
            "Today's state is itself a forecast."
        )
    doubts += doubts_of_drift(system)
    multiplier = float(np.median(now.history[-1, -1]))
    if is_fitted and not now.transmission.reacts and not 1 / _FAR_OFF < multiplier < _FAR_OFF:
        doubts.append(
            f"Transmission is now {multiplier:.2f} times what the model gives it, and every level "
            "is scaled alike. Is a change of measures missing from the schedule?"
        )
    restarts = {
        (place, name): day for day, place, name in now.restarts if day > last - _RECENT_DAYS
    }
    doubts += [restart_warning(n, places[at], date_of(day)) for (at, n), day in restarts.items()]
    for at, place in enumerate(known):
        for row, each in enumerate(place):
            found = doubts_of_series(now, at, row, place, (at, each.name) in restarts)
            doubts += [f"{each.name}{in_place(places[at])}: {text}" for text in found]
    return doubts


def doubts_of_drift(system: DriftingSystem) -> Iterator[str]:
    """Reasons why the model cannot follow a trend, whatever the data."""
    if not system.drifts and not system.network:
        yield 'No flow was found to be infection ("infections" names them), so none drifts.'
    if system.drifts and not system.infected:
        yield (
            "Nobody in the model passes the infection on, so a rise or fall in the reports is "
            "expected to fade, and not to go on."
        )


def restart_warning(series: str, place: str, day: date) -> str:
    return (
        f"{series}{in_place(place)}: the reports up to {day} were far from what the model "
        "expected, so the estimate started again from them. Has the reporting changed, or a new "
        "wave begun?"
    )
