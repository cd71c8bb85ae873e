# Weight of a moulded part from the machine's set and actual values. See README.md for the data.
name: moulding-weight
data:
  sources:
    - path: ../../shared/data/moulding-weight/static_data.csv
  part_id: lower_workpiece_id
  # Many times are 00:00:00, so there is no `time`: the file is in the order of production.
  validation: forward
  missing:
    weight: [0]  # not weighed
  ignore:
    - upper_workpiece_id
    - class_value  # names the experiment
    - file_name
    - file_name_h5
measurands:
  - column: weight
    unit: g
