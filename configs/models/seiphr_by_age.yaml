extends: seiphr
description: >-
  seiphr with restrictions that differ by age. A contact needs both people to be out and about, so
  it is scaled by the activity of both groups.
parameters:
  activity: [1, 1, 1]  # as a share of normal
valid:
  activity: {min: 0}
define:
  force: contact * activity * (transmission @ (activity * infectious)) / sum(N)
terms:
  strictness: 1 - contact * sum(N * activity) / sum(N)
labels:
  activity: Activity, as a share of normal
