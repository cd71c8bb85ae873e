name: cmm
description: A simulated coordinate measuring machine, for one reading of the length of a 50 mm steel housing.
unit: mm
model:
  length: (reading + calibration + probing + drift) * (1 - alpha * (temperature - 20))
inputs:
  reading:
    description: Simulated repeat readings of one housing. In production a part is read once.
    observations: [50.0012, 49.9987, 50.0004, 50.0021, 49.9993, 49.9979, 50.0008, 50.0015, 49.9996, 49.9984,
                   50.0002, 50.0018, 49.9990, 50.0006, 49.9975, 50.0011, 49.9998, 50.0024, 49.9989, 49.9994]
    averaged: 1
  calibration:
    description: Length error, from the simulated calibration certificate
    value: 0
    expanded_u: 0.0034
    k: 2
  probing:
    description: Error of the probe's qualified diameter
    distribution: rectangular
    value: 0
    half_width: 0.0014
  drift:
    description: Change since the calibration
    distribution: rectangular
    value: 0
    half_width: 0.001
  temperature:
    description: Of the part, in °C. The room's offset is common to all parts.
    distribution: rectangular
    limits: [19, 21]
  alpha:
    description: Thermal expansion of steel, per K
    distribution: rectangular
    value: 11.5e-6
    half_width: 1e-6
coverage: 0.95
