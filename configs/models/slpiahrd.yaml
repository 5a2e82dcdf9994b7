description: >-
  COVID-19 with a presymptomatic stage, asymptomatic cases and hospital care.
  After Epres (2024), with the values in that paper's code (R0 = 2.2).
compartments: [S, L, P, I, A, H, R, D]
parameters:
  u: 0                          # the share of transmission that measures remove
  beta: 1 / 3
  asymptomatic_infectivity: 0.75
  latent_days: 2.5
  presymptomatic_days: 3
  symptomatic_share: 0.6
  symptomatic_days: 4
  asymptomatic_days: 4
  hospital_share: 0.076         # of those with symptoms
  hospital_days: 10
  hospital_mortality: 0.145
valid:
  u: {max: 1}
  beta: {min: 0}
  symptomatic_share: {min: 0, max: 1}
  hospital_share: {min: 0, max: 1}
  hospital_mortality: {min: 0, max: 1}
flows:
  S -> L: (1 - u) * beta * S * (P + I + asymptomatic_infectivity * A) / N
  L -> P: L / latent_days
  P -> I: symptomatic_share * P / presymptomatic_days
  P -> A: (1 - symptomatic_share) * P / presymptomatic_days
  I -> H: hospital_share * I / symptomatic_days
  I -> R: (1 - hospital_share) * I / symptomatic_days
  A -> R: A / asymptomatic_days
  H -> R: (1 - hospital_mortality) * H / hospital_days
  H -> D: hospital_mortality * H / hospital_days
watch: H
deaths: D
immune: R
labels:
  S: Susceptible
  L: Latent
  P: Presymptomatic
  I: Symptomatic
  A: Asymptomatic
  H: Hospital patients
  R: Recovered
  D: Dead
  u: Share of transmission removed by measures
