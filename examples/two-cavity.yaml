# Weight and size of the two parts of each shot, from the machine's raw log. See README.md for the data.
name: two-cavity
data:
  sources:
    - path: ../../shared/data/two-cavity/machine_parameters.xls
      part_id: Cykler
      # The counter restarted twice during set-up. The measured cycles 1 and 2 are taken to be the last ones.
      duplicates: last
    - path: ../../shared/data/two-cavity/our_dataset_labels.xlsx
  part_id: cycle
  time: Dato
  clock: Tid
measurands:
  - column: weight1 (no dot)
  - column: weight2 (dot)
  - column: dimension (dot)
  - column: dimension (no dot)
