"""A calibration from end to end: each stage in turn, and the scenario with the fit filled in."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Any

import numpy as np

from epimpc.calibration.bounds import Earlier
from epimpc.calibration.diagnosis import doubts
from epimpc.calibration.estimates import Estimate, SeriesFit, StageFit
from epimpc.calibration.fitted_values import applies, filled
from epimpc.calibration.formulation import Formulation, formulate, window
from epimpc.calibration.observables import standing_alone
from epimpc.calibration.observations import is_no_total, readings
from epimpc.calibration.profile_intervals import spread_of
from epimpc.calibration.search import search, survey
from epimpc.calibration.stage import Stage, stages_of
from epimpc.data.load import load_by_location, load_series
from epimpc.data.naming import NoColumn
from epimpc.data.series import Series
from epimpc.errors import InputError
from epimpc.observation.likelihood import DISPERSIONS, dispersion
from epimpc.scenario.policy_spec import Compliance
from epimpc.scenario.spec import Scenario
from epimpc.wording import listing


@dataclass(frozen=True)
class Calibration:
    original: Scenario
    scenario: Scenario
    """With the estimates filled in, and no `calibration`."""
    stages: list[StageFit]
    estimates: list[Estimate]
    """The latest of each value that the scenario's own model has."""
    data: Series
    warnings: list[str]

    @property
    def last(self) -> StageFit:
        return self.stages[-1]

    def as_it_was(self) -> Scenario:
        """The fitted scenario, under the measures that were really in force."""
        stage = stages_of(self.original)[-1]
        numbers = self.last.from_data | {e.key: e.value for e in self.estimates if e.key}
        scenario = filled(standing_alone(stage, stage.as_it_was()), numbers).replaced(plant=None)
        # As in the fit, compliance belongs to the scenario's own measures, not to another history.
        if stage.spec.schedule is not None and scenario.compliance:
            return scenario.replaced(compliance=Compliance(initial=1, floor=1))
        return scenario


def data_of(scenario: Scenario, last: date | None = None) -> Series:
    """The observations that a scenario's calibration names, with none dated after `last`."""
    return data_by_location(scenario.replaced(locations=None), last)[""]


def data_by_location(scenario: Scenario, last: date | None = None) -> dict[str, Series]:
    """Likewise, by location; the one place of a scenario with none has no name."""
    stages = stages_of(scenario, last)
    spec = scenario.calibration.data if scenario.calibration else None
    if scenario.country is None and not (spec and spec.path):
        hint = 'Give the path of a table as "data", or a "country" for its public figures.'
        raise scenario.error(("calibration",), 'the calibration has no "data"', hint)
    windows = [window(stage, None) for stage in stages]
    first = 0 if any(stage.spec.initial for stage in stages) else min(each[0] for each in windows)
    if all(stage.spec.to is not None for stage in stages):
        last = scenario.date_of(max(each[1] for each in windows))
    texts = [t for stage in stages for t in (*stage.spec.observe, *stage.spec.initial.values())]
    dates = {"first": scenario.date_of(first), "last": last, "origin": scenario.start}
    if not scenario.has_start:
        dates |= {"first": dates["first"] if first else None, "origin": None}
    errors, no_total = [], cache(lambda name: any(is_no_total(each, name) for each in stages))
    for wanted in readings(texts):
        asked: dict[str, Any] = {"wanted": wanted, "is_no_total": no_total, **dates}
        try:
            if scenario.locations:
                return load_by_location(spec, scenario.locations.column, **asked)
            return {"": load_series(spec, country=scenario.country, **asked)}
        except InputError as error:
            errors.append(error)
            if error.place is None:
                # Not about the table's content, so asking for other columns cannot help.
                error.place = scenario.source.place(("calibration", "data"))
                break
    named = {*scenario.model.compartments, *scenario.model.define}
    if isinstance(errors[0], NoColumn) and errors[0].column in named:
        errors[0].hint += '\nUnder "observe" the column comes first, as in {cases: I}.'
    raise errors[0]


