description: >-
  The cost of lives_vs_livelihoods, in a world where compliance wanes and the controller does not
  foresee it. After Olivier, Botha and Craig (2020); the weights and the timing are ours.
weights: {w_excess: 100, w_effort: 1, w_impact: 1000, w_accumulated: 100}
minimize: w_excess * max(watch / capacity - 1, 0)^2
per_move: w_effort * effort^2 + (w_impact + w_accumulated * past_impact / 7) * impact^2
implies:
  compliance: {initial: 1, floor: 0.3}
