title: Belgium with measures on and off by the month
extends: belgium_measures.yaml
end: 2022-03-20
schedule:
  2020-03-20: {cycle: [quarantine, strong], every: 30}
  # The paper's other second year is to reopen: --set schedule.2021-03-20=open
  2021-03-20: {cycle: [quarantine, light], every: 30}
