title: Brazil with isolation held for at least 2 to 60 days at a time
description: The dwell times are those of Morato, Bastos, Cajueiro and Normey-Rico (2020).
scenario: ../brazil_onoff.yaml
vary:
  policy.rules.min_days: [2, 5, 7, 10, 14, 20, 25, 30, 40, 60]
show: [deaths, days_of_measures, level_changes]
