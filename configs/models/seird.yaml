description: >-
  SEIR with deaths that lag cases, to describe a country's confirmed cases. Infections that go
  unreported are not in it. The values are ours, and are typical of COVID-19 in 2020.
compartments: [S, E, I, F, R, D]
parameters:
  beta: 0.4
  latent_days: 4
  infectious_days: 5
  days_to_death: 10  # from the end of being infectious
  fatality: 0.02     # the share of cases who die
valid:
  beta: {min: 0}
  latent_days: {min: 0.1}
  infectious_days: {min: 0.1}
  days_to_death: {min: 0.1}
  fatality: {min: 0, max: 1}
flows:
  S -> E: beta * S * I / (N - D)
  E -> I: E / latent_days
  I -> R: (1 - fatality) * I / infectious_days
  I -> F: fatality * I / infectious_days
  F -> D: F / days_to_death
watch: I
deaths: D
immune: R
labels:
  S: Susceptible
  E: Exposed
  I: Infectious
  F: Fatally ill
  R: Recovered
  D: Dead
  beta: Transmission rate
