# Illustrative values.
title: Immunity that lasts a year, and measures planned around the winters
model: seirs
population: 10e6
start: 2021-01-04
days: 1092
parameters: {seasonality: 0.25}
initial: {E: 5000}
capacity: 500000
controls:
  beta: [0.06, 0.3]
policy:
  objective: least_distancing
  every: 14
  horizon: 182
  solver: gradient
