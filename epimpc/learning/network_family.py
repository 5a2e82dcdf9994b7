"""The family `network`: from runs to weights, and to a scenario that has them as its model."""

from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

from epimpc.arrays import Floats, Ints
from epimpc.learning.extent import extent_of
from epimpc.learning.features import all_seen, features
from epimpc.learning.runs import Run
from epimpc.learning.training import ROLLOUT, ROUNDS, Ensemble, Examples, encode, roll, train
from epimpc.model.formula import names_used, parse
from epimpc.model.network import WIDEST, from_log, inputs_of, tally_of
from epimpc.model.slots import names_in
from epimpc.model.system import System
from epimpc.observation.simulated import plant_series
from epimpc.scenario.calibration_spec import CalibrationSpec
from epimpc.scenario.estimation_spec import Estimation
from epimpc.scenario.learned_spec import Contents, Learned, Member, Weights
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.scenario.spec import Scenario
from epimpc.worlds.ties import Ties

LAGS, LEADS = (0, 2, 5, 10, 17, 28), (0, 3, 7, 14, 21, 28, 42, 56)
_MOST_ERRORS, _FEWEST_ROUNDS, _DAYS_A_ROUND = 500, 600, 2


def trained(
    system: System,
    extent: Contents,
    training: Sequence[Run],
    held_out: Sequence[Run],
    importance: Floats,
    first: int,
) -> tuple[Contents, Ints]:
    """The contents with a network, and the held-out run that each of its errors is of.

    Each output has an `importance` in the loss. Errors are of forecasts from the day `first` on.
    """
    examples = _examples(system, extent, training, importance)
    rounds = int(np.clip(len(examples.origins) // _DAYS_A_ROUND, _FEWEST_ROUNDS, ROUNDS))
    tally = tally_of(extent)
    ensemble = Ensemble(*map(_rounded, train(examples, tally, system.scenario.seed, rounds)))
    errors = [_errors(system, extent, ensemble, run, first) for run in held_out]
    owners = np.repeat(np.arange(len(errors)), [len(each) for each in errors])
    kept = np.unique(np.linspace(0, len(owners) - 1, _MOST_ERRORS).astype(int))
    weights = Weights(
        members=[
            Member(**{name: each[i].tolist() for name, each in ensemble._asdict().items()})
            for i in range(len(ensemble.step_in))
        ],
        lags=list(LAGS),
        start=_rounded(encode(ensemble, tally, examples.features[:1].T)[..., 0]).tolist(),
        leads=list(LEADS),
        errors=_rounded(np.concatenate(errors)[kept], 4).tolist(),
    )
    return extent.model_copy(update={"network": weights}), owners[kept]


def untrained(system: System) -> Learned:
    """A network that does nothing, with which to see whether one could serve the scenario."""
    measures, outputs = system.measures, len((system.scenario.plant or PlantSpec()).observe)
    widths = (len(measures.ladders), len(measures.controls), outputs)
    levels, controls, values = (np.zeros((1, width)) for width in widths)
    extent = extent_of(system, [Run("", levels.astype(int), controls, values)])
    size = outputs + len(tally_of(extent))
    given = size + extent.inputs + 1
    member = Member(
        encoder_in=[], encoder_out=[], step_in=[[0] * given], step_out=[[0] * (given + 1)] * outputs
    )
    weights = Weights(members=[member], lags=[0, 1], start=[[0] * size], leads=[0, 1], errors=[[]])
    return Learned("", "", extent.model_copy(update={"network": weights}))


def _rounded(values: Floats, digits: int = 7) -> Floats:
    return np.reshape([float(f"{value:.{digits}g}") for value in values.ravel()], values.shape)


def _examples(
    system: System, extent: Contents, runs: Sequence[Run], importance: Floats
) -> Examples:
    means, found = np.array([each.mean for each in extent.outputs]), []
    function = system.function(inputs_of(extent, system.measures, system.scenario))
    for run in runs:
        days = np.arange(run.days + 1)
        lived = (system.slots.nominal, run.timeline(system).inputs, days[None])
        inputs = function(0, *lived).full().reshape(-1, len(days)).T
        # A world says nothing of day 0, which is taken to be like day 1.
        shares = run.outputs[(days - 1).clip(0)] / means
        given = features(extent, LAGS, _seen(system, extent, run), inputs[:-1], days)
        parts = [np.pad(each, ((0, ROLLOUT), (0, 0)), "edge") for each in (given, inputs, shares)]
        counts = np.arange(len(days) + ROLLOUT) <= run.days
        found.append((*parts, counts[:, None] * importance, np.roll(counts, -1) & counts))
    *arrays, is_origin = map(np.concatenate, zip(*found, strict=True))
    return Examples(arrays[0], arrays[1], arrays[2], arrays[3], np.flatnonzero(is_origin))


def _seen(system: System, extent: Contents, run: Run) -> Floats:
    reports = run.reports(system)
    own = {e.name: [each for each in reports if each.series == e.name] for e in extent.outputs}
    return all_seen(extent, own, run.days)


def _errors(system: System, extent: Contents, ensemble: Ensemble, run: Run, first: int) -> Floats:
    """Of each forecast in a run, as `Weights` has them. Past its end, they stay as they were."""
    examples = _examples(system, extent, [run], np.ones(len(extent.outputs)))
    last = max(run.days - LEADS[-1], min(first + run.days // 3, run.days - 1), 0)
    days = np.arange(min(first, last), last + 1) + np.arange(LEADS[-1] + 1)[:, None]
    z = encode(ensemble, tally := tally_of(extent), examples.features[days[0]].T)
    states = roll(ensemble, tally, z, examples.inputs[days[:-1]].swapaxes(1, 2)[:, None])
    means = np.array([each.mean for each in extent.outputs])
    logs = np.nan_to_num(states[:, :, : len(means)]).clip(-WIDEST, WIDEST).mean(axis=1)
    truth, forecast = (
        np.sqrt((each * means).clip(0))
        for each in (examples.outputs[days], from_log(logs.swapaxes(1, 2)))
    )
    leads = np.minimum(np.array(LEADS)[:, None], run.days - days[0])
    missed = np.sqrt(_seen(system, extent, run)[days[0]]) - forecast[0]
    return np.dstack([*(truth - forecast)[leads, np.arange(days.shape[1])], missed])


def with_network(system: System, learned: Learned) -> Scenario:
    """The scenario with the network as its model, and only those names that it can give."""
    scenario, model, contents = system.scenario, system.model, learned.contents
    states = [each.state for each in contents.outputs]
    plant = scenario.plant or PlantSpec()
    observe = {
        each.name: plant.observe[each.name].replaced(formula=each.state, reported="1")
        for each in contents.outputs
    }
    of_equations: dict[str, Any] = {"parameters": {}, "initial": {}, "levels": {}, "random": False}
    calibration = scenario.calibration
    found = scenario.replaced(
        model=type(model).model_construct(),
        plant=plant.replaced(observe=observe, follows=None, **of_equations),
        parameters={},
        initial={},
        imports={},
        integrator=None,
        population=system.population,
        calibration=calibration and calibration.replaced(**_without_fit(calibration)),
        estimation=scenario.estimation and Estimation(fresh=scenario.estimation.fresh),
    )
    define = dict(_from_outputs(system, contents))
    known = {*states, *define, *model.parameters, "t", "N", "level", "cost", "weekday"}
    for name in system.defined:
        if name in model.define.keys() - known and known.issuperset(
            parse(model.define[name]).names()
        ):
            define[name], known = model.define[name], known | {name}

    def if_known(formula: str | None) -> str | None:
        return formula if formula and known.issuperset(parse(formula).names()) else None

    dead = model.deaths or next(
        (n for n in known if n.lower() in ("d", "dead", "deaths") and n in model.compartments), None
    )
    roles = {name: if_known(getattr(model, name)) for name in ("watch", "capacity", "immune")}
    roles |= {"deaths": if_known(dead), "capacity": roles["watch"] and roles["capacity"]}
    terms = {name: formula for name, formula in model.terms.items() if if_known(formula)}
    # What the policy does not read would only seem to be a part of the model.
    used = {*names_used(found), *system.measures.changing}
    used |= {n for text in (*roles.values(), *terms.values()) if text for n in parse(text).names()}
    written = {**model.parameters, **scenario.parameters}
    for name in reversed([*system.defined, *define]):
        if name in used:
            used |= names_in(define.get(name, written.get(name)))
    define = {name: formula for name, formula in define.items() if name in used}
    parameters = {name: value for name, value in model.parameters.items() if name in used}
    names = {*states, *define, *parameters}
    emptied = ("flows", "moves", "stages", "states", "initial", "supplies")
    return found.replaced(
        parameters={name: value for name, value in scenario.parameters.items() if name in used},
        model=model.replaced(
            name="network",
            description=f"A neural state-space model, learned from the world of {scenario.name}.",
            learned=learned,
            compartments=(),
            parameters=parameters,
            define=define,
            terms=terms,
            counts=None,
            infections=None,
            integrator="euler",
            **roles,
            **{section: {} for section in emptied},
            **{
                section: {n: v for n, v in getattr(model, section).items() if n in names}
                for section in ("valid", "ranges", "labels")
            },
        ),
    )


def _without_fit(calibration: CalibrationSpec) -> dict[str, Any]:
    fields, names = CalibrationSpec.model_fields, ("fit", "initial", "stages")
    return {name: fields[name].default for name in names if getattr(calibration, name)}


def _from_outputs(system: System, contents: Contents) -> Iterator[tuple[str, str]]:
    """Each of the model's names that is a fixed sum of the outputs, with that sum as a formula."""
    ties, states = Ties(system), [each.state for each in contents.outputs]
    x = np.random.default_rng(0).uniform(1, 1000, (system.x.numel(), len(states) + 8))

    def probed(values: ca.SX) -> Floats:
        return system.function(values)(x, system.slots.nominal, 1, 0).full().T

    outputs = probed(ca.vertcat(*(e.mean(system) for e in plant_series(system, with_hidden=True))))
    for name in (*system.rows, *system.model.define):
        value = system.scope.names[
            name.replace("total_", "new_", 1) if _is_total(system, name) else name
        ]
        if name in states or value.size2() > 1 or not ca.depends_on(value, system.x):
            continue
        whole = ca.sum1(value)
        if not ties.knows(whole) or ca.depends_on(whole, system.u) or system.is_timed(whole):
            continue
        weights = np.linalg.lstsq(outputs, probed(whole))[0][:, 0]
        own = (
            [n.replace("new_", "total_", 1) for n in states] if _is_total(system, name) else states
        )
        if np.allclose(outputs @ weights, probed(whole)[:, 0]) and name not in own:
            parts = (
                (f"{w:.10g} * ", n) for w, n in zip(weights, own, strict=True) if abs(w) > 1e-9
            )
            yield name, " + ".join(n if w == "1 * " else w + n for w, n in parts) or "0"


def _is_total(system: System, name: str) -> bool:
    is_counter = name in system.counters and not system.counters[name].is_daily
    return is_counter and name.replace("total_", "new_", 1) in system.counters
