# After Grundel, Heyder, Hotz, Ritschel, Sauerteig and Worthmann (2021), on coordinating vaccination
# and social distancing. Values are the paper's unless marked (ours).
title: Germany with no measures
country: DE
population: 83e6  # (ours)
start: 2020-10-01
days: 728  # (ours)
model: seiphr
initial: {E: 20000}  # (ours)
