title: The linear system with each input held for two to four steps
extends: linear_1d.yaml
policy:
  rules: {min_days: 2, max_days: 4}
