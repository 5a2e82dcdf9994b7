title: Germany under strict distancing, with the doses that spare the most from intensive care
extends: germany_vaccination.yaml
days: 364
parameters: {contact: 0.45}
controls:
  contact: null
policy:
  objective: fewest_deaths
