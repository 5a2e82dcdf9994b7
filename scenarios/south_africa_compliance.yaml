title: South Africa with lives weighed against livelihoods, as compliance wanes
extends: south_africa_flatten.yaml
policy:
  objective: compliance
# The floor is the paper's; the timing and the recovery are (ours).
compliance: {initial: 1, floor: 0.3, after: 21, over: 56, recovery: 0.25}
