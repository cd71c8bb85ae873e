# Olefin content of a petrol stream, from a historian and a laboratory that share no id. See README.md for the data.
name: refinery
data:
  sources:
    - path: ../../shared/data/refinery/process.csv
      window: 3h  # about two rows; a sample that was taken during a stop has none, and is left out
    - path: ../../shared/data/refinery/laboratory.csv
  time: DateTime
  ignore: [column 1]  # each file numbers its own rows
measurands:
  - column: Содержание олефинов, %об. БДС
    unit: "%"
