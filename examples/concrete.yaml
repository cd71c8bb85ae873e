# Compressive strength of concrete from its mix and age. See README.md for the data.
name: concrete
data:
  sources:
    - path: ../../shared/data/concrete/Concrete_Data.xls
  # The rows are trials from many studies, listed by study and not by time.
  validation: random
measurands:
  - column: Concrete compressive strength(MPa, megapascals)
    unit: MPa
