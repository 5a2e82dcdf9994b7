# For a country or dates with no study. All of it is (ours). `epimpc calibrate` sets the country
# and the start. Recoveries are not fitted, since most countries reported them poorly or not at all.
start: 2020-03-01
days: 148
model: seird
initial: {E: I}
calibration:
  to: 120
  observe:
    confirmed: R + F + D  # a case is confirmed, and isolated, as it leaves I
    deaths: D
  initial: {D: deaths, R: confirmed - deaths}
  fit:
    beta: {between: [0.02, 1.2], every: 14}
    fatality: {between: [0.0001, 0.4], every: 28}
    I: [0, 1e7]
    F: [0, 1e5]
