description: >-
  As flatten_curve, with a price on economic impact that rises with the impact already borne.
  After Olivier, Botha and Craig (2020); the weights, and how the past counts, are ours.
weights: {w_excess: 100, w_effort: 1, w_impact: 1000, w_accumulated: 100}
minimize: w_excess * max(watch / capacity - 1, 0)^2
per_move: w_effort * effort^2 + (w_impact + w_accumulated * past_impact / 7) * impact^2
