"""What physical measurements since training add to a channel's results."""

from dataclasses import dataclass
from typing import Protocol

from gumflow.arrays import Floats


@dataclass(frozen=True)
class Correction:
    bias: Floats
    u_drift: Floats
    scale: float  # on top of the calibration's


class Feedback(Protocol):
    @property
    def invalid(self) -> bool:
        """Whether the corrected intervals were found not to hold."""

    def correction(self, numbers: Floats, value: Floats, first: int) -> Correction:
        """For consecutive parts from the `first` that this version measures, by numeric inputs and value."""
