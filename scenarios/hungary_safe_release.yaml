title: Hungary with the least restriction after which it is safe to end all measures
extends: hungary_least_effort.yaml
days: 210  # (ours)
policy:
  safe_release: quasi_terminal
