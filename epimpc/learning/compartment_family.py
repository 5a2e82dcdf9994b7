"""The family `compartments`: the scenario's own model, fitted to all the runs together.

No two runs are alike, even under the same measures. So each has first cases and a multiplier on
transmission of its own, which are fitted beside the shared values. That keeps chance early in a run
from being blamed on the values. A multiplier for each week would take over part of what the levels
do, and forecast worse.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from epimpc import progress
from epimpc.arrays import Floats
from epimpc.calibration.fitted_values import filled, split, written
from epimpc.calibration.priors import support
from epimpc.engine.accuracy import StepChooser
from epimpc.engine.batch import Segments, Trace
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import program_of
from epimpc.interrupts import raise_if_stopped
from epimpc.learning.runs import Run
from epimpc.model.draws import draw
from epimpc.model.drift import DriftingSystem
from epimpc.model.slots import Slot, names_in
from epimpc.model.system import System
from epimpc.observation.simulated import plant_series
from epimpc.scenario.document import Key
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.learned_spec import Contents, Learned
from epimpc.scenario.measure_spec import full_name, key_of
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.spec import Scenario
from epimpc.worlds import covasim
from epimpc.worlds.equations import plant_system

_WEEK, _MOST_SPANS, _ROUNDS, _NUDGE = 7, 40, 30, 1e-5
_OF_A_LEVEL = 0.5
"""The doubt in a level's value that has no distribution, as a logarithm."""
_OF_A_RUN, _LEAST_OF_A_RUN = (0.5, 0.1), (0.1, 0.005)
"""Likewise in a run's first cases and its transmission, which the runs then narrow or widen."""
_SMALL = 2.0
"""As a share of an output's mean: errors are relative above this, and absolute below."""
_LEAST_ERROR, _SETTLING = 0.01, 5
_SLOW = 0.02
"""The daily change of transmission that lasts, as a share of the change that fades."""
_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class _Unknown:
    """A value as a score: so many standard deviations of its prior from the centre."""

    row: int
    key: Key
    centre: float
    width: float
    is_log: bool
    low: float
    high: float

    def value(self, score: Floats) -> Floats:
        value = self.centre + self.width * score
        return np.exp(value) if self.is_log else value

    def score(self, value: float) -> float:
        with np.errstate(divide="ignore"):
            return float(
                ((np.log(max(value, 0)) if self.is_log else value) - self.centre) / self.width
            )


def unknowns_of(system: System) -> list[_Unknown]:
    """The values that have a distribution, and those of the levels, if the outputs rest on them."""
    means = ca.vertcat(*(each.mean(system) for each in plant_series(system, with_hidden=True)))
    laws = ca.vertcat(means, system.x0, system.midnight(), system.rate[system.people, 0])
    states = [row for name in system.model.states for row in system.rows[name]]
    laws = ca.vertcat(laws, system.rate[states, 0], *system.from_dawn.values())
    matters = ca.which_depends(laws, system.p, 1, False) if len(system.slots) else []
    draws, found = draw(system, 2000, 0, "learn")[0], []
    # With the first level at its written value, the others are fitted as multiples of it.
    anchors = {full_name(each.measure, each.levels[0]) for each in system.measures.ladders}
    if not any(slot.distribution and slot.key[0] == "parameters" for slot in system.slots):
        anchors = set()
    for row, (slot, values) in enumerate(zip(system.slots, draws, strict=True)):
        if not matters[row] or slot.key[0] not in ("parameters", "initial", "levels"):
            continue
        if slot.key[0] == "levels" and slot.key[2] == "cost":
            continue
        if np.ptp(values):
            scaled = np.log(values) if (is_log := bool(values.min() > 0)) else values
            found.append(_Unknown(row, slot.key, scaled.mean(), scaled.std(), is_log, *_ends(slot)))
        elif slot.key[0] == "levels" and slot.key[1] not in anchors and slot.value > 0:
            found.append(
                _Unknown(row, slot.key, np.log(slot.value), _OF_A_LEVEL, True, *_ends(slot))
            )
    return found


def _ends(slot: Slot) -> tuple[float, float]:
    low, high = support(slot.distribution) if slot.distribution else (0, np.inf)
    return max(low, slot.low), min(high, slot.high)


@dataclass(frozen=True)
class Fitted:
    values: dict[Key, float]
    spread: float
    """How much transmission differs between the runs, as a standard deviation of its logarithm."""
    error: float
    """The typical error of the outputs, as a mean that is geometric and by their importance."""
    warnings: list[str]


