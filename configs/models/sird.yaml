description: >-
  SIR with deaths, in Euler steps of a day. After Morato, Bastos, Cajueiro and Normey-Rico (2020),
  with their nominal values for people with symptoms in Brazil; the beds are ours.
integrator: euler
compartments: [S, I, R, D]
parameters:
  beta: 0.423
  gamma: 0.0695    # recoveries per infectious person per day
  rho: 0.049       # the share of cases who die
  icu_beds: 44673  # (ours) Brazil in 2018
valid:
  beta: {min: 0}
  gamma: {min: 0}
  rho: {min: 0, max: 1}
  icu_beds: {min: 0}
flows:
  S -> I: beta * I * S / (N - D)
  I -> R: gamma * I
  I -> D: rho / (1 - rho) * gamma * I
watch: I
capacity: icu_beds
deaths: D
immune: R
labels: {S: Susceptible, I: Infectious, R: Recovered, D: Dead, icu_beds: ICU beds}
