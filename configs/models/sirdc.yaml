description: >-
  SIRD with the population's gradual response to isolation. After Morato, Bastos, Cajueiro and
  Normey-Rico (2020); the values of the response are ours.
extends: sird
parameters:
  u: 0             # the policy: 1 is isolation, 0 is none
  alpha_on: 0.141  # (ours) how fast contacts fall under isolation, per day
  alpha_off: alpha_on  # (ours) how fast they come back
  psi_inf: 0.381   # (ours) the share of contacts left under lasting isolation
  gamma_k: 0       # (ours) how much more people isolate as deaths rise
valid:
  u: {min: 0, max: 1}
  alpha_on: {min: 0}
  alpha_off: {min: 0}
  psi_inf: {min: 0}
  gamma_k: {min: 0}
states:
  psi:
    initial: 1
    rate: >-
      alpha_off * (1 - psi) * (1 - u)
      + alpha_on * ((1 - gamma_k * gamma * rho / (1 - rho) * I / (N - D)) * psi_inf - psi) * u
flows:
  S -> I: psi * beta * I * S / (N - D)
labels: {psi: Share of usual contacts, u: Isolation}
