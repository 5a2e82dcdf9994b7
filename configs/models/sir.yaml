description: Susceptible, infectious, recovered. The values are illustrative (R0 = 3).
compartments: [S, I, R]
parameters:
  beta: 0.3   # infections per day by one infectious person, when all are susceptible
  gamma: 0.1  # recoveries per infectious person per day
valid:
  beta: {min: 0}
  gamma: {min: 0}
flows:
  S -> I: beta * S * I / N
  I -> R: gamma * I
watch: I
immune: R
labels: {S: Susceptible, I: Infectious, R: Recovered}
