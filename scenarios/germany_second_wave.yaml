title: Germany with constant restrictions, lifted after two of four years
extends: germany_no_action.yaml
days: 1456
levels:
  open: {contact: 1}
  restricted: {contact: 0.5}  # (ours)
schedule:
  0: restricted
  728: open