class _Problem:
    """The scores are the shared ones, and then each run's own."""

    def __init__(self, plain: System, extent: Contents, runs: Sequence[Run]) -> None:
        self.system = system = DriftingSystem(plain)
        self.unknowns, self.days = unknowns_of(plain), extent.days
        self._means = np.array([each.mean for each in extent.outputs])[:, None]
        series = plant_series(system, with_hidden=True)
        self._kernel = Kernel(program_of(system, ca.vertcat(*(e.mean(system) for e in series))))
        self._starts = np.arange(0, self.days, _WEEK * -(-self.days // (_WEEK * _MOST_SPANS)))
        self.widths = np.array(_OF_A_RUN)
        self._inputs = np.stack([run.timeline(plain).between(0, self.days) for run in runs], axis=2)
        truth = np.full((self.days, len(self._means), len(runs)), np.nan)
        for i, run in enumerate(runs):
            truth[: run.days, :, i] = run.outputs
        self._truth, self.steps = self._by_span(truth), 1
        self.is_known = np.isfinite(self._truth).transpose(2, 0, 1)

    def choose_steps(self, shared: Floats) -> None:
        p, inputs = self._numbers(shared[:, None]), self._inputs[..., :8]
        x = self.system.start(p, inputs[:, 0])
        self.steps = StepChooser(self.system).choose(x, p, Segments.of_days(inputs), 1, 0.01).steps

    def errors(self, shared: Floats, own: Floats) -> Floats:
        """From scores by row, run and trial: run, span, output, trial."""
        trials = own.shape[2]
        at_once = max(_VALUES_AT_ONCE // (trials * self.days * len(self._means)), 1)
        parts = (slice(i, i + at_once) for i in range(0, own.shape[1], at_once))
        return np.concatenate([self._errors(shared, own[:, runs], runs) for runs in parts])

    def _errors(self, shared: Floats, own: Floats, runs: slice) -> Floats:
        system, (_, count, trials) = self.system, own.shape
        p, own = self._numbers(np.tile(shared, count)), own.reshape(len(own), -1)
        inputs = np.repeat(self._inputs[..., runs], trials, axis=2)
        x = system.start(p, inputs[:, 0])
        x[system.infected] *= np.exp(self.widths[0] * own[0])
        x[system.drift_row] = np.expm1(self.widths[1] * own[1])
        daily = self._kernel.run(x, p, Segments.of_days(inputs), self.steps, Trace.DAILY).reports
        logs = self._by_span(daily[1:].clip(0)).reshape(-1, len(self._means), count, trials)
        errors = (logs - self._truth[:, :, runs, None]).transpose(2, 0, 1, 3)
        return np.where(self.is_known[runs, ..., None], np.nan_to_num(errors, nan=20, posinf=20), 0)

    def _numbers(self, scores: Floats) -> Floats:
        p = np.repeat(self.system.slots.nominal, scores.shape[1], axis=1)
        for each, score in zip(self.unknowns, scores, strict=True):
            p[each.row] = each.value(score)
        return p

    def _by_span(self, daily: Floats) -> Floats:
        lengths = np.diff(self._starts, append=self.days)[:, None, None]
        with np.errstate(all="ignore"):
            return np.log(np.add.reduceat(daily, self._starts) / lengths / self._means + _SMALL)


def fitted(system: System, extent: Contents, runs: Sequence[Run], importance: Floats) -> Fitted:
    """By Levenberg–Marquardt. The work grows only as the number of runs does."""
    problem = _Problem(system, extent, runs)
    unknowns, size = problem.unknowns, len(problem.unknowns)
    low, high = (
        np.array([each.score(getattr(each, end)) for each in unknowns]) for end in ("low", "high")
    )
    shared, own = np.zeros(size).clip(low, high), np.zeros((len(_OF_A_RUN), len(runs)))
    nudges = _NUDGE * np.eye(size + len(_OF_A_RUN), size + len(_OF_A_RUN) + 1, 1)
    damping, scale = 1.0, np.full(len(importance), np.inf)
    with progress.task("Fitting the compartments", _ROUNDS) as advance:
        for n in range(_ROUNDS):
            if not n % 5:
                problem.choose_steps(shared)
            if n >= _SETTLING:
                logs = problem.widths[:, None] * own
                problem.widths = np.maximum(logs.std(axis=1), _LEAST_OF_A_RUN)
                own = logs / problem.widths[:, None]
            errors = problem.errors(
                shared[:, None] + nudges[:size], own[..., None] + nudges[size:, None]
            )
            # Each output is weighed by how well it can be followed.
            was = scale
            scale = np.sqrt(
                (errors[..., 0] ** 2).sum(axis=(0, 1)) / problem.is_known.sum(axis=(0, 1))
            )
            weights = importance / (scale := scale.clip(_LEAST_ERROR))
            errors = (errors * weights[:, None]).reshape(len(runs), -1, errors.shape[-1])
            slopes = (errors[..., 1:] - errors[..., :1]) / _NUDGE
            damping = min(damping, 1e3)
            loss = before = (errors[..., 0] ** 2).sum() + (shared**2).sum() + (own**2).sum()
            while loss >= before and damping < 1e9:
                change, own_change = _step(
                    slopes, errors[..., 0], shared, own, damping, (low, high)
                )
                trial = (shared + change).clip(low, high), own + own_change
                left = problem.errors(trial[0][:, None], trial[1][..., None])[..., 0] * weights
                loss = (left**2).sum() + sum((each**2).sum() for each in trial)
                damping = damping / 5 if loss < before else damping * 8
            shared, own = trial if loss < before else (shared, own)
            advance(1)
            raise_if_stopped()
            if (
                n > 2 * _SETTLING
                and before - loss < 1e-4 * before
                and np.allclose(was, scale, rtol=0.01)
            ):
                break
    values = {e.key: float(f"{e.value(s):.5g}") for e, s in zip(unknowns, shared, strict=True)}
    at_ends = (e for e, s, *ends in zip(unknowns, shared, low, high, strict=True) if s in ends)
    message = "the fit to the runs stopped at an end of its range"
    spread = float(problem.widths[1] * own[1].std())
    error = float(np.exp(np.average(np.log(scale), weights=importance**2)))
    warnings = [system.scenario.warning(each.key, message) for each in at_ends]
    return Fitted(values, spread, error, [*warnings, *_formulas_left(system)])


def _formulas_left(system: System) -> Iterator[str]:
    """Warnings of levels that the fit cannot change, since they have no number of their own."""
    message = 'a formula is taken as it is written. To have it fitted, give a number; "multiplies" '
    message += "makes a measure's number a factor"
    for measure, spec in system.scenario.all_measures.items():
        for level, values in list(spec.levels.items())[1:]:
            for name, value in values.items():
                is_fixed = not system.slots.rows(("levels", full_name(measure, level), name))
                if name != "cost" and is_fixed and names_in(value) == {name}:
                    yield system.scenario.warning(key_of(measure, "levels", level, name), message)


def _step(
    slopes: Floats,
    errors: Floats,
    shared: Floats,
    own: Floats,
    damping: float,
    ends: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """The damped Gauss–Newton step, by a Schur complement. `slopes` is by run, error and score."""
    size, normal = len(shared), slopes.swapaxes(1, 2) @ slopes
    pull = np.einsum("res,re->rs", slopes, errors)
    within = normal[:, size:, size:] + (1 + damping) * np.eye(len(own))
    across = normal[:, size:, :size]
    solved = np.linalg.solve(within, np.dstack([across, pull[:, size:] + own.T]))
    reduced = np.einsum("ros,rot->st", across, solved)
    matrix = normal[:, :size, :size].sum(axis=0) - reduced[:, :-1]
    matrix += (1 + damping * len(errors)) * np.eye(size)
    slope = pull[:, :size].sum(axis=0) + shared - reduced[:, -1]
    free = ~(((shared <= ends[0]) & (slope > 0)) | ((shared >= ends[1]) & (slope < 0)))
    change = np.zeros(size)
    change[free] = -np.linalg.solve(matrix[free][:, free], slope[free])
    return change, -(solved[..., -1] + solved[..., :-1] @ change).T


def with_values(system: System, fit: Fitted, learned: Learned, fading: float) -> Scenario:
    """The scenario with the fitted values, and a filter that expects such changes as `fading`."""
    found = filled(system.scenario, fit.values)
    estimation = (found.estimation or Estimation()).replaced(
        drift=float(f"{fading * _SLOW:.3g}"),
        fading=float(f"{fading:.3g}"),
        fading_days=float(_WEEK),
        parameter_drift=None,
        spread=float(f"{min(fit.spread, 1):.3g}"),
    )
    model = found.model.replaced(
        learned=learned, name=f"{found.model.name or 'of its own'}, learned"
    )
    return found.replaced(model=model, estimation=estimation, plant=_same_world(system, fit.values))


def _same_world(system: System, changed: Collection[Key]) -> PlantSpec:
    """The plant with those values written out that it has so far taken from the model."""
    plant = system.scenario.plant or PlantSpec()
    if plant.simulator and "levels" not in (plant.settings or {}) and system.measures.levels:
        levels = {"levels": covasim.settings_for(system)["levels"]}
        return plant.replaced(settings=(plant.settings or {}) | levels)
    if plant.is_program:
        return plant
    true = plant_system(system).scenario
    own = {name: dict(getattr(plant, name)) for name in ("parameters", "initial", "levels")}
    for key in changed:
        section, name, *inner = head = split(key)[0]
        value = written(true, tuple(head), as_mean=False)
        own[section][name] = own[section].get(name, {}) | {inner[0]: value} if inner else value
    return plant.replaced(**own)
