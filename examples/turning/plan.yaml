# Roughness after turning, with the kinematic roughness as a known equation. See README.md here.
name: turning-equation
data:
  sources:
    - path: ../../../shared/data/turning/readings.csv
      reduce: {Ra: mean}
  part_id: Run_ID
  inputs: [ap, vc, feed, Fx, Fy, Fz]
measurands:
  - column: Ra
    unit: µm
    lower_bound: 0
    # A nose of radius r leaves Ra = feed² / (32 r). With feed and r in mm and Ra in µm, that is 31.25 feed² / r.
    formula: r0 + 31.25 * feed^2 / r
    parameters:
      r0: {value: 0.1, u: 0.2, description: The roughness at no feed in µm}
      r: {distribution: rectangular, limits: [0.2, 1.6], description: The effective nose radius in mm}