def calibrated(scenario: Scenario, data: Series, last: date | None = None) -> Calibration:
    """Fit the scenario to the data up to `last`."""
    stages, fits = stages_of(scenario, last), []
    estimates: list[Estimate] = []
    warnings = list(data.warnings)
    for number, stage in enumerate(stages, 1):
        earlier = {each.name: (each.key, each.value) for each in estimates if each.key}
        random = np.random.default_rng([scenario.seed, number])
        fits.append(fit := fit_stage(stage, data, window(stage, data), earlier, random))
        new = [_inheriting(each, stage, estimates) for each in fit.estimates]
        replaced = {each.key for each in new}
        estimates = [each for each in estimates if each.key and each.key not in replaced] + new
        prefix = f"stage {number}: " if len(stages) > 1 else ""
        warnings += [prefix + warning for warning in fit.warnings]
    final = fits[-1].problem.system.scenario
    estimates = [each for each in estimates if not each.key or applies(final, each.key)]
    numbers = fits[-1].from_data | {
        each.key: each.value for each in estimates if each.key and not each.is_history
    }
    result = filled(standing_alone(stages[-1], scenario), numbers)
    return Calibration(scenario, result, fits, estimates, data, list(dict.fromkeys(warnings)))


def fit_stage(
    stage: Stage, data: Series, days: tuple[int, int], earlier: Earlier, random: np.random.Generator
) -> StageFit:
    formulation, nudges = _without_idle(stage, data, days, earlier, random)
    problem = formulation.problem
    optimum = search(problem, nudges, random)
    if optimum is None:
        message = "no values within the bounds give a sound run: all go negative or are not finite"
        hint = (
            "Run the scenario without its calibration to see where, and check the bounds. If an "
            'observed formula is 0 / 0 at the start, set a later "from".'
        )
        raise stage.error(("fit",), message, hint)
    fit = StageFit(problem, optimum, [], [], formulation.from_data)
    spread = spread_of(problem, optimum.point, nudges)
    daily = problem.daily(fit.values)
    series = [
        SeriesFit(each, each.expected(daily[:, i])[:, 0], daily[:, i, 0])
        for i, each in enumerate(problem.observed)
    ]
    numbers = np.array([fit.values[:, 0], spread.low, spread.high]).T.tolist()
    estimates = [Estimate.of(each, *row) for each, row in zip(problem.space, numbers, strict=True)]
    cuts = map(tuple, spread.is_cut.T.tolist())
    estimates = [replace(each, cut=cut) for each, cut in zip(estimates, cuts, strict=True)]
    for each in formulation.fixed:
        if each.low == each.high:
            estimates.append(Estimate.of(each, each.low, each.low, each.low))
        else:
            estimates.append(replace(Estimate.of(each, each.guess, each.low, each.high), key=None))
    for one in (series[i] for i in problem.dispersed):
        k, low, high = dispersion(one.observed.values[:, None], one.fitted[:, None])
        cut = (low == DISPERSIONS[0], high == DISPERSIONS[1])
        estimates.append(Estimate(f"dispersion_{one.observed.name}", None, k, low, high, cut=cut))
    warnings = formulation.warnings + doubts(problem, optimum, spread, series)
    return replace(fit, estimates=estimates, series=series, warnings=warnings)


def _without_idle(
    stage: Stage, data: Series, days: tuple[int, int], earlier: Earlier, random: np.random.Generator
) -> tuple[Formulation, np.ndarray]:
    """The problem less the unknowns that change nothing, and the rest's finite differences."""
    formulation = formulate(stage, data, days, earlier)
    space = formulation.problem.space
    if not len(space):
        raise stage.error(("fit",), "nothing is left to fit: each value's two bounds are equal")
    found = survey(formulation.problem, random)
    ends = {name for each in space for name in (each.above, each.below)}
    idle = [n for n, acts in zip(space.names, found.has_effect, strict=True) if not acts]
    message = f"{listing(idle or [''])} {'has' if len(idle) == 1 else 'have'} no effect on the "
    message += "observed series over the dates of the fit"
    if len(idle) == len(space):
        hint = "Check the formulas. Where levels set a parameter, fit levels.LEVEL.PARAMETER."
        raise stage.error(("fit",), message, hint)
    if not (idle := [name for name in idle if name not in ends]):
        return formulation, found.nudges
    steps, formulation = formulation.problem.steps, formulate(stage, data, days, earlier, idle)
    formulation.problem.steps = steps
    formulation.warnings.append(
        f"{message}, so the data cannot tell its value; it is left as it was"
    )
    return formulation, found.nudges[[name not in idle for name in space.names]]


def _inheriting(estimate: Estimate, stage: Stage, earlier: list[Estimate]) -> Estimate:
    """A value fixed at an earlier estimate is as uncertain as that is."""
    bounds = stage.spec.fit.get(estimate.name)
    for other in reversed(earlier) if bounds and bounds.within == 0 else ():
        if other.value == estimate.value:
            return replace(estimate, low=other.low, high=other.high)
    return estimate
