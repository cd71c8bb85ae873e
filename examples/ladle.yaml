# The last temperature of a heat in a ladle furnace, from its events and additions. See README.md for the data.
name: ladle
data:
  sources:
    - path: ../../shared/data/ladle/arc.csv  # a row for each time that the arc burned
      reduce:
        Active power: [sum, count]
        Reactive power: sum
    - path: ../../shared/data/ladle/bulk.csv
      empty_as_zero: true  # nothing was added
    - path: ../../shared/data/ladle/wire.csv
      empty_as_zero: true
    - path: ../../shared/data/ladle/gas.csv
    - path: ../../shared/data/ladle/temp.csv
      reduce:
        Temperature: [first, last]  # the first is an input, and the last is the measurand
  part_id: key
  time: Arc heating start
measurands:
  - column: Temperature
    unit: °C
