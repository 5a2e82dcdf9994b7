"""How well the data determine each estimate, from the slopes and the residuals at the optimum.

The covariance is a sandwich. Its filling allows for errors that grow with the counts, that are
shared by the series on a date, and that carry over from one date to the next, as those of a
running total do. The textbook formula assumes none of this, and is many times too narrow there.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from epimpc.arrays import Floats
from epimpc.calibration.descent import slopes
from epimpc.calibration.observations import Observed
from epimpc.calibration.problem import Problem
from epimpc.calibration.search import residuals_at

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Spread:
    low: Floats
    high: Floats
    reach: Floats
    """The share of each unknown's range, on the scale of the search, that its interval covers."""
    correlation: Floats
    inflation: Floats
    """How many times narrower each interval would be if the other values were known."""


def spread_of(problem: Problem, point: Floats, nudges: Floats) -> Spread:
    from scipy.special import stdtrit

    space, residuals = problem.space, partial(residuals_at, problem)
    # A date's effect has a kink at each whole day, which steps to both sides average.
    sides = [slopes(residuals, point, side * nudges.clip(1e-6)) for side in (1, -1)]
    errors, jacobian = sides[0][0][0], (sides[0][1][0] + sides[1][1][0]).T / 2
    scores = _scores(problem, errors, jacobian)
    normal, filling = jacobian.T @ jacobian, scores.T @ scores
    # A weak prior, as wide as the bounds, gives a direction that the data miss a finite variance.
    size = np.trace(normal) + 1e-300
    noise = max(np.trace(filling) / size, 1e-12 * size)
    inverse = np.linalg.inv(normal / noise + np.eye(len(space)))
    influence = scores @ inverse / noise
    covariance = influence.T @ influence + inverse @ inverse

    # An interval that rests on a few observations has few degrees of freedom (Satterthwaite).
    squares = influence**2
    freedom = 2 * squares.sum(axis=0) ** 2 / np.maximum((squares**2).sum(axis=0), 1e-300)
    most = problem.size - len(space)
    multiple = stdtrit(np.minimum(np.maximum(freedom, 3), most), (1 + CONFIDENCE) / 2)
    low, high = _ends(problem, point, covariance, multiple)
    half = multiple * np.sqrt(np.diag(covariance))
    reach = np.minimum(point[:, 0] + half, 1) - np.maximum(point[:, 0] - half, 0)
    own = np.sqrt(np.diag(inverse))
    inflation = own * np.sqrt(np.diag(normal) / noise + 1)
    return Spread(low, high, reach, inverse / np.outer(own, own), inflation)


def carry_over(errors: Floats) -> float:
    """The correlation of each error with the one before."""
    return float(errors[1:] @ errors[:-1] / max(errors @ errors, 1e-300))


def _scores(problem: Problem, errors: Floats, jacobian: Floats) -> Floats:
    """What each date's fresh error adds to the gradient: date, unknown."""
    fresh, whitened, lasting = errors.copy(), jacobian.copy(), jacobian.copy()
    for series, part in zip(problem.observed, problem.parts, strict=True):
        kept = _persistence(series, errors[part], len(problem.space) / len(problem.observed))
        fresh[part][1:] -= kept * errors[part][:-1]
        whitened[part][1:] -= kept * jacobian[part][:-1]
        for row in range(part.stop - 2, part.start - 1, -1):
            lasting[row] += kept * lasting[row + 1]
    # A fit bends towards its most influential points, whose errors then look too small.
    leverage = np.einsum("ij,ji->i", whitened, np.linalg.pinv(whitened, rtol=1e-7))
    fresh /= np.sqrt(1 - leverage.clip(0, 0.9))
    _, dates = np.unique(np.concatenate([s.days for s in problem.observed]), return_inverse=True)
    scores = np.zeros((dates.max() + 1, jacobian.shape[1]))
    np.add.at(scores, dates, lasting * fresh[:, None])
    return scores


def _persistence(series: Observed, errors: Floats, fitted: float) -> float:
    """The share of an error that the next observation inherits."""
    kept = carry_over(errors)
    if kept > 0.3 and (np.diff(series.values) >= 0).mean() > 0.95:
        # A running total keeps every error for good, however much of that the fit has hidden.
        return 1.0
    # Each fitted value takes some of the correlation out of the residuals.
    return float(np.clip(kept + (1 + fitted) * (1 + kept) / len(errors), 0, 1)) if kept > 0 else 0.0


def _ends(
    problem: Problem, point: Floats, covariance: Floats, multiple: Floats
) -> tuple[Floats, Floats]:
    """Symmetric in the logarithm for a value that must be positive, and cut to the bounds."""
    space = problem.space
    values = space.values(point)
    slope = (space.values(point + 1e-7 * np.eye(len(space))) - values) / 1e-7
    half = multiple * np.sqrt(np.einsum("ij,jk,ik->i", slope, covariance, slope).clip(0))
    least, most = np.array([(each.low, each.high) for each in space]).T
    # The search is even in log(value + shift), where the shift is zero above a positive bound.
    shift = (most - least) / np.expm1([max(each.curvature, 1e-6) for each in space]) - least
    shifted = values[:, 0] + shift
    ratio = np.exp(np.minimum(half / shifted, 100))
    low, high = shifted / ratio - shift, shifted * ratio - shift
    low, high = (np.where(space.dates, np.round(end), end) for end in (low, high))
    return np.minimum(low.clip(least), values[:, 0]), np.maximum(high.clip(max=most), values[:, 0])
