description: >-
  Keep the watched quantity under capacity with the lightest measures.
  After Olivier, Botha and Craig (2020); the weights are ours.
weights: {w_excess: 100, w_effort: 1}
minimize: w_excess * max(watch / capacity - 1, 0)^2
per_move: w_effort * effort^2
