title: Hungary with restriction on a grid of ten values, each held for two to four weeks
extends: hungary_no_action.yaml
grid: {parameter: u, from: 0, to: 0.9, count: 10}  # the ends are (ours)
policy:
  minimize: u^2
  limits: [H <= 20000]
  every: 7
  loop: open
  rules: {min_days: 14, max_days: 28}  # (ours)
