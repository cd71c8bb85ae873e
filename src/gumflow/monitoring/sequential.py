"""Sequential tests on audited parts: has the process shifted, and do the corrected intervals hold?

Each is a CUSUM of log likelihood ratios. Started anew at each of N parts, one crosses h with a
probability of at most N·e⁻ʰ, which gives the threshold for a stated false-alarm rate.
"""

import math
from dataclasses import dataclass

HORIZON = 500
"""The number of audited parts that the false-alarm rate refers to."""
SHIFT = 1.5
"""The shift, in units of u, that is found fastest."""
_CLIP = 3.0


@dataclass(frozen=True)
class Tests:
    audited: int = 0
    misses: int = 0
    upward: float = 0.0
    downward: float = 0.0
    missing: float = 0.0
    invalid: bool = False  # stays so until an event is declared

    def shifted(self, false_alarm: float) -> bool:
        return max(self.upward, self.downward) > threshold(false_alarm)

    def update(self, residual: float, missed: bool, coverage: float, false_alarm: float) -> "Tests":
        """`residual` is the uncorrected error over u; `missed` is about the corrected interval."""
        # Clipped, so that it takes several readings; capped, so that an alarm can end.
        z, limit = max(-_CLIP, min(residual, _CLIP)), threshold(false_alarm)
        upward, downward = (
            min(max(total + SHIFT * (side * z - SHIFT / 2), 0), 2 * limit)
            for total, side in ((self.upward, 1), (self.downward, -1))
        )
        usual = 1 - coverage**1.5  # some more misses than promised are no failure yet
        failing = max(0.3, 1 - coverage**7)
        missing = max(self.missing + math.log(failing / usual if missed else (1 - failing) / (1 - usual)), 0)
        return Tests(self.audited + 1, self.misses + missed, upward, downward, missing, self.invalid or missing > limit)


def threshold(false_alarm: float) -> float:
    """The three tests share the rate."""
    return math.log(3 * HORIZON / false_alarm)
