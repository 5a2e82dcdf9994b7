# After Alleman, Torfs and Nopens (2020), "COVID-19: from model prediction to model predictive
# control". Values are the paper's unless marked (ours). The other Belgian scenarios extend it.
title: Belgium with no measures
country: BE
population: 11_431_406
start: 2020-02-20
days: 200
model: seir_icu
parameters:
  # The model's valid ranges truncate the draws: durations of at least a day, shares up to 1.
  asymptomatic_share: {normal: [0.86, 0.02]}
  days_to_death: {normal: [18.5, 5.2]}
  days_to_recovery: {normal: [22, 5.2]}
  incubation_days: {erlang: [5.2, 3]}  # the shape of 3 is (ours)
initial: {E: 339}
levels:
  open: {beta: 0.244}
  light: {beta: 0.20}
  strong: {beta: 0.10}
  quarantine: {beta: 0.03}
latency: 2
draws: 1000
