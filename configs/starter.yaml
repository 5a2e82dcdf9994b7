# A scenario to start from. Validate it with `epimpc check FILE`; run it with `epimpc run FILE`.
title: My scenario
country: BE          # an ISO code or a name; it gives the default population
start: 2020-03-01
days: 182

# A built-in model (see `epimpc list`), a path to a model file, or a model written out here.
model: seir_icu
parameters:
  icu_beds: 1900
  # A distribution and a number of draws give bands:
  # incubation_days: {normal: [5.2, 1]}
# draws: 1000
initial: {E: 5000}   # people; the first compartment takes the rest

# From least to most strict. Each level sets parameters of the model.
levels:
  open: {beta: 0.244}
  distancing: {beta: 0.10}
  lockdown: {beta: 0.03}

# What is in force, by date or day number. Without a policy, this is what is simulated.
schedule:
  2020-03-01: open

# Each week, choose the lightest levels that keep intensive care within its beds.
policy:
  objective: custom
  minimize: (level - 1)^2
  limits: [C <= icu_beds]
  every: 7           # days between decisions
  horizon: 84        # days that each decision looks ahead
  rules: {min_days: 14}
