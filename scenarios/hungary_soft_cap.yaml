title: Hungary with a lower cap that is checked every 15th day, and no measures after day 200
extends: hungary_no_action.yaml
days: 365
controls:
  u: [0, 1]
policy:
  minimize: u^2
  limits:
    - {keep: H <= 18500, every: 15}
  every: 7
  until: 200
  loop: open
  solver: gradient
