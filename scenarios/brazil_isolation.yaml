# After Morato, Bastos, Cajueiro and Normey-Rico (2020), arXiv 2005.10797.
# The other Brazilian scenarios extend this one.
title: Brazil with isolation kept from 23 March 2020
country: BR
population: 210_147_125  # (ours)
start: 2020-03-17        # (ours), as are the initial values
days: 350
model: sirasdc
initial: {IS: 290, D: 1}
levels:
  off: {u: 0}
  on: {u: 1}
schedule:
  2020-03-23: on
