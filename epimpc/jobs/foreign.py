"""A world that is another program: what can be judged and shown of it, and what is refused."""

from collections.abc import Iterator
from dataclasses import replace

import casadi as ca

from epimpc.control.controller import Controller
from epimpc.model.quantities import Column, Unlisted, role
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.results.watched import Watched, Watchlist
from epimpc.scenario.document import Key
from epimpc.scenario.plant_spec import PlantSpec
from epimpc.worlds import covasim
from epimpc.worlds.program import controls_to_tell
from epimpc.worlds.ties import Ties

_OWN_COLUMNS = ("date", "day", "level", "level_enacted", "R_eff")


def ties_of(system: System, judge: Controller | None) -> Ties:
    """Refuses all that would have to be judged on more than the program's outputs."""
    scenario, ties = system.scenario, Ties(system)
    plant = scenario.plant or PlantSpec()
    if plant.simulator:
        covasim.settings_for(system)
    of_equations: dict[Key, object] = {
        ("draws",): scenario.draws,
        ("compliance",): scenario.compliance,
        ("safe_release",): scenario.safe_release,
        ("policy", "safe_release"): judge and judge.objective.release,
    }
    for key in filter(of_equations.get, of_equations):
        message = f'"{key[-1]}" needs a world of the model\'s equations, not another program'
        hint = '"plant.worlds" gives bands, and "policy.draws" the draws to plan on.'
        raise scenario.error(key, message, hint if key == ("draws",) else "")
    if not plant.python:
        # One in Python may read the timeline for itself, so is refused only when it is to be told.
        undecided = judge.calendar.effect(0) if judge else scenario.length
        controls_to_tell(scheduled(system, undecided), 0, undecided)
    given = ", ".join(f"{name}: {each.formula}" for name, each in plant.observe.items())
    hint = (
        f'"plant.observe" has {given}. An output tells a quantity if its formula adds up '
        "compartments or counters, with weights that have no distribution."
    )
    for key, what, value in _to_judge(system, judge):
        if not ties.knows(value):
            raise scenario.error(key, f"{what} cannot be judged on the program's outputs", hint)
    if judge and not judge.calendar.effect(0) and ca.depends_on(judge.objective.per_move, system.x):
        message = "the first move's cost needs the state on day 0, which a program does not give"
        raise scenario.error(("policy", "per_move"), message, 'Start later, with "policy.from".')
    return ties


def _to_judge(system: System, judge: Controller | None) -> Iterator[tuple[Key, str, ca.SX]]:
    if (watch := role(system, "watch")) and watch.key[0] != "model":
        yield watch.key, f'"{watch.formula}"', watch.value
    if judge is None:
        return
    for limit in judge.objective.limits:
        sides = ca.vertcat(limit.value, limit.limit)
        yield ("policy", "limits"), f'the limit "{limit.text}"', sides
    for name in ("minimize", "per_move", "terminal"):
        yield ("policy", name), "the cost", getattr(judge.objective, name)


def known_part(watchlist: Watchlist, system: System, ties: Ties) -> Watchlist:
    """Without what only the model says: its parameters, and states that no output tells."""
    capacities = {each.capacity for each in watchlist.watched}
    capacities |= {Unlisted("available", name) for name in system.model.supplies}
    controls = {each.name for each in system.measures.controls}

    def is_known(name: Column, value: ca.SX) -> bool:
        if name in capacities or name in {"cost", *controls}:
            return name in controls or ties.knows(value)
        return ca.depends_on(value, system.x) and ties.knows(value) and not ties.is_doubtful(value)

    # A limit is judged at the central values of its numbers, so it is shown at them too.
    limited = {each.column for each in watchlist.watched if each.capacity}
    known = {
        name: value
        for name, value in watchlist.quantities.items()
        if is_known(name, value) or (name in limited and ties.knows(value))
    }
    watched = [w for w in watchlist.watched if w.column in known and w.capacity in (*known, None)]
    first = next(iter((system.scenario.plant or PlantSpec()).observe))
    return replace(
        watchlist,
        quantities=known,
        watched=watched or [Watched(first, output_column(system, first))],
        deaths=watchlist.deaths if watchlist.deaths in known else None,
        parameters=[name for name in watchlist.parameters if name in known],
        guesses=0,
    )


def output_column(system: System, name: str) -> Column:
    """An output is a column of the results, unless the model or epimpc has one of that name."""
    is_taken = name in _OWN_COLUMNS or name.split("[")[0] in system.scope.names
    return Unlisted("output", name) if is_taken else name


def foreign_warnings(system: System) -> Iterator[str]:
    scenario = system.scenario
    capacity = role(system, "capacity")
    for _, when, entry in scenario.entries():
        for name in entry.set.keys() - scenario.controls.keys():
            if not capacity or name != capacity.formula:
                message = f"{name} is set in the model only; the program is not told of it"
                yield scenario.warning(("schedule", when), message)
