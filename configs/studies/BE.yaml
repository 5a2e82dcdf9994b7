# Values are the paper's unless marked (ours). The other European studies extend this one.
title: Belgium, after Alleman, Torfs and Nopens (2020)
country: BE
population: 11_431_406
start: 2020-02-20
days: 120
model: seir_icu
calibration:
  to: 2020-03-21
  observe: {active: H + C}
  fit:  # the bounds are (ours)
    beta: [0.01, 1]
    E: [0.01, 1e6]
