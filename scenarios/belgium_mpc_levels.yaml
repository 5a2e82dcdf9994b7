title: Belgium with a level chosen each week to keep intensive care near capacity
extends: belgium_measures.yaml
end: 2021-03-20
policy:
  objective: herd_immunity
  weights: {w_immunity: 0}  # (code): as in the authors' code
  from: 2020-03-20
  every: 7
  moves: 6                  # (code)
  horizon: 126              # (code)
