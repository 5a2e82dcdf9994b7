title: Belgium with the measures lifted on 3 April 2020
extends: belgium_measures.yaml
days: 260
schedule:
  2020-04-03: open
