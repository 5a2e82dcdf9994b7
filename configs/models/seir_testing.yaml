description: >-
  SEIR with two levers: distancing, and testing that moves the infectious into isolation. People
  are tested at random, so the tests needed grow with the population. Illustrative (R0 = 3).
compartments: [S, E, I, Q, R]
parameters:
  beta: 0.3
  sigma: 0.2
  gamma: 0.1
  contact: 1        # contacts as a share of normal
  testing: 0        # the share of people tested each day
  sensitivity: 0.8  # the share of the infectious whose test is positive
  leak: 0.1         # contacts in isolation, as a share of those outside it
valid:
  beta: {min: 0}
  sigma: {min: 0}
  gamma: {min: 0}
  contact: {min: 0}
  testing: {min: 0}
  sensitivity: {min: 0, max: 1}
  leak: {min: 0, max: 1}
define:
  infectious: I + Q
  daily_tests: testing * (N - Q)
flows:
  S -> E: contact * beta * S * (I + leak * Q) / N
  E -> I: sigma * E
  I -> Q: testing * sensitivity * I
  I -> R: gamma * I
  Q -> R: gamma * Q
watch: infectious
immune: R
terms:
  strictness: 1 - contact
labels:
  S: Susceptible
  E: Exposed
  I: Infectious, not isolated
  Q: Isolated
  R: Recovered
  infectious: Infectious
  contact: Contacts, as a share of normal
  testing: Share of people tested each day
