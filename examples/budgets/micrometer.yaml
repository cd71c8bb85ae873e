name: micrometer
description: A simulated micrometer, for one reading of a 12 mm steel pin. Is it good enough for ±0.03 mm?
unit: mm
model:
  d: (reading + calibration) * (1 - alpha * (t - 20))
inputs:
  reading:
    description: Simulated repeat readings of one pin. In production a pin is read once.
    observations: [12.003, 12.001, 12.004, 12.002, 12.003, 12.002, 12.004, 12.003, 12.001, 12.003]
    averaged: 1
    resolution: 1 µm
    unit: mm
  calibration: {description: From the simulated certificate, value: 0, U: 2 µm, k: 2}
  alpha: {value: 11.5, half_width: 10 %, distribution: uniform, unit: 1e-6/K}
  t: {value: 22 °C, half_width: ±1.5 K, distribution: U-shaped}
k: 2
lower_limit: 11.97
upper_limit: 12.03
process_sd: 10 µm
