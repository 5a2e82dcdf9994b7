extends: seir
description: SEIR with immunity that wanes, and transmission that follows the seasons. Illustrative.
parameters:
  immunity_days: 365
  seasonality: 0  # transmission swings by this share over a year
  peak_day: 0     # days from the start to the season's peak
valid:
  immunity_days: {min: 1}
  seasonality: {min: 0, max: 1}
flows:
  S -> E: beta * (1 + seasonality * cos(2 * pi * (t - peak_day) / 365.25)) * S * I / N
  R -> S: R / immunity_days
labels: {beta: Transmission rate}
