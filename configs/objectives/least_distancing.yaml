description: >-
  The lightest measures that keep the watched quantity under its capacity, as a hard limit.
  After Grundel, Heyder, Hotz, Ritschel, Sauerteig and Worthmann (2021).
weights: {w_distancing: 1}
minimize: w_distancing * strictness^2
limits: [watch <= capacity]
