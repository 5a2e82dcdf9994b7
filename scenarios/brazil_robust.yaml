title: Brazil with one policy planned against the worst of three parameter sets
extends: brazil_onoff.yaml
policy:
  robust:
    judge: worst
    sets:  # alpha_on and psi_inf are (ours)
      nominal: {}
      uncertain_1:
        {beta_a: 0.3690, gamma_a: 0.0952, beta_s: 0.4307, gamma_s: 0.1395, p: 0.066, rho: 0.1462,
         alpha_on: 0.274, psi_inf: 0.475}
      uncertain_2:
        {beta_a: 0.4307, gamma_a: 0.1395, beta_s: 0.3723, gamma_s: 0.0985, p: 0.0322, rho: 0.1461,
         alpha_on: 0.495, psi_inf: 0.509}
plant:
  follows: uncertain_2  # or nominal, or uncertain_1
