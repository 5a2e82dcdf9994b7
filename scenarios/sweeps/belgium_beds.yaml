title: Belgium with half to four times the intensive-care beds, kept near capacity
description: >-
  After Alleman, Torfs and Nopens (2020). The numbers of beds other than 1,900 are ours. The policy
  fills the beds that there are, so more beds bring immunity, and its deaths, sooner.
scenario: ../belgium_mpc.yaml
vary:
  parameters.icu_beds: [950, 1900, 2850, 3800, 7600]
show: [final.R, peak, deaths]
