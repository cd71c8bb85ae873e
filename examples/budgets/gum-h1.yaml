name: gum-h1
description: Calibration of an end gauge, JCGM 100 (GUM) H.1.
unit: nm
model:
  l: l_s + d0 + d1 + d2 - l_s * (d_alpha * (theta_bar + Delta) + alpha_s * d_theta)
inputs:
  l_s: {description: Length of the standard, value: 50000623, expanded_u: 75, k: 3, dof: 18}
  d0: {description: Measured difference, value: 215, u: 5.8, dof: 24, effect: random}
  d1: {description: Random effects of the comparator, value: 0, u: 3.9, dof: 5, effect: random}
  d2: {description: Systematic effects of the comparator, value: 0, u: 6.7, dof: 8}
  alpha_s: {description: Expansion of the standard per K, distribution: rectangular, value: 11.5e-6, half_width: 2e-6}
  theta_bar: {description: Mean offset from 20 °C, value: -0.1, u: 0.2}
  Delta: {description: Cycle of the room's temperature, distribution: arcsine, value: 0, half_width: 0.5}
  d_alpha: {description: Difference in expansion, distribution: rectangular, value: 0, half_width: 1e-6, dof: 50}
  d_theta: {description: Difference in temperature, distribution: rectangular, value: 0, half_width: 0.05, dof: 2}
coverage: 0.99
