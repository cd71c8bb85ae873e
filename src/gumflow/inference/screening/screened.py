"""The measured parts that count, and what screening found out about them."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from gumflow.arrays import Floats, Indices, Mask
from gumflow.instrument.inputs import Inputs


@dataclass(frozen=True)
class Screened:
    """Oldest first. All but `copied_rows` have an entry for each of `rows`, which are positions in the dataset."""

    rows: Indices
    inputs: Inputs
    x: Floats  # the inputs, encoded
    y: Floats
    far: Mask  # too far from their like to be fitted
    groups: NDArray[Any] | None  # parts of one group share a fold
    copied_rows: Indices
