description: >-
  The fewest deaths by the horizon, with whatever the limits allow. Measures are free unless
  w_distancing prices them, in deaths per day at their strictest. After Grundel and others (2021).
weights: {w_deaths: 1, w_distancing: 0}
minimize: w_distancing * strictness^2
terminal: w_deaths * deaths
