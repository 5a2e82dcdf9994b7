"""Which flows are new infections, and which states are infected, found by probing the graph."""

from collections.abc import Iterable
from functools import lru_cache

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import quote, suggest
from epimpc.model.flows import Flow
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.scenario.document import key_name

Probe = tuple[Floats, Floats, float]

_FEW, _MOST_PROBES = 1e-30, 2_000


@lru_cache(maxsize=4)
def infection_routes(system: System) -> tuple[list[Flow], list[int]]:
    """The flows that are new infections, and the states between them and being infectious."""
    probes = made_up_cases(system)
    carriers, unaided = _carriers(system, probes)
    feeds = _feeds(system, probes) | _together(system)
    if system.model.infections is not None:
        candidates = declared_infections(system)
        for flow in candidates:
            carriers[id(flow)] = carriers[id(flow)] or _read_by(system, flow)
    else:
        # From outside the population, people are more likely to be moving than to be infected.
        candidates = [flow for flow in _arrivals(system) if carriers[id(flow)]]
        candidates = [flow for flow in candidates if flow.source is not None] or candidates
        # A flow out of an infected state infects nobody: tracing, or progress that reinfection
        # speeds up.
        ill = _between(system, candidates, carriers, feeds | unaided)
        candidates = [flow for flow in candidates if flow.source not in ill] or candidates
    infected = {row for row in _between(system, candidates, carriers, feeds) if row >= 0}
    return [flow for flow in candidates if flow.target in infected], sorted(infected)


def declared_infections(system: System) -> list[Flow]:
    """With those that no route has, since they come from outside or lead to nobody infectious."""
    named = named_infections(system)
    return [flow for flow in _arrivals(system) if flow.name in named]


def _arrivals(system: System) -> list[Flow]:
    return [f for f in system.flows if f.target is not None and not (f.is_progress or f.is_move)]


def _read_by(system: System, flow: Flow) -> set[int]:
    """The compartments in a flow's formula, for a route that no probe has found open."""
    sources = {each.source for each in system.flows}
    used = ca.which_depends(flow.rate, system.x, 1, False)
    return {row for row in system.people if used[row] and row in sources and row != flow.source}


def blocks_of(system: System) -> list[list[int]]:
    """The rows of each stage of a compartment, and of each other state."""
    stages = (rows for each in system.stages.values() for rows in each)
    return [*stages, *(system.rows[name] for name in system.model.states)]


def _slopes(system: System, values: ca.SX) -> tuple[ca.SX, list[list[int]]]:
    """A column for each row of the state. In a large model, for all of a block at once."""
    if not system.is_large:
        return ca.jacobian(values, system.x), [[row] for row in range(system.x.numel())]
    blocks = blocks_of(system)
    return ca.jtimes(values, system.x, ca.SX(_marking(system, blocks))), blocks


def _node(rows: list[int]) -> int:
    """A row, or a negative number that stands for several, which saves a link for each pair."""
    return rows[0] if len(rows) == 1 else -1 - rows[0]


def _together(system: System) -> set[tuple[int, int]]:
    """Links to the node of each block of a large model, and among the rows that swap people."""
    sources = system.left | set(_other_states(system))
    blocks = blocks_of(system) if system.is_large else []
    links = {(row, _node(rows)) for rows in blocks for row in rows if row in sources}
    lines = (line for move in system.moves for line in move.rows.tolist())
    for hub, line in enumerate(lines, system.x.numel() + 1):
        links |= {link for row in line for link in ((row, -hub), (-hub, row))}
    return links


def named_infections(system: System) -> list[str]:
    names = [key_name(name) for name in system.model.infections or ()]
    for i, name in enumerate(names):
        if name not in system.model.flows:
            hint = suggest(name, system.model.flows, "Flows")
            key = ("model", "infections", i)
            raise system.scenario.error(key, f"unknown flow {quote(name)}", hint)
    return names


def _between(
    system: System,
    infections: list[Flow],
    carriers: dict[int, set[int]],
    feeds: set[tuple[int, int]],
) -> set[int]:
    """States on a path from an infection to a carrier that passes through no other infection."""
    excluded = {id(flow) for flow in infections}
    links = {
        (flow.source, flow.target)
        for flow in system.flows
        if id(flow) not in excluded and flow.source is not None and flow.target is not None
    }
    links |= feeds
    after = reached_from({flow.target for flow in infections if flow.target is not None}, links)
    infectious = {row for flow in infections for row in carriers[id(flow)]}
    return after & reached_from(infectious, {(b, a) for a, b in links})


def reached_from(found: set[int], links: set[tuple[int, int]]) -> set[int]:
    while more := {b for a, b in links if a in found} - found:
        found = found | more
    return found


def _other_states(system: System) -> list[int]:
    return [row for name in system.model.states for row in system.rows[name]]


