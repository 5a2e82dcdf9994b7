description: >-
  COVID-19 with quarantine of detected cases, and rates that drift with time. After Olivier, Botha
  and Craig (2020). The default values are ours, and are only a start for a calibration.
compartments: [S, E, I, Q, R, D, P]
parameters:
  m: 1           # the level's multiplier on transmission; 1 with no measures
  alpha: 0       # susceptible people who become protected, per day
  beta1: 0.3     # transmission is beta1 + beta2 exp(-beta3 t)
  beta2: 0.3
  beta3: 0.02
  gamma: 0.3     # one over the days from infection to being infectious
  delta: 0.25    # one over the days from being infectious to quarantine
  lambda1: 0.06  # the recovery rate rises towards lambda1, from lambda1 - lambda2
  lambda2: 0.03
  lambda3: 0.02
  kappa1: 0.002  # the death rate is kappa1 exp(-kappa2 t)
  kappa2: 0.005
valid:
  m: {min: 0}
  alpha: {min: 0}
  beta1: {min: 0}
  beta2: {min: 0}
  beta3: {min: 0}
  gamma: {min: 0}
  delta: {min: 0}
  lambda1: {min: 0}
  lambda2: {min: 0}
  lambda3: {min: 0}
  kappa1: {min: 0}
  kappa2: {min: 0}
define:
  beta: m * (beta1 + beta2 * exp(-beta3 * t))
  lambda: lambda1 - lambda2 * exp(-lambda3 * t)
  kappa: kappa1 * exp(-kappa2 * t)
flows:
  S -> E: beta * S * I / N
  S -> P: alpha * S
  E -> I: gamma * E
  I -> Q: delta * I
  Q -> R: lambda * Q
  Q -> D: kappa * Q
watch: Q
deaths: D
immune: R
labels:
  S: Susceptible
  E: Exposed
  I: Infectious
  Q: Active cases
  R: Recovered
  D: Dead
  P: Protected
  m: Multiplier on transmission
  beta: Transmission rate
