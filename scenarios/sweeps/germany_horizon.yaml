title: Germany with distancing planned anew each week, 4 to 26 weeks ahead
description: After Grundel and others (2021). The horizons, in days, are ours.
scenario: ../germany_closed_loop.yaml
vary:
  policy.horizon: [28, 42, 56, 84, 182]
show: [cost, peak]
