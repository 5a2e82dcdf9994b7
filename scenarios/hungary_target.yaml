title: Hungary steered to the share of susceptibles at which release is safe
extends: hungary_least_effort.yaml
policy:
  # For the target alone: --set policy.weights.w_effort=0. The weights are (ours).
  minimize: w_effort * u^2 + w_target * (S / N - quasi_terminal_share)^2
  weights: {w_effort: 1, w_target: 10}
