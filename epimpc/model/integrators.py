"""One integration step, as an expression."""

from collections.abc import Callable

import casadi as ca

Rate = Callable[[ca.SX, ca.SX], ca.SX]

# RK4 looks at both ends of a step. Looking just inside them keeps a formula such as
# where(t < 30, a, b) from leaking across day 30 in either direction.
INSIDE = 1e-9


def euler(rate: Rate, x: ca.SX, t: ca.SX, h: ca.SX) -> ca.SX:
    return x + h * rate(x, t)


def rk4(rate: Rate, x: ca.SX, t: ca.SX, h: ca.SX) -> ca.SX:
    half = h / 2
    k1 = rate(x, t + INSIDE)
    k2 = rate(x + half * k1, t + half)
    k3 = rate(x + half * k2, t + half)
    k4 = rate(x + h * k3, t + h - INSIDE)
    # Summed in this order, each stage is finished with before the next, which saves registers.
    return x + (h / 6) * k1 + (h / 3) * k2 + (h / 3) * k3 + (h / 6) * k4
