title: Germany with distancing and vaccination planned anew each week, eight weeks ahead
extends: germany_vaccination.yaml
days: 364
policy:
  loop: receding
  horizon: 56
