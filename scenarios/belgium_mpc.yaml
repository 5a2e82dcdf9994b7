title: Belgium with the transmission rate chosen each week to keep intensive care near capacity
extends: belgium_mpc_levels.yaml
# The levels now serve only the weeks before the first decision.
controls:
  beta: [0.03, 0.244]
