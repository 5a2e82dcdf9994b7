# To vary the vaccine: epimpc sweep germany_vaccination --vary parameters.supply=5e4,1e5,2e5
# or --vary parameters.success=0.6,0.75,0.9
title: Germany with distancing and vaccination planned together for two years
extends: germany_distancing.yaml
model: seiphr_vaccination
controls:
  nu: [0, 0.1]  # the upper bound is (ours)
policy:
  minimize: 0.001 * sum(nu^2)  # on top of the objective's own cost
  limits: [sum(doses) <= delivered]
