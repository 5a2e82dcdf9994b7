title: South Africa with the lightest lockdown that keeps active cases near capacity
extends: south_africa.yaml  # the country, the model, the levels, and the data that it is fitted to
schedule:
  2020-04-18: "1"
policy:
  objective: flatten_curve  # its weights are (ours)
  every: 7
  horizon: 280
  notice: 7
  moves: 2                  # the paper's three, of which the notice has fixed the first
  rules: {monotone: each_plan}
