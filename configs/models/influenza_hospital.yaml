extends: covid_hospital
description: >-
  Seasonal influenza as hospitals see it, with priors in place of fitted values. It needs only a
  population and a table of admissions (new_H), patients in hospital (H) or in intensive care (C).
# [1] The parameter table of BMC Infectious Diseases 2014, 14:40.
# [2] The table of sojourn times of InfluSim, BMC Infectious Diseases 2007, 7:17.
# [3] Parikh and others (2023), US National Inpatient Sample 2016 to 2019, adults over 60.
# [4] Open Forum Infectious Diseases 2023, ofad315, table 3: adults in hospital.
# The spreads, and all that is marked (ours), are assumed.
parameters:
  r0: {lognormal: [1.5, 0.3]}                       # [1]: 1.6
  latent_days: {lognormal: [1.7, 0.3], min: 1}      # [1]: 1; [2]: 1.9
  infectious_days: {lognormal: [3.5, 0.7], min: 1.5}  # [2]: 4.1 in adults, most of it early
  days_to_admission: {lognormal: [3.5, 0.8], min: 1.5}  # (ours)
  admitted: {lognormal: [0.008, 0.005], max: 0.1}   # (ours)
  stay_days: {lognormal: [5.5, 1.5], min: 2}        # [3]: 5.6
  critical: {lognormal: [0.13, 0.04], max: 0.6}     # [4]: 13 %
  icu_days: {lognormal: [8, 2.5], min: 2}           # [4]: median 6, mean 10
  icu_mortality: {lognormal: [0.2, 0.1], max: 0.9}  # (ours)
  ward_mortality: {lognormal: [0.015, 0.015], max: 0.5}  # (ours)
  immune_days: {lognormal: [700, 300], min: 120}    # (ours) [1]: 6 years, for one subtype
  incidental: {lognormal: [6e-7, 1.8e-6], max: 2e-4}  # (ours) some are admitted even in summer
