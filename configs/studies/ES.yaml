title: Spain, after Alleman, Torfs and Nopens (2020)
extends: BE.yaml
country: ES
population: null  # (ours) the country's; the model's ICU beds are still Belgium's
start: 2020-02-15
calibration:
  to: 2020-03-15
