description: >-
  Keep the watched quantity close to capacity, so that immunity builds as fast as care allows.
  After Alleman, Torfs and Nopens (2020), with each term made relative.
weights: {w_capacity: 1, w_immunity: 0}
minimize: w_capacity * (watch / capacity - 1)^2 + w_immunity * (immune / sum(N) - 1)^2
