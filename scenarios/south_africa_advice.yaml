# For `epimpc advise`, on the shipped figures, which end on 16 August 2020. Try --as-of 2020-06-15.
# The country, levels and capacity are the South African study's. The rest is (ours): its twelve
# fitted values are more than these counts can tell apart, so this fits a few, with steady rates.
title: South Africa, advice from the reported cases
extends: south_africa.yaml
parameters: {beta2: 0, lambda2: 0, kappa2: 0}
initial: {I: E}
schedule:  # what was really in force
  2020-03-27: "5"
  2020-05-01: "4"
  2020-06-01: "3"
calibration:
  schedule: null
  observe: {recovered: null, confirmed: Q + R + D}
  loss: log
  fit:
    beta1: {between: [0.05, 1], every: 30}
    lambda1: [0.01, 0.3]
    kappa1: [0.0002, 0.02]
    E: [10, 20_000]
    beta2: null
    beta3: null
    gamma: null
    delta: null
    lambda2: null
    lambda3: null
    kappa2: null
    I: null
draws: 200
policy:
  from: 2020-06-01  # for `epimpc run`; advice is always for its own date
  minimize: cost
  limits: watch <= capacity
  risk: 0.05
  notice: 3
  every: 14
  horizon: 45
  rules: {min_days: 14, max_step: 2}
