# The second test problem of Epres (2024). The start, the cost and the length are (ours).
# One input drives both states alike, and holding them at 10 would need u = -14. So the best that
# an input from -10 to 10 can do is to keep them near 7, and to reach 10 at the very end.
title: The same controller on a linear system in two dimensions, to (10, 10)
start: 2020-01-01
days: 10
model:
  parameters: {u: 0}
  states:
    x1: {initial: 0, next: x1 + 1.4 * x2 + u}
    x2: {initial: 0, next: 1.4 * x1 + x2 + u}
grid: {parameter: u, from: -10, to: 10, count: 21}
policy:
  minimize: (x1 - 10)^2 + (x2 - 10)^2
  every: 1
  loop: open
  solver: exact
