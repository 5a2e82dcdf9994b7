title: Hungary with the least restriction that keeps hospitals within capacity
extends: hungary_no_action.yaml
controls:
  u: [0, 1]
policy:
  minimize: u^2
  limits: [H <= 20000]
  every: 7
  loop: open
  solver: gradient
