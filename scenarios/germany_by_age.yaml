# The model, the bounds and the cost are (ours).
title: Germany with restrictions that differ by age
extends: germany_no_action.yaml
model: seiphr_by_age
days: 364
controls:
  activity: [0.2, 1]
policy:
  # Squared within each group, so that hardship is not heaped on one of them.
  minimize: sum(N * (1 - activity)^2) / sum(N)
  limits: [sum(H) <= icu_beds]
  every: 14
  loop: open
  solver: gradient
