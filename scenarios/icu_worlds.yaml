# A weekly controller that sees only noisy, late reports, in worlds that differ from its model.
# The model is the Belgian study's. The region, levels, reports and policy are all (ours).
title: Keeping intensive care under capacity when the model is wrong
population: 2_000_000
start: 2020-09-01
days: 182
model:
  extends: seir_icu
  parameters: {error: 1}   # the world's transmission, over the model's
  flows:
    S -> E: error * beta * S * (E + A + M) / (N - D)
parameters: {icu_beds: 300}
initial: {E: 400, A: 600, M: 80}
levels:
  open: {beta: 0.16, cost: 0}
  light: {beta: 0.10, cost: 0.15}
  strong: {beta: 0.06, cost: 0.45}
  quarantine: {beta: 0.03, cost: 1}
latency: 2
policy:
  minimize: cost
  limits: C <= icu_beds
  risk: 0.05
  draws: 100
  every: 7
  horizon: 58
  moves: [1, 2, 5]
estimation: {fresh: 100}
plant:
  worlds: 20
  parameters: {error: {uniform: [0.8, 1.2]}}
  random: true
  observe:
    admissions: {formula: new_H, reported: 0.7, delay: 5, dispersion: 10}
    icu: {formula: C, delay: 3, dispersion: 100}
