"""The posterior of a fit, sampled by emcee with all walkers in one batch of the engine.

A value that is written as a distribution has that prior. For any other it is flat in the search's
unit cube, so rates and counts are even in order of magnitude between their bounds. Fitted dates
stay at their best values, since all draws share one timeline.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epimpc import progress
from epimpc.arrays import Floats
from epimpc.calibration.estimates import StageFit
from epimpc.calibration.fitting import Calibration
from epimpc.calibration.problem import carry_over
from epimpc.calibration.space import Unknown
from epimpc.model.draws import draw
from epimpc.model.system import System
from epimpc.observation.likelihood import DISPERSIONS, Noise
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.fields import to_when
from epimpc.wording import listing

MOST_R_HAT, FEWEST_EFFECTIVE = 1.05, 400
_ROUND, _WALKERS_EACH, _KEPT = 100, 8, 40_000
_LOG_K = np.log(DISPERSIONS)
_LOOSENED, _FEW_VALUES = 0.85, 4
_VAGUE_DAYS, _VAGUE = 4, 0.01
"""The width of a date's interval, and another's as a share of its value."""


@dataclass(frozen=True)
class Posterior:
    fit: StageFit
    unknowns: list[Unknown]
    names: list[str]
    """Of the unknowns, and then of any dispersions."""
    samples: Floats
    """Name, sample, in random order."""
    r_hat: Floats
    effective: Floats
    """For each name, the number of independent samples that the chains are worth."""
    walkers: int
    steps: int
    worth: dict[str, float]
    """For each series, the share of an independent point that each of its points counts as."""
    held: Sequence[str] = ()
    """Fitted values that are in doubt and are not sampled: dates, and those of earlier stages."""

    @property
    def unsettled(self) -> list[str]:
        is_settled = (self.r_hat <= MOST_R_HAT) & (self.effective >= FEWEST_EFFECTIVE)
        return [name for name, good in zip(self.names, is_settled, strict=True) if not good]

    @property
    def warnings(self) -> list[str]:
        found = [
            f"Every draw has the best fit of {listing(self.held or [''])}, which the data leave in "
            "doubt, so bands and risks are too narrow."
        ] * bool(self.held)
        if not self.unsettled:
            return found
        return [
            *found,
            f"The sampler has not converged for {listing(self.unsettled)} after {self.steps:,} "
            f"steps (R-hat up to {self.r_hat.max():.2f}, where {MOST_R_HAT} is wanted; "
            f"{self.effective.min():,.0f} effective draws, where {FEWEST_EFFECTIVE} are), so bands "
            "and risks may be too narrow. Raise estimation.steps, fit fewer values, or narrow "
            "their bounds.",
        ]

    def numbers(self, system: System, count: int, stream: str = "") -> tuple[Floats, list[str]]:
        """As `draws.draw`, with the fitted values from here.

        The unnamed stream, "plan" and any other share no sample. A value that the system has
        otherwise than it was fitted, as a plant may, stays as it is.
        """
        p, warnings = draw(system, count, system.scenario.seed, stream)
        own = np.array_split(self.samples, 3, axis=1)[{"": 0, "plan": 1}.get(stream, 2)]
        best, slots = self.fit.values[~self.fit.problem.space.dates, 0], list(system.slots)
        for unknown, value, values in zip(self.unknowns, best, own, strict=False):
            for row in self._rows(system, unknown):
                if slots[row].value == value and not slots[row].distribution:
                    p[row] = np.resize(values, count)
        return p, warnings

    def loosened(self, random: np.random.Generator) -> "Posterior":
        """Each sample moved most of the way to a draw from the prior, for a filter to start from.

        The filter goes through the same data, and unlike the fit it lets transmission drift. From
        the posterior itself it would count them twice, and keep a certainty that came only of
        holding transmission fixed. With many values it needs more help, and they move less.
        """
        problem, count = self.fit.problem, self.samples.shape[1]
        space, free = problem.space, np.flatnonzero(~problem.space.dates)
        values = np.repeat(self.fit.values, count, axis=1)
        values[free] = self.samples[: len(free)]
        points, drawn = space.points(values), random.random(values.shape)
        for row, prior in problem.priors.items():
            logs = prior.log_density(space.values(drawn)[row]) + space[row].curvature * drawn[row]
            weights = np.exp(logs - logs.max())
            drawn[row] = random.choice(drawn[row], count, p=weights / weights.sum())
        share = _LOOSENED * min(_FEW_VALUES / max(len(free), 1), 1)
        points[free] = (1 - share) * points[free] + share * drawn[free]
        return replace(self, samples=space.values(points)[free])

    def _rows(self, system: System, unknown: Unknown) -> list[int]:
        """Its slot, if the system has it. A schedule's entry is found by its day."""
        key, scenario, problem = unknown.key, system.scenario, self.fit.problem
        if key[0] == "schedule":
            moved = problem.moved(self.fit.values[problem.space.dates, 0].astype(int).tolist())
            day = moved.get(str(key[1]), scenario.day_of(to_when(key[1])))
            when = {at: when for at, when, _ in scenario.entries()}.get(day, key[1])
            key = ("schedule", when, *key[2:])
        return system.slots.rows(key)


