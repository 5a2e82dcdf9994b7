description: >-
  SIRD with and without symptoms, in Euler steps of a day. After Morato, Bastos, Cajueiro and
  Normey-Rico (2020), with their nominal values for Brazil; the beds are ours.
integrator: euler
compartments: [S, IA, IS, RA, RS, D]
parameters:
  beta_a: 0.44
  gamma_a: 0.1272
  beta_s: 0.423
  gamma_s: 0.0695
  p: 0.016         # the share of infections with symptoms
  rho: 0.049       # the share of those with symptoms who die
  icu_beds: 44673  # (ours) Brazil in 2018
valid:
  beta_a: {min: 0}
  gamma_a: {min: 0}
  beta_s: {min: 0}
  gamma_s: {min: 0}
  p: {min: 0, max: 1}
  rho: {min: 0, max: 1}
  icu_beds: {min: 0}
define:
  infections: (beta_a * IA + beta_s * IS) * S / (N - D)
flows:
  S -> IA: (1 - p) * infections
  S -> IS: p * infections
  IA -> RA: gamma_a * IA
  IS -> RS: gamma_s * IS
  IS -> D: rho / (1 - rho) * gamma_s * IS
initial:
  IA: IS * (1 - p) / p  # (ours)
watch: IS
capacity: icu_beds
deaths: D
immune: RA + RS
labels:
  S: Susceptible
  IA: Infectious without symptoms
  IS: Infectious with symptoms
  RA: Recovered without symptoms
  RS: Recovered after symptoms
  D: Dead
  icu_beds: ICU beds
