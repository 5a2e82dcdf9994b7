"""Which compartments hold the ill, the susceptible and the immune."""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from epimpc.arrays import Floats
from epimpc.model.drift import DriftingSystem
from epimpc.model.infections import reached_from
from epimpc.model.quantities import grows_with_people, role
from epimpc.model.timeline import scheduled

_LONGEST_ILLNESS = 60
"""Days. Those who stay longer, as until they age or their immunity wanes, are no longer cases."""


def susceptible_rows(system: DriftingSystem) -> set[int]:
    return {flow.source for flow in system.infections if flow.source is not None}


@lru_cache(maxsize=4)
def ill_rows(system: DriftingSystem) -> frozenset[int]:
    """The infected, and those who pass through a later compartment, such as a ward."""
    x = np.zeros(system.x.numel())
    x[system.people] = each = (system.population or 1) / max(len(system.people), 1)
    rates = system.function(ca.vertcat(0, *(flow.rate for flow in system.flows)))
    daily = rates(x, system.slots.nominal, scheduled(system, 0).inputs, 0).full()[1:, 0]
    brief = set[int]()
    for name in system.model.compartments:
        rows = set(system.rows[name])
        ways_out = [
            f.source in rows and f.target not in rows and not f.is_move for f in system.flows
        ]
        brief |= rows if daily[ways_out].sum() * _LONGEST_ILLNESS > each * len(rows) else set()
    # Stages of waning immunity may be brief too, but do not lead to a ward or to death.
    immune, *ends = (role(system, name) for name in ("immune", "watch", "deaths"))
    well = susceptible_rows(system)
    back = {(b, a) for a, b in _links(system) if a not in well}
    cases = reached_from({row for e in ends if e for row in system.read_by(e.value)}, back)
    brief -= well | (system.read_by(immune.value) - cases if immune else set())
    infected = set(system.infected).intersection(system.people)
    return frozenset(reached_from(infected, {link for link in _links(system) if link[1] in brief}))


def background(system: DriftingSystem) -> ca.SX:
    """The rates at which some come to be ill without an infection, as incidental patients do."""
    ill, others = ill_rows(system).difference(system.infected), {None, *susceptible_rows(system)}
    rates = (flow.rate for flow in system.flows if flow.target in ill and flow.source in others)
    return ca.vertcat(ca.SX(0), *rates)


def _links(system: DriftingSystem) -> set[tuple[int, int]]:
    ends = ((flow.source, flow.target) for flow in system.flows)
    return {(a, b) for a, b in ends if a is not None and b is not None}


@dataclass(frozen=True)
class Immunity:
    """Those whom the model calls immune; or else all who are not susceptible, ill or dead."""

    share: ca.Function
    """Of all people, from x, p, u and t."""
    groups: list[tuple[list[int], list[int]]]
    """For each group, the rows of the immune and those of the susceptible."""

    def without(self, x: Floats, wrong: Floats) -> Floats:
        """The states if that share of the immune are susceptible after all, in their own group."""
        found = x.copy()
        for immune, susceptible in self.groups:
            weights = x[susceptible] + 1e-300
            found[immune] *= 1 - wrong
            found[susceptible] += wrong * x[immune].sum(axis=0) * (weights / weights.sum(axis=0))
        return found


def immunity_of(system: DriftingSystem) -> Immunity | None:
    if not system.drifts or not system.people:
        return None
    # Mosquitoes and other carriers may be compartments too, which no person enters.
    links = _links(system)
    first = set(system.rows[system.model.compartments[0]])
    people = reached_from(first, links | {(b, a) for a, b in links})
    # One that only fills from outside keeps a count, and holds nobody.
    people |= set(system.people) - {row for e in system.flows for row in (e.source, e.target)}
    dead, named = role(system, "deaths"), role(system, "immune")
    if named and not grows_with_people(system, named.formula):
        message = "immune counts people, and is no share"
        raise system.scenario.error(named.key, message, 'For instance, "immune: R".')
    susceptible = susceptible_rows(system) & people
    rows = people - susceptible - ill_rows(system) - (system.read_by(dead.value) if dead else set())
    if not rows and not named:
        return None
    total = named.value if named else ca.sum1(system.x[sorted(rows)])
    rows = system.read_by(total) & rows or rows
    size = len(system.shares)
    groups = [
        tuple([row for row in sorted(each) if row % size == group] for each in (rows, susceptible))
        for group in range(size)
    ]
    share = system.function(total / ca.sum1(system.x[sorted(people)]))
    return Immunity(share, [(one, other) for one, other in groups if one and other])
