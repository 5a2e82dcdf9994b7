title: Brazil with isolation switched on or off each day
extends: brazil_isolation.yaml
end: 2021-05-08
policy:
  from: 2020-05-08
  every: 1
  horizon: 60
  minimize: 0.9 * (IS / unchecked_peak)^2 + 0.1 * u^2
  weights: {unchecked_peak: 1_664_131}  # the peak of IS with no isolation at all
  limits:
    - {keep: IS <= icu_beds, soft: 0.9}
  rules: {min_days: 14}                 # the paper tries from 2 to 60 days
