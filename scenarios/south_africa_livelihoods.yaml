title: South Africa with lives weighed against livelihoods
extends: south_africa_flatten.yaml
policy:
  objective: lives_vs_livelihoods  # its weights are (ours)
