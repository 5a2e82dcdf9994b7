# The paper's three stages, for its case in which 1 in 30 infections and 2 in 3 deaths are
# reported. Values are the paper's unless marked (ours).
title: Brazil, after Morato, Bastos, Cajueiro and Normey-Rico (2020)
country: BR
population: 210_147_125  # (ours)
start: 2020-02-25
days: 350
model: sirasdc
parameters: {p: 1/30}  # those with symptoms are the cases that are reported
initial: {IS: 1}
levels:
  "off": {u: 0, cost: 0}
  "on": {u: 1, cost: 1}
schedule:
  2020-03-23: "on"  # (ours)
calibration:
  to: 2020-05-08
  loss: log
  stages:
    - model: sird
      to: 2020-03-22
      observe: &all_infections
        confirmed - deaths: {formula: I + R, reported: 1/30}
        deaths: {formula: D, reported: 2/3}
      fit:
        beta: [0.05, 2]
        gamma: [1/14, 1/2]
        rho: [0.001, 0.2]
        I: [0.1, 10_000]  # (ours)
    - model: sirdc  # gamma stays as it was fitted
      observe: *all_infections
      fit:
        beta: {within: 0.5, between: [0.05, 2]}
        rho: [0.001, 0.2]
        alpha_on: [0, 1]
        psi_inf: [0.3, 0.7]
        I: [0.1, 10_000]  # (ours)
  observe:
    confirmed - deaths: IS + RS
    deaths: {formula: D, reported: 2/3}
  fit:  # the ties to the second stage are (ours); alpha_on and psi_inf stay as it fitted them
    beta_a: {within: 0.5, of: beta, between: [0.05, 2]}
    beta_s: {within: 0.5, of: beta, between: [0.05, 2]}
    gamma_a: [1/14, 1/2]
    gamma_s: [1/14, 1/2]
    rho: [0.001, 0.2]
    IS: [0.01, 1000]  # (ours)
