# Etch depth of a wafer from five signal traces and its place in the lot. See README.md for the data.
name: plasma-etch
data:
  sources:
    - path: ../../shared/data/plasma-etch/depth.csv
  part_id: gn
  traces:
    path: ../../shared/data/plasma-etch/traces.parquet
    time: time_s
  group: lot
  validation: grouped
measurands:
  - column: depth
    unit: µm
