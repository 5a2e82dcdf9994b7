title: Germany in a large wave, with distancing and vaccination planned for eight weeks only
extends: germany_vaccination.yaml
days: 56
initial: {E: 500000}  # (ours)
