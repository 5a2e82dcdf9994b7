title: Germany with lockdown levels and vaccination, both chosen every four weeks
extends: germany_vaccination.yaml
days: 364
levels:  # (ours)
  open: {contact: 1}
  light: {contact: 0.8}
  strict: {contact: 0.6}
  lockdown: {contact: 0.4}
controls:
  contact: null
policy:
  every: 28
  solver: ga
