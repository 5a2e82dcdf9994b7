# To compare horizons: epimpc sweep germany_closed_loop --vary policy.horizon=28,56,84,182
title: Germany with distancing planned anew each week, twelve weeks ahead
extends: germany_distancing.yaml
days: 364
policy:
  loop: receding
  horizon: 84
