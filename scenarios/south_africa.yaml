# After Olivier, Botha and Craig (2020), IEEE Access 8. Values are the paper's unless marked (ours).
# It is fitted under the levels that were really in force, and then run at level 1 throughout.
# The other South African scenarios extend it.
title: South Africa with no lockdown after 18 April 2020
country: ZA
population: 59_308_690  # (ours)
start: 2020-04-18
days: 280
model: seiqrdp
initial: {Q: 2079, R: 903, D: 52}
capacity: 7188 / 0.05  # ICU beds, over the share of active cases who need one
# (ours) Case counts cannot separate m from the decay of beta, so m = 1 - 0.5 x drop and the
# economic impact is drop / 0.62. The drop in non-residential mobility at levels 1 to 5 is 0,
# 0.14 (interpolated), 0.28, 0.43 and 0.62, from Google's COVID-19 Community Mobility Reports.
levels:
  "1": {m: 1, cost: 0}
  "2": {m: 0.93, cost: 0.14 / 0.62}
  "3": {m: 0.86, cost: 0.28 / 0.62}
  "4": {m: 0.785, cost: 0.43 / 0.62}
  "5": {m: 0.69, cost: 1}
calibration:
  to: 2020-08-16
  schedule:
    2020-03-27: "5"
    2020-05-01: "4"
    2020-06-01: "3"
  observe: {active: Q, recovered: R, deaths: D}
  fit:  # the bounds are (ours)
    beta1: [0, 2]
    beta2: [0, 2]
    beta3: [0, 0.2]
    gamma: [1/6, 1/2]
    delta: [1/14, 1/2]
    lambda1: [0, 0.3]
    lambda2: [0, lambda1]
    lambda3: [0, 0.2]
    kappa1: [0, 0.02]
    kappa2: [0, 0.1]
    E: [0, 20_000]
    I: [0, 20_000]
