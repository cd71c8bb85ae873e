# Roughness after turning. Each of a part's six readings repeats its process data. See README.md for the data.
name: turning
data:
  sources:
    - path: ../../shared/data/turning/readings.csv
      reduce: {Ra: mean}
  part_id: Run_ID
  inputs: [ap, vc, feed, Fx, Fy, Fz]  # the other roughness figures are not known for a new part
measurands:
  - column: Ra
    unit: µm
    lower_bound: 0