class _Density:
    """The log posterior at points of the unit cube: the unknowns, then each log k to be found.

    Points that are not independent, or are noisier than Poisson, count for less. Otherwise a
    running total, or a model that misses the data's shape, would give intervals of no width.
    """

    def __init__(self, fit: StageFit) -> None:
        self._problem = problem = fit.problem
        self._best = problem.space.points(fit.values)
        self.free = np.flatnonzero(~problem.space.dates)
        self._is_normal, self.dispersed = not problem.noise[0].counts, problem.dispersed
        log_k = -2 * np.log(np.array([problem.noise[i].relative for i in self.dispersed]))
        self.start = np.append(self._best[self.free, 0], (log_k - _LOG_K[0]) / np.ptp(_LOG_K))
        heaviest = max(each.weight for each in problem.observed)
        self._errors = self._residuals(self.start[:, None])
        self.worth = [
            self._worth(errors[:, 0]) * each.weight / heaviest
            for errors, each in zip(self._errors, problem.observed, strict=True)
        ]

    def values(self, points: Floats) -> Floats:
        """Of all the problem's unknowns."""
        whole = np.repeat(self._best, points.shape[1], axis=1)
        whole[self.free] = points[: len(self.free)]
        values = self._problem.space.values(whole)
        dates = self._problem.space.dates
        values[dates] = values[dates].round()
        return values

    def dispersions(self, points: Floats) -> Floats:
        return np.exp(_LOG_K[0] + points[len(self.free) :] * np.ptp(_LOG_K))

    def __call__(self, walkers: Floats) -> Floats:
        problem, found = self._problem, np.full(len(walkers), -np.inf)
        inside = ((walkers >= 0) & (walkers <= 1)).all(axis=1)
        if not inside.any():
            return found
        points, total = walkers[inside].T, np.zeros(inside.sum())
        with np.errstate(all="ignore"):
            if self._is_normal:
                # The errors' deviation is integrated out, under a prior even in its logarithm.
                for errors, worth in zip(self._residuals(points), self.worth, strict=True):
                    total -= worth * len(errors) / 2 * np.log((errors**2).mean(axis=0) + 1e-12)
            else:
                predicted = problem.predict(self.values(points))
                ks = dict(zip(self.dispersed, self.dispersions(points), strict=True))
                for i, (each, part) in enumerate(zip(problem.observed, problem.parts, strict=True)):
                    noise = Noise(ks[i]) if i in ks else problem.noise[i]
                    terms = noise.log_density(each.values[:, None], predicted[part])
                    total += self.worth[i] * terms.sum(axis=0)
            total += self._log_prior(points)
        found[inside] = np.where(np.isfinite(total), total, -np.inf)
        return found

    def first_walkers(self, count: int, random: np.random.Generator) -> Floats:
        """From the normal approximation at the best fit, drawn in where it is far off."""
        size = len(self.start)
        nudges = np.where(self.start > 0.5, -1e-6, 1e-6)
        moved = self._residuals(self.start[:, None] + np.diag(nudges))
        precision = 12 * np.eye(size)
        precision[len(self.free) :] *= 30
        for after, errors, worth in zip(moved, self._errors, self.worth, strict=True):
            slopes = np.nan_to_num((after - errors) / nudges)
            variance = (errors**2).mean() + 1e-12 if self._is_normal else 1
            precision += worth / variance * slopes.T @ slopes
        near = self.values(np.column_stack([self.start, self.start[:, None] + np.diag(nudges)]))
        for row, prior in self._problem.priors.items():
            slope = np.nan_to_num(
                (prior.residuals(near[row, 1:]) - prior.residuals(near[row, :1])) / nudges
            )
            precision += np.outer(slope, slope)
        sizes, axes = np.linalg.eigh(precision)
        away = random.standard_normal((count, size)) / np.sqrt(sizes.clip(12)) @ axes.T
        enough = self(self.start[None].clip(0, 1))[0] - 2 * size - 5
        for _ in range(20):
            walkers = 1 - abs(1 - abs(self.start + away))
            away[~(self(walkers) >= enough)] /= 2
            if (self(walkers) >= enough).all():
                break
        return walkers.clip(0, 1)

    def _log_prior(self, points: Floats) -> Floats:
        """In the cube, whose steps are longer towards the high bound."""
        space, total = self._problem.space, np.zeros(points.shape[1])
        values = self.values(points) if self._problem.priors else points
        for row, prior in self._problem.priors.items():
            stretch = space[row].curvature * points[self.free.tolist().index(row)]
            total += prior.log_density(values[row]) + stretch
        return total

    def _residuals(self, points: Floats) -> list[Floats]:
        problem = self._problem
        predicted = problem.predict(self.values(points))
        return [
            noise.residuals(each.values[:, None], predicted[part])
            for each, part, noise in zip(
                problem.observed, problem.parts, problem.noise, strict=True
            )
        ]

    def _worth(self, errors: Floats) -> float:
        """Each correction is made only where chance alone would seldom call for it."""
        count, square, worth = len(errors), float(errors @ errors), 1.0
        if (correlation := carry_over(errors)) > 2.5 / np.sqrt(count):
            least = min((len(self.start) + 5) / count, 1)
            worth = max((1 - correlation) / (1 + correlation), least)
        is_fixed = not self._is_normal and not self.dispersed
        if is_fixed and square > count + 4 * np.sqrt(2 * count):
            worth *= count / square
        return worth


