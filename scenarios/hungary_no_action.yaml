# After Epres (2024), "Fitting model predictive control to an epidemiological model".
# The other Hungarian scenarios extend this one.
title: Hungary with no measures
country: HU
population: 9.8e6
start: 2020-03-01  # (ours): the paper counts days only
days: 180
model: slpiahrd
initial: {L: 50}
capacity: 20000
safe_release: true
