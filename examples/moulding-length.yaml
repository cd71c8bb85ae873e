# Length of a moulded part from 14 process values, all scaled to 0..1. See README.md for the data.
name: moulding-length
data:
  sources:
    - path: ../../shared/data/moulding-length/x.csv
    - path: ../../shared/data/moulding-length/y.csv
  part_id: column 1  # the first column has no name
  # Neighbouring rows are alike, so a random split would make the uncertainty too small.
  validation: forward
measurands:
  - column: Y1
