name: gum-h2
description: Resistance, reactance and impedance from simultaneous observations, JCGM 100 (GUM) H.2.
unit: ohm
model:
  R: V / I * cos(phi)
  X: V / I * sin(phi)
  Z: V / I
inputs:
  V: {unit: V, observations: [5.007, 4.994, 5.005, 4.990, 4.999]}
  I: {unit: mA, observations: [19.663, 19.639, 19.640, 19.685, 19.678]}
  phi: {unit: rad, observations: [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]}
simultaneous: [V, I, phi]
