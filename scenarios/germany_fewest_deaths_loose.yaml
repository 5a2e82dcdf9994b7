title: Germany under loose distancing, with the doses that spare the most from intensive care
extends: germany_fewest_deaths_strict.yaml
parameters: {contact: 0.8}
