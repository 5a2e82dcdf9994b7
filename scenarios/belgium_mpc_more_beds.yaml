title: Belgium with twice the intensive-care beds, and the transmission rate chosen each week
extends: belgium_mpc.yaml
parameters:
  icu_beds: 3800  # (ours)