def made_up_cases(system: System) -> list[Probe]:
    """Numbers, measures and times to probe with, so that every route is open in one of them."""
    random, measures = np.random.default_rng(0), system.measures
    values = random.uniform(0.05, 0.3, (len(system.slots), 1))
    values = np.where(system.slots.nominal == 0, values, system.slots.nominal)
    length = system.scenario.length
    # Each level, then each day of the schedule on which a value is set.
    sizes = [len(ladder.levels) for ladder in measures.ladders]
    inputs = np.repeat(scheduled(system, 0, []).inputs, max(sizes, default=1), axis=1)
    for row, size in zip(measures.level_rows, sizes, strict=False):
        inputs[row] = np.minimum(np.arange(inputs.shape[1]) + 1, size)
    inputs = np.unique(np.hstack([inputs, scheduled(system, length).inputs]), axis=1)
    is_timed = system.is_timed(system.rate)
    most = _MOST_PROBES // (len(system.shares) if system.is_large else 1)
    count = min(length, most // inputs.shape[1] + 2) if is_timed else 1
    times = np.linspace(0.5, length - 0.5, count)
    cases = [(u, float(t)) for u in inputs.T for t in times]
    if len(cases) > 1:
        # Cases under which the same states move the same flows tell the same.
        x = (
            random.uniform(0.01, 0.1, system.x.numel())
            * (system.population or 1)
            / system.x.numel()
        )
        rates = ca.vertcat(system.rate, *(flow.rate for flow in system.flows))
        moved = ca.jtimes(rates, system.x, ca.SX(_marking(system, system.rows.values())))
        pattern = system.function(ca.vec(moved) != 0)
        cases = list({pattern(x, values, u, t).full().tobytes(): (u, t) for u, t in cases}.values())
    halved = np.where(values <= 1, values / 2, values)
    return [(each, u, t) for each in (values, halved) for u, t in cases]


def _marking(system: System, blocks: Iterable[list[int]]) -> Floats:
    """A column for each block, which marks its rows."""
    rows = np.arange(system.x.numel())
    return np.array([np.isin(rows, own) for own in blocks], dtype=float).T


def _feeds(system: System, probes: list[Probe]) -> set[tuple[int, int]]:
    """Each pair of a state and one that is not people which it raises, where nobody is ill.

    So the infectious feed infected mosquitoes, and healthy mosquitoes do not.
    """
    others = _other_states(system)
    if not others or not system.people:
        return set()
    x = np.full(system.x.numel(), _FEW)
    x[others], x[system.rows[system.model.compartments[0]]] = 0.5, (system.population or 1) / 4
    columns, blocks = _slopes(system, system.rate[others, 0])
    probe = system.function(columns)
    slopes = (probe(x, *case).full() for case in probes)
    return {(_node(blocks[a]), others[b]) for each in slopes for b, a in np.argwhere(each > 1e-20)}


def _carriers(
    system: System, probes: list[Probe]
) -> tuple[dict[int, set[int]], set[tuple[int, int]]]:
    """For each flow, the states whose first few members would raise it. Then the ends of the
    flows that run with nobody else there, but for those out of the first compartment.
    """
    unaided: set[tuple[int, int]] = set()
    rates = ca.vertcat(ca.SX(0, 1), *(flow.rate for flow in system.flows))
    columns, blocks = _slopes(system, rates)
    probe, others = system.function(rates, columns, system.rate), _other_states(system)
    can_leave = system.left | set(others)
    found: dict[int, set[int]] = {id(flow): set() for flow in system.flows}
    names = {row: name for name in system.model.compartments for row in system.rows[name]}
    size = (system.population or 1) / 4
    # A flow from outside is probed among the first compartment's people.
    drawn_on = {id(f): names[f.source or 0] for f in system.flows}
    for case in probes:
        for name in set(drawn_on.values()):
            x = np.full(system.x.numel(), _FEW)
            x[system.rows[name]] = size
            # A state that grows with nobody ill, such as people's caution, carries nothing.
            grows = np.abs(probe(x, *case)[2].full()[:, 0]) > 1e-20
            x[others] = 0.5
            rate, slope, _ = probe(x, *case)
            for flow, value in zip(system.flows, rate.full().ravel(), strict=True):
                if flow.source is not None and flow.target is not None and value > 1e-15:
                    unaided.add((flow.source, flow.target))
            triplets = zip(*slope.sparsity().get_triplet(), slope.nonzeros(), strict=True)
            for i, column, value in triplets:
                flow, rows = system.flows[i], blocks[column]
                if drawn_on[id(flow)] != name or not value > 1e-15:
                    continue
                inert = names.get(rows[0]) == name or (rows[0] not in names and grows[rows].all())
                if not inert and not can_leave.isdisjoint(rows):
                    found[id(flow)].add(_node(rows))
    first = set(system.rows[system.model.compartments[0]] if system.people else [])
    return found, {link for link in unaided if link[0] not in first}
