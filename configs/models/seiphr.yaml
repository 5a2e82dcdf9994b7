description: >-
  COVID-19 in three age groups, with three courses of disease and intensive care. After Grundel,
  Heyder, Hotz, Ritschel, Sauerteig and Worthmann (2021), with their values for Germany (R0 = 2.52).
groups: {children: 0.1370, adults: 0.5776, elderly: 0.2854}
compartments: [S, E, I_severe, I_mild, I_silent, P, H, R]
parameters:
  contact: 1  # contacts as a share of normal
  transmission:
    - [0.4612, 0.4819, 0.1243]
    - [0.4819, 0.6304, 0.2944]
    - [0.1243, 0.2944, 0.1802]
  p_severe: [0.0053, 0.0031, 0.0302]
  p_mild: [0.1211, 0.2201, 0.2512]  # the rest have no symptoms
  onset_rate: 0.1923
  severe_rate: 0.25
  mild_rate: 0.25
  silent_rate: 0.1667
  admission_rate: 0.091
  discharge_rate: 0.0952
  icu_beds: 10000  # (ours)
valid:
  contact: {min: 0}
  transmission: {min: 0}
  p_severe: {min: 0, max: 1}
  p_mild: {min: 0, max: 1}
  onset_rate: {min: 0}
  severe_rate: {min: 0}
  mild_rate: {min: 0}
  silent_rate: {min: 0}
  admission_rate: {min: 0}
  discharge_rate: {min: 0}
  icu_beds: {min: 0}
define:
  infectious: I_severe + I_mild + I_silent
  force: contact * (transmission @ infectious) / sum(N)
flows:
  S -> E: force * S
  E -> I_severe: p_severe * onset_rate * E
  E -> I_mild: p_mild * onset_rate * E
  E -> I_silent: (1 - p_severe - p_mild) * onset_rate * E
  I_severe -> P: severe_rate * I_severe
  I_mild -> R: mild_rate * I_mild
  I_silent -> R: silent_rate * I_silent
  P -> H: admission_rate * P
  H -> R: discharge_rate * H
watch: H
capacity: icu_beds
immune: R
terms:
  strictness: 1 - contact
  # The model does not tell deaths from recoveries, so those who need intensive care stand in.
  deaths: sum(total_H)
ranges:
  contact: {light: 0.8, strict: 0.6, lockdown: 0}
labels:
  S: Susceptible
  E: Exposed
  I_severe: Infectious, severe course
  I_mild: Infectious, mild course
  I_silent: Infectious, no symptoms
  P: Isolated before intensive care
  H: In intensive care
  R: Removed
  icu_beds: ICU beds
  contact: Contacts, as a share of normal
