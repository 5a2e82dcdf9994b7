# The Belgian study's model, fitted to Sciensano's ICU occupancy. backtest.py gives the data's path.
# The grouping of Belgium's measures into four levels, and their dates after March, are
# model-labelled and approximate. A level's distribution holds until it has been in force.
title: Intensive care in Belgium, 2020
country: BE
population: 11_431_406
start: 2020-02-20
end: 2020-12-31
model: seir_icu
levels:
  open: {beta: 0.244}
  eased: {beta: {lognormal: [0.07, 0.02]}}
  partial: {beta: {lognormal: [0.05, 0.015]}}
  lockdown: {beta: {lognormal: [0.03, 0.01]}}
latency: 2
schedule:
  2020-03-16: lockdown
  2020-05-11: partial    # shops reopen
  2020-06-08: eased      # bars and restaurants reopen
  2020-10-19: partial    # they close again
  2020-11-02: lockdown
calibration:
  data: {path: COVID19BE_HOSP.csv, sum_over: [PROVINCE, REGION]}
  observe: {TOTAL_IN_ICU: C}
  loss: negative_binomial
  fit:
    E: [10, 1e5]
    levels.eased.beta: [0.03, 0.2]
    levels.partial.beta: [0.01, 0.12]
    levels.lockdown.beta: [0.005, 0.1]
