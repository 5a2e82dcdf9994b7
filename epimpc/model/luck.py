"""The chance that is still to come in a count of people.

A draw follows the equations, which give a mean. The real count scatters about it as a Poisson count
does, and it is the real count that breaks a limit: a mean of 27 passes 30 on one day in four.
"""

import casadi as ca

from epimpc.model.drift import DriftingSystem
from epimpc.model.system import System

_STAY_DAYS, _HELD_DAYS = 10, 5
"""A stock's luck builds up over a usual stay. Drawn anew every few days, it has about the peaks of
one that is drawn person by person.
"""


def luck_of(system: System, value: ca.SX) -> ca.SX:
    """What a draw adds to a sum of people who pass through, or of a day's events; else zero.

    A sum that takes in the susceptible or those who stay for good is a total in disguise.
    """
    if not isinstance(system, DriftingSystem) or not ca.is_linear(value, system.x):
        return ca.SX(0)
    read = system.read_by(value)
    stocks = system.left.intersection(system.people) - {flow.source for flow in system.infections}
    daily = {row for n, e in system.counters.items() if e.is_daily for row in system.rows[n]}
    if not (rows := sorted(read & (stocks | daily))) or read.intersection(system.people) - stocks:
        return ca.SX(0)
    builds, lasts = (1, 1) if read & daily else (_STAY_DAYS, _HELD_DAYS)
    days = ca.fmax(system.t - system.path_from, 0)
    slopes, people = ca.jacobian(value, system.x[rows]), ca.fmax(system.x[rows], 0)
    mean = ca.mtimes(slopes, people)
    size = ca.sqrt(ca.mtimes(slopes**2, people) * ca.fmin(days / builds, 1) + 1e-300)
    # Other quantities have other luck.
    turn = ca.floor(days / lasts) + 1000 * ((rows[0] + 7 * len(rows)) % 101)
    luck = ca.fmax(size * _normal(system.luck, turn), -ca.fabs(mean))
    return ca.if_else(system.luck > 0, ca.if_else(mean < 0, -luck, luck), 0)


def _normal(seed: ca.SX, turn: ca.SX) -> ca.SX:
    """Close to a standard normal, and a new one at each turn, for a seed between 0 and 1.

    It uses only what the kernels can do for many lanes at once.
    """
    mixed = seed * (turn**2 + 7919 * turn + 104_729)
    mixed = (mixed - ca.floor(mixed)) * (1009 + 2 * turn)
    even = 2 * (mixed - ca.floor(mixed)) - 1
    return 1.26 * even / ca.sqrt(ca.sqrt(1.03 - even**2))
