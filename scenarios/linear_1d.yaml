# The test problem of Epres (2024). The cost and the horizon are (ours).
title: The same controller on an unstable linear system, from 0 to 100
start: 2020-01-01
days: 30
model:
  parameters: {u: 0}
  states:
    x: {initial: 0, next: 1.1 * x + u}
grid: {parameter: u, from: -10, to: 10, count: 21}
policy:
  minimize: (x - 100)^2
  every: 1
  loop: open
