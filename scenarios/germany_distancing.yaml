title: Germany with the least distancing that keeps intensive care under its cap
extends: germany_no_action.yaml
controls:
  contact: [0, 1]
policy:
  objective: least_distancing
  every: 7
  loop: open
  solver: gradient
