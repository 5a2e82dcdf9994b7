# Illustrative values. Raise w_testing, the price of tests, and distancing takes their place.
title: Testing and distancing as two levers, each with its price
model: seir_testing
population: 10e6
start: 2021-01-04
days: 364
initial: {E: 5000}
capacity: 200000
controls:
  contact: [0.2, 1]
  testing: [0, 0.15]
policy:
  objective: least_distancing
  minimize: w_testing * testing^2
  weights: {w_testing: 10}
  every: 14
  loop: open
  solver: gradient
