"""The effective reproduction number: the spectral radius of the next-generation matrix.

The method is that of van den Driessche and Watmough (2002), taken at each day's state. `F` holds
new infections per infected person and `V` their other movements; `F V^-1` counts offspring.
"""

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.errors import quote, suggest
from epimpc.model.flows import Flow
from epimpc.model.system import System
from epimpc.scenario.document import key_name

_FEW = 1e-30


def next_generation(system: System) -> ca.SX:
    """The matrix among the states that infection leads into; empty if nothing infects."""
    infections, infected = _infection_routes(system)
    if not infections:
        return ca.SX(0, 0)
    at = {row: i for i, row in enumerate(infected)}
    entries = sorted({flow.target for flow in infections if flow.target is not None})
    moves = [f for f in system.flows if f.source in at or f.target in at]
    others = [row for row in infected if row not in system.people]
    rates = ca.vertcat(*(flow.rate for flow in moves), system.rate[others, 0])
    per_person = _per_person(system, rates, infected)
    new, change = ca.SX(len(entries), len(infected)), ca.SX(len(infected), len(infected))
    is_infection = {id(flow) for flow in infections}
    for i, flow in enumerate(moves):
        if id(flow) in is_infection and flow.target is not None:
            new[entries.index(flow.target), :] += per_person[i, :]
        elif flow.target in at:
            change[at[flow.target], :] -= per_person[i, :]
        if flow.source in at:
            change[at[flow.source], :] += per_person[i, :]
    for i, row in enumerate(others, len(moves)):
        change[at[row], :] -= per_person[i, :]
    if ca.sprank(change.sparsity()) < len(infected):
        return ca.SX(0, 0)
    starts = ca.SX.eye(len(infected))[:, [at[row] for row in entries]]
    return ca.densify(ca.mtimes(new, _solve(change, starts)))


def _solve(matrix: ca.SX, right: ca.SX) -> ca.SX:
    """Sparse elimination. `V` is an M-matrix, so it needs no pivoting."""
    size = matrix.size1()
    both = ca.horzcat(matrix, right)
    rows: list[dict[int, ca.SX]] = [{} for _ in range(size)]
    for i, j, value in zip(*both.sparsity().get_triplet(), both.nonzeros(), strict=True):
        rows[i][j] = value
    for k, pivot_row in enumerate(rows):
        pivot = pivot_row.pop(k, ca.SX(0))
        pivot_row.update({j: value / pivot for j, value in pivot_row.items()})
        for row in rows:
            if k in row:
                factor = row.pop(k)
                row.update({j: row.get(j, 0) - factor * value for j, value in pivot_row.items()})
    solution = ca.SX(*right.shape)
    for i, row in enumerate(rows):
        for j, value in row.items():
            solution[i, j - size] = value
    return solution


def _per_person(system: System, rates: ca.SX, infected: list[int]) -> ca.SX:
    """Each rate as a sum over the infected states, times a coefficient for each.

    The slope where nobody is infected says how the states share a rate. It is then scaled to
    give today's actual rate, so saturation, behaviour and a denominator such as S + I + R count.
    """
    x = system.x[infected]
    slope = ca.substitute(ca.jacobian(rates, x), x, 1e-12 * x + _FEW)
    baseline = ca.substitute(rates, x, ca.SX.zeros(len(infected)))
    linear = ca.mtimes(slope, x)
    telling = ca.fabs(linear) > 1e-6 * ca.fabs(baseline) + 1e-12
    scale = ca.if_else(telling, (rates - baseline) / linear, 1)
    # A state that is not people has a gain and a loss, which may cancel: keep its slope.
    for i in range(rates.numel() - len(set(infected) - set(system.people)), rates.numel()):
        scale[i] = 1
    return ca.mtimes(ca.diag(scale), slope)


def _infection_routes(system: System) -> tuple[list[Flow], list[int]]:
    """The flows that are new infections, and the states between them and being infectious."""
    carriers, feeds = _carriers(system), _feeds(system)
    candidates = [flow for flow in system.flows if carriers[id(flow)] and flow.target is not None]
    if system.model.infections is not None:
        named = named_infections(system)
        candidates = [flow for flow in candidates if flow.name in named]
    else:
        # A flow out of an infected state, such as tracing, infects nobody.
        ill = _between(system, candidates, carriers, feeds)
        candidates = [flow for flow in candidates if flow.source not in ill] or candidates
    infected = _between(system, candidates, carriers, feeds)
    return [flow for flow in candidates if flow.target in infected], sorted(infected)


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
    after = _reach({flow.target for flow in infections if flow.target is not None}, links)
    infectious = {row for flow in infections for row in carriers[id(flow)]}
    return after & _reach(infectious, {(b, a) for a, b in links})


