description: >-
  COVID-19 with four courses of disease and a limited number of intensive-care beds.
  After Alleman, Torfs and Nopens (2020), with their values for Belgium.
compartments: [S, E, A, M, H, C, R, D]
parameters:
  beta: 0.244
  incubation_days: 5.2
  asymptomatic_share: 0.86
  hospital_share: 0.14   # of those with symptoms
  critical_share: 0.05   # of those with symptoms; the rest are mild
  asymptomatic_days: 14
  mild_days: 14
  hospital_days: 21
  icu_mortality: 0.49    # of critical patients with a bed; all without one die
  days_to_death: 18.5
  days_to_recovery: 22
  icu_beds: 1900
valid:
  beta: {min: 0}
  incubation_days: {min: 1}
  asymptomatic_share: {min: 0, max: 1}
  hospital_share: {min: 0, max: 1}
  critical_share: {min: 0, max: 1}
  asymptomatic_days: {min: 1}
  mild_days: {min: 1}
  hospital_days: {min: 1}
  icu_mortality: {min: 0, max: 1}
  days_to_death: {min: 1}
  days_to_recovery: {min: 1}
  icu_beds: {min: 0}
define:
  onset: E / incubation_days
  surviving: (1 - icu_mortality) * min(C, icu_beds)
flows:
  S -> E: beta * S * (E + A + M) / (N - D)
  E -> A: asymptomatic_share * onset
  E -> M: (1 - asymptomatic_share) * (1 - hospital_share - critical_share) * onset
  E -> H: (1 - asymptomatic_share) * hospital_share * onset
  E -> C: (1 - asymptomatic_share) * critical_share * onset
  A -> R: A / asymptomatic_days
  M -> R: M / mild_days
  H -> R: H / hospital_days
  C -> R: surviving / days_to_recovery
  C -> D: (C - surviving) / days_to_death
watch: C
capacity: icu_beds
deaths: D
immune: R
labels:
  S: Susceptible
  E: Exposed
  A: Asymptomatic
  M: Mild
  H: In hospital
  C: Critical patients
  R: Recovered
  D: Dead
  icu_beds: ICU beds
  beta: Transmission rate