def sample(fit: StageFit, settings: Estimation, random: np.random.Generator) -> Posterior:
    """Sample until the second half of the chains has converged, or the steps are spent."""
    density, problem = _Density(fit), fit.problem
    unknowns = [problem.space[row] for row in density.free.tolist()]
    names = [each.name for each in unknowns]
    names += [f"dispersion_{problem.observed[i].name}" for i in density.dispersed]
    walkers = max(settings.walkers, _WALKERS_EACH * len(names))
    chain = _chain(density, walkers, settings.steps, random) if names else np.zeros((8, walkers, 0))
    kept = chain[len(chain) // 2 :]
    points = random.permutation(kept.reshape(len(kept) * walkers, len(names)))[:_KEPT].T
    samples = np.vstack([density.values(points)[density.free], density.dispersions(points)])
    worth = {each.name: w for each, w in zip(problem.observed, density.worth, strict=True)}
    return Posterior(fit, unknowns, names, samples, *diagnose(kept), walkers, len(chain), worth)


def _chain(density: _Density, walkers: int, most: int, random: np.random.Generator) -> Floats:
    import emcee

    from epimpc.calibration.mcmc_moves import MOVES

    sampler = emcee.EnsembleSampler(
        walkers, len(density.start), density, moves=MOVES, vectorize=True
    )
    seeded = np.random.RandomState(random.integers(2**32)).get_state()
    state = emcee.State(density.first_walkers(walkers, random), random_state=seeded)
    with progress.task("Sampling", most) as advance, np.errstate(invalid="ignore"):
        while (done := sampler.iteration) < most:
            steps = min(max(_ROUND, done // 3), most - done)
            state = sampler.run_mcmc(state, steps, skip_initial_state_check=True)
            advance(steps)
            r_hat, effective = diagnose(sampler.get_chain(discard=sampler.iteration // 2))
            if done and r_hat.max() <= MOST_R_HAT and effective.min() >= FEWEST_EFFECTIVE:
                break
    return sampler.get_chain()


def diagnose(chain: Floats) -> tuple[Floats, Floats]:
    """Split R-hat of the ranks, and the effective sample size. `chain` is step, walker, value."""
    from emcee.autocorr import integrated_time
    from scipy.special import ndtri

    half, walkers, size = len(chain) // 2, *chain.shape[1:]
    if not size:
        return np.zeros(0), np.zeros(0)
    flat = np.concatenate([chain[:half], chain[half : 2 * half]], axis=1).reshape(-1, size)
    ranks = flat.argsort(axis=0, kind="stable").argsort(axis=0)
    scores = ndtri((ranks + 0.5) / len(flat)).reshape(half, 2 * walkers, size)
    within = scores.var(axis=0, ddof=1).mean(axis=0)
    with np.errstate(all="ignore"):
        r_hat = np.sqrt((half - 1) / half + scores.mean(axis=0).var(axis=0, ddof=1) / within)
        times = integrated_time(chain, tol=0)
    # A walker that has never moved has no autocorrelation to measure.
    times = np.where(np.isfinite(times), times.clip(1), len(chain))
    # Walkers that have not met are worth little more than a draw each, however fast they move.
    apart = 2 * walkers / (1 - r_hat**-2.0).clip(1e-12)
    return r_hat, np.minimum(len(chain) * walkers / times, apart)


def posterior_of(calibration: Calibration) -> Posterior:
    scenario = calibration.original
    random = np.random.default_rng([scenario.seed, *b"posterior"])
    found = sample(calibration.last, scenario.estimation or Estimation(), random)
    held = [
        each.name
        for each in calibration.estimates
        if each.key and each.name not in found.names
        if each.high - each.low > (_VAGUE_DAYS if each.is_date else _VAGUE * abs(each.value))
    ]
    return replace(found, held=held)
