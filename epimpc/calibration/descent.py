"""Levenberg-Marquardt within the unit cube, from many starts at once.

An iteration is two batches on the kernel: every start's finite differences, then its steps under
several dampings. SciPy's solvers take one start and one step at a time, which would leave most of
each vector's lanes empty.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epimpc.arrays import Bools, Floats
from epimpc.calibration.problem import sum_of_squares

Residuals = Callable[[Floats], Floats]

_LADDER = np.array([0.01, 0.15, 1.0, 15.0])
_LEAST_DAMPING, _MOST_DAMPING = 1e-15, 1e3
_VALUES_AT_ONCE = 4_000_000


@dataclass
class Descents:
    """A column of `points` for each start."""

    points: Floats
    losses: Floats
    damping: Floats
    moving: Bools

    @classmethod
    def at(cls, points: Floats) -> "Descents":
        count = points.shape[1]
        return cls(
            points.copy(), np.full(count, np.inf), np.full(count, 1e-2), np.ones(count, bool)
        )

    def best(self, count: int) -> "Descents":
        kept = np.argsort(self.losses, kind="stable")[:count]
        return Descents(
            self.points[:, kept], self.losses[kept], self.damping[kept], self.moving[kept]
        )


def descend(
    residuals: Residuals, state: Descents, nudges: Floats, iterations: int, tolerance: float
) -> Descents:
    """Go downhill until the loss falls by less than the share `tolerance` in a step.

    `nudges` has each unknown's step for finite differences; one of zero holds it where it is.
    """
    rows = len(residuals(state.points[:, :1]))
    at_once = max(_VALUES_AT_ONCE // (rows * (len(nudges) + 1)), 1)
    for iteration in range(iterations):
        moving = np.flatnonzero(state.moving)
        if not len(moving):
            break
        for first in range(0, len(moving), at_once):
            # Looking to each side in turn finds the way on from a kink.
            sided = nudges * (-1) ** iteration
            _iterate(residuals, state, moving[first : first + at_once], sided, tolerance)
    return state


def slopes(residuals: Residuals, points: Floats, nudges: Floats) -> tuple[Floats, Floats]:
    """The residuals (start, row) and their slopes (start, unknown, row), by one-sided steps."""
    size, count = points.shape
    free = np.flatnonzero(nudges)
    steps = np.repeat(nudges[free, None], count, axis=1)
    steps[abs(points[free] + steps - 0.5) > 0.5] *= -1
    nudged = np.repeat(points[:, :, None], len(free) + 1, axis=2)
    nudged[free, :, np.arange(len(free)) + 1] += steps
    found = residuals(nudged.reshape(size, -1)).T.reshape(count, len(free) + 1, -1)
    jacobian = np.zeros((count, size, found.shape[2]))
    with np.errstate(all="ignore"):
        jacobian[:, free] = (found[:, 1:] - found[:, :1]) / steps.T[:, :, None]
        jacobian[~np.isfinite(jacobian.sum(axis=2))] = 0
    return found[:, 0], jacobian


def _iterate(
    residuals: Residuals, state: Descents, starts: np.ndarray, nudges: Floats, tolerance: float
) -> None:
    points = state.points[:, starts]
    errors, jacobian = slopes(residuals, points, nudges)
    losses = sum_of_squares(errors.T)
    with np.errstate(all="ignore"):
        normal = jacobian @ jacobian.transpose(0, 2, 1)
        gradient = (jacobian @ errors[:, :, None])[:, :, 0]
        size = np.einsum("kii->k", normal)[:, None] + 1e-300
        normal, gradient = np.nan_to_num(normal / size[:, None]), np.nan_to_num(gradient / size)
    dampings = np.maximum(state.damping[starts, None] * _LADDER, _LEAST_DAMPING)
    trials = _steps(points.T, normal, gradient, dampings)
    tried = sum_of_squares(residuals(trials.reshape(-1, len(points)).T)).reshape(dampings.shape)
    chosen = (np.arange(len(starts)), tried.argmin(axis=1))
    better = tried[chosen] < losses
    state.points[:, starts] = np.where(better, trials[chosen].T, points)
    state.losses[starts] = np.where(better, tried[chosen], losses)
    state.damping[starts] = np.where(better, dampings[chosen], dampings[:, -1] * 100)
    # A small gain under the least damping tried may only mean that the step was too short.
    is_cramped = (chosen[1] == 0) & (dampings[:, 0] > _LEAST_DAMPING)
    goes_on = (tried[chosen] < losses * (1 - tolerance)) | is_cramped
    state.moving[starts] = np.where(better, goes_on, state.damping[starts] < _MOST_DAMPING)


def _steps(points: Floats, normal: Floats, gradient: Floats, dampings: Floats) -> Floats:
    """New points: start, damping, unknown. One that meets a bound stays, and the rest adapt."""
    points, gradient = points[:, None], gradient[:, None]
    identity = np.eye(points.shape[2])
    matrix = normal[:, None] + dampings[:, :, None, None] * identity
    held = ((points <= 0) & (gradient > 0)) | ((points >= 1) & (gradient < 0))
    held, step = np.broadcast_to(held, matrix.shape[:3]), np.zeros(matrix.shape[:3])
    for _ in range(3):
        system = np.where(held[..., None], identity, matrix)
        try:
            step = np.linalg.solve(system, np.where(held, step, -gradient)[..., None])[..., 0]
        except np.linalg.LinAlgError:
            break
        reached = np.nan_to_num(points + step)
        outside = abs(reached - 0.5) > 0.5 + 1e-12
        step, held = reached.clip(0, 1) - points, held | outside
        if not outside.any():
            break
    return (points + step).clip(0, 1)
