# The study's fit, run on under the levels that were really in force.
title: South Africa, after Olivier, Botha and Craig (2020)
extends: south_africa
schedule:
  2020-03-27: "5"
  2020-05-01: "4"
  2020-06-01: "3"
calibration:
  schedule: null
  initial: {Q: active, R: recovered, D: deaths}
