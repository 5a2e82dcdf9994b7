extends: seiphr
description: >-
  seiphr with one dose of a vaccine, after Grundel and others (2021). The detail is ours: doses
  reach everyone not known to have been infected. Of the susceptible, a share `success` becomes
  immune; everyone else moves to a vaccinated copy of their compartment, with the same course.
compartments:
  [S, E, I_severe, I_mild, I_silent, P, H, R, R_silent,
   V, S_v, E_v, I_severe_v, I_mild_v, I_silent_v]
parameters:
  nu: [0, 0, 0]   # the share of those eligible who get a dose each day
  success: 0.9
  supply: 100000  # doses delivered each day
valid:
  nu: {min: 0}
  success: {min: 0, max: 1}
  supply: {min: 0}
states:
  doses:
    initial: [0, 0, 0]
    rate: nu * eligible
define:
  infectious: I_severe + I_mild + I_silent + I_severe_v + I_mild_v + I_silent_v
  eligible: S + E + I_severe + I_mild + I_silent + R_silent
  delivered: supply * t
flows:
  I_silent -> R: null
  I_silent -> R_silent: silent_rate * I_silent
  S -> V: success * nu * S
  S -> S_v: (1 - success) * nu * S
  E -> E_v: nu * E
  I_severe -> I_severe_v: nu * I_severe
  I_mild -> I_mild_v: nu * I_mild
  I_silent -> I_silent_v: nu * I_silent
  R_silent -> R: nu * R_silent
  S_v -> E_v: force * S_v
  E_v -> I_severe_v: p_severe * onset_rate * E_v
  E_v -> I_mild_v: p_mild * onset_rate * E_v
  E_v -> I_silent_v: (1 - p_severe - p_mild) * onset_rate * E_v
  # No dose reaches P, H or R, so the copies can share them.
  I_severe_v -> P: severe_rate * I_severe_v
  I_mild_v -> R: mild_rate * I_mild_v
  I_silent_v -> R: silent_rate * I_silent_v
immune: R + R_silent + V
supplies:
  doses: delivered
labels:
  R_silent: Recovered unawares, no dose
  V: Immune by vaccination
  S_v: Susceptible after a dose
  nu: Share of the eligible vaccinated each day
  doses: Doses given
  delivered: doses delivered
