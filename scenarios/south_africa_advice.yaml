# For `epimpc advise`, on the shipped figures, which end on 16 August 2020. Try --as-of 2020-06-15.
# The policy, and the doubt about the levels that had not been tried, are (ours).
title: South Africa, advice from the reported cases
extends: south_africa.yaml
schedule:
  2020-03-27: "5"
  2020-05-01: "4"
  2020-06-01: "3"
calibration:
  schedule: null
levels:
  "2": {m: {normal: [0.93, 0.03]}}
  "1": {m: {normal: [1, 0.05]}}
draws: 200
policy:
  from: 2020-06-15   # for `epimpc run`; advice is always for its own date
  minimize: cost
  limits: watch <= capacity
  risk: 0.05
  notice: 3
  every: 14
  horizon: 59
  rules: {min_days: 14, max_step: 2}
