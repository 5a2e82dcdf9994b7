title: Belgium with the measures of March 2020 kept
extends: belgium_no_action.yaml
schedule:
  2020-02-20: open
  2020-03-13: light
  2020-03-16: quarantine
