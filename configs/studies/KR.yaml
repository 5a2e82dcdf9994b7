# Transmission is 0.266 up to a date that is fitted. Values are the paper's unless marked (ours).
title: South Korea, after Alleman, Torfs and Nopens (2020)
country: KR
start: 2020-02-15
days: 120
model: seir_icu  # its ICU beds are still Belgium's
levels:
  open: {beta: 0.266}
  measures: {beta: 0.03}
schedule:
  2020-03-01: measures
calibration:
  to: 2020-03-27
  observe: {active: M + H + C}
  fit:  # the bounds are (ours)
    levels.measures.beta: [0, 0.266]
    schedule.2020-03-01: [2020-02-16, 2020-03-26]
    E: [1, 1e6]
