description: SIR with a latent stage. The values are illustrative (R0 = 3).
compartments: [S, E, I, R]
parameters:
  beta: 0.3   # infections per day by one infectious person, when all are susceptible
  sigma: 0.2  # one over the days from infection to being infectious
  gamma: 0.1  # recoveries per infectious person per day
valid:
  beta: {min: 0}
  sigma: {min: 0}
  gamma: {min: 0}
flows:
  S -> E: beta * S * I / N
  E -> I: sigma * E
  I -> R: gamma * I
watch: I
immune: R
labels: {S: Susceptible, E: Exposed, I: Infectious, R: Recovered}
