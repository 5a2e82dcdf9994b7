title: Germany with 25,000 to 400,000 doses of vaccine a day
description: After Grundel and others (2021). The supplies other than 100,000 are ours.
scenario: ../germany_vaccination.yaml
vary:
  parameters.supply: [25000, 50000, 100000, 200000, 400000]
show: [cost, final.doses]
