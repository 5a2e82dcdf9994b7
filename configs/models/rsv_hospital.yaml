extends: covid_hospital
description: >-
  Respiratory syncytial virus as hospitals see it, with priors in place of fitted values. It needs
  only a population and a table of admissions (new_H), patients in hospital (H) or in intensive
  care (C).
# [1] The fixed values of rsvmod, a model of RSV in Western Australia (github.com/fionagi/rsvmod).
# [2] Parikh and others (2023), US National Inpatient Sample 2016 to 2019, adults over 60.
# [3] Open Forum Infectious Diseases 2023, ofad315, table 3: adults in hospital.
# The spreads, and all that is marked (ours), are assumed.
parameters:
  r0: {lognormal: [1.8, 0.5]}                       # (ours)
  latent_days: {lognormal: [4, 0.7], min: 2}        # [1]: 4
  infectious_days: {lognormal: [7, 1.5], min: 2}    # [1]: 7, and 10 for a first infection
  days_to_admission: {lognormal: [4, 1], min: 1.5}  # (ours)
  admitted: {lognormal: [0.004, 0.003], max: 0.1}   # (ours)
  stay_days: {lognormal: [5.5, 1.8], min: 2}        # [2]: 6.6; (ours) shorter in children
  critical: {lognormal: [0.14, 0.05], max: 0.6}     # [3]: 14 %
  icu_days: {lognormal: [7, 2.5], min: 2}           # [3]: median 5, mean 9
  icu_mortality: {lognormal: [0.1, 0.1], max: 0.9}  # (ours)
  ward_mortality: {lognormal: [0.01, 0.015], max: 0.5}  # (ours)
  immune_days: {lognormal: [230, 70], min: 60}      # [1]: 230
