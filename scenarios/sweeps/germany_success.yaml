title: Germany with a vaccine that protects half to all of those who get it
description: After Grundel and others (2021). The rates other than 0.9 are ours.
scenario: ../germany_vaccination.yaml
vary:
  parameters.success: [0.5, 0.7, 0.9, 1]
show: [cost, final.V]