def _reach(found: set[int], links: set[tuple[int, int]]) -> set[int]:
    while more := {b for a, b in links if a in found} - found:
        found = found | more
    return found


def _other_states(system: System) -> list[int]:
    return [row for name in system.model.states for row in system.rows[name]]


def _made_up(system: System) -> list[tuple[Floats, Floats]]:
    """Numbers and measures to probe with, since the scenario's might switch transmission off."""
    values = np.random.default_rng(0).uniform(0.05, 0.3, (len(system.slots), 1))
    values = np.where(system.slots.nominal == 0, values, system.slots.nominal)
    u = np.zeros(system.u.numel())
    u[0] = 1
    if system.measures.compliance_row is not None:
        u[system.measures.compliance_row] = 1
    return [(values, u), (np.where(values <= 1, values / 2, values), u)]


def _feeds(system: System) -> set[tuple[int, int]]:
    """Each pair of a state and one that is not people which it raises, where nobody is ill.

    So the infectious feed infected mosquitoes, and healthy mosquitoes do not.
    """
    others = _other_states(system)
    if not others or not system.people:
        return set()
    x = np.full(system.x.numel(), _FEW)
    x[others], x[system.rows[system.model.compartments[0]]] = 0.5, (system.population or 1) / 4
    probe = system.function(ca.jacobian(system.rate[others, 0], system.x))
    slopes = (probe(x, values, u, 0.5).full() for values, u in _made_up(system))
    return {(int(a), others[b]) for slope in slopes for b, a in np.argwhere(slope > 1e-20)}


def _carriers(system: System) -> dict[int, set[int]]:
    """For each flow, the states whose first few members would raise it from nothing."""
    rates = ca.vertcat(ca.SX(0, 1), *(flow.rate for flow in system.flows))
    probe = system.function(rates, ca.jacobian(rates, system.x), system.rate)
    others = _other_states(system)
    can_leave = {flow.source for flow in system.flows} | set(others)
    found: dict[int, set[int]] = {id(flow): set() for flow in system.flows}
    names = {row: name for name in system.model.compartments for row in system.rows[name]}
    size = (system.population or 1) / 4
    for values, u in _made_up(system):
        for name in {names.get(flow.source) for flow in system.flows if flow.source is not None}:
            x = np.full(system.x.numel(), _FEW)
            x[system.rows[name or ""]] = size
            # A state that grows with nobody ill, such as people's caution, carries nothing.
            grows = np.abs(probe(x, values, u, 0.5)[2].full()[:, 0]) > 1e-20
            x[others] = 0.5
            slope = probe(x, values, u, 0.5)[1]
            for i, row, value in zip(
                *slope.sparsity().get_triplet(), slope.nonzeros(), strict=True
            ):
                flow = system.flows[i]
                inert = names.get(row) == name or (row in others and grows[row])
                if names.get(flow.source) == name and value > 1e-15 and not inert:
                    found[id(flow)] |= {row} & can_leave
    return found


def spectral_radius(matrices: Floats) -> Floats:
    """Of each matrix on the last two axes; NaN where one is not finite."""
    size = matrices.shape[-1]
    if size == 0:
        return np.full(matrices.shape[:-2], np.nan)
    finite = np.isfinite(matrices).all(axis=(-2, -1))
    if size == 1:
        return np.where(finite, np.abs(matrices[..., 0, 0]), np.nan)
    usable = matrices[finite]
    radius = _by_power_iteration(usable)
    unsure = np.isnan(radius)
    radius[unsure] = np.abs(np.linalg.eigvals(usable[unsure])).max(axis=-1, initial=0)
    found = np.full(finite.shape, np.nan)
    found[finite] = radius
    return found


def _by_power_iteration(matrices: Floats) -> Floats:
    """Several times as fast as eigenvalues. NaN where the Collatz-Wielandt bounds do not meet."""
    with np.errstate(all="ignore"):
        power = matrices / matrices.sum(axis=-1).max(axis=-1)[:, None, None]
        for _ in range(3):
            power = power @ power
        vector = power.sum(axis=-1, keepdims=True)
        for _ in range(4):
            vector = power @ vector
        ratios = (matrices @ vector / vector)[..., 0]
        low, high = ratios.min(axis=-1), ratios.max(axis=-1)
        sure = (high - low <= 1e-7 * high) & (matrices.min(axis=(-2, -1)) >= 0)
    return np.where(sure, (low + high) / 2, np.nan)
