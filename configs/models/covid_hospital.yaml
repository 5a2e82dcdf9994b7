description: >-
  COVID-19 as hospitals see it, with priors in place of fitted values. It needs only a population
  and a table of admissions (new_H), patients in hospital (H) or in intensive care (C). Deaths (D)
  may be followed too.
# Durations and shares are centred near the defaults of Covasim 3.1 (Kerr and others, 2021), which
# credits Lauer, Linton, Verity and others (2020). They describe the first variants, so the spreads,
# and all that is marked (ours), are wide enough to let the data move them to later ones.
compartments: [S, E, I, A, W, P, C, R, D]
stages: {E: 2, I: 2, A: 2, W: 3, C: 2, R: 4}   # so that none lose their immunity at once
parameters:
  contact: 1                                        # multiplies transmission; levels set it
  r0: {lognormal: [2, 0.6]}                         # (ours)
  latent_days: {lognormal: [4, 0.8], min: 2}        # Covasim: 4.5
  infectious_days: {lognormal: [5, 1], min: 2}      # (ours) Covasim's 9 are front-loaded
  days_to_admission: {lognormal: [6.5, 1.5], min: 2}  # from becoming infectious; Covasim: 7.7
  admitted: {lognormal: [0.035, 0.025], max: 0.2}   # of infections; Covasim: 0.0005 to 0.25 by age
  stay_days: {lognormal: [13, 4.5], min: 3}         # Covasim: 18; (ours) shorter since
  critical: {lognormal: [0.18, 0.07], max: 0.6}     # of admissions; Covasim: 0.05 to 0.7 by age
  days_to_icu: 2                                    # Covasim: 1.5
  icu_days: {lognormal: [13, 3], min: 3}            # Covasim: 11 to death, 18 to recovery
  icu_mortality: {lognormal: [0.3, 0.15], max: 0.9}  # (ours) Covasim: 0.2 to 0.9 by age
  ward_mortality: {lognormal: [0.08, 0.07], max: 0.7}  # (ours) Covasim has none, but wards do
  immune_days: {lognormal: [300, 100], min: 60}     # (ours)
  imported: {lognormal: [2e-6, 4e-6]}               # (ours) a person's daily risk from elsewhere
  seeded: {lognormal: [1e-3, 5e-3], max: 0.02}      # (ours) the share exposed at the start
  incidental: 0                                     # a person's daily chance of admission regardless
valid:
  contact: {min: 0}
  incidental: {min: 0}
  admitted: {min: 0, max: 1}
  critical: {min: 0, max: 1}
  icu_mortality: {min: 0, max: 1}
  ward_mortality: {min: 0, max: 1}
define:
  H: W + P + C
  new_H: new_W + new_P
flows:
  S -> E: S * (contact * r0 / infectious_days * I / N + imported)
  E -> I: (1 - admitted) * E / latent_days
  E -> A: admitted * E / latent_days
  I -> R: I / infectious_days
  A -> W: (1 - critical) * A / days_to_admission
  A -> P: critical * A / days_to_admission
  W -> R: (1 - ward_mortality) * W / stay_days
  W -> D: ward_mortality * W / stay_days
  P -> C: P / days_to_icu
  C -> R: (1 - icu_mortality) * C / icu_days
  C -> D: icu_mortality * C / icu_days
  R -> S: R / immune_days
  S -> W: incidental * S
initial: {E: seeded * N}
infections: [S -> E]
watch: H
immune: R
labels:
  H: Patients in hospital
  new_H: Admissions
  C: Patients in intensive care
  A: Ill, before admission
  W: On a ward
  P: On a ward, before intensive care
  contact: Contact, as a share of normal
  E: Infected, not yet infectious
  I: Infectious
  r0: People that one case infects, with normal contact and no immunity
  latent_days: Days from infection to being infectious
  infectious_days: Days of being infectious
  days_to_admission: Days from being infectious to admission
  admitted: Share of infections admitted to hospital
  stay_days: Days on a ward
  critical: Share of admissions that need intensive care
  days_to_icu: Days from admission to intensive care
  icu_days: Days in intensive care
  icu_mortality: Share who die in intensive care
  ward_mortality: Share of the other admissions who die
  immune_days: Days that immunity lasts
  imported: A person's daily risk of infection from elsewhere
  seeded: Share of people infected at the start
  incidental: A person's daily chance of being counted as admitted, whatever the epidemic does
