"""Tell a jump of the process from a few bad readings: outlying ones wait until enough others confirm or refute them."""

from dataclasses import dataclass, replace

import numpy as np

from gumflow.monitoring.readings import Reading

OUTLYING = 3.0
"""In standard uncertainties."""
SUSPICIOUS, CONFIRMED, REFUTED = 2, 5, 2
"""How many readings have to agree for parts to be inspected and for the level to follow, and how many to disagree."""
_LONGEST = 20


@dataclass(frozen=True)
class Run:
    """Readings of one group, or of all parts, that agree on a jump."""

    readings: tuple[Reading, ...]
    misfits: tuple[float, ...]  # against the corrected values, in typical u
    strikes: int = 0  # ordinary readings since the last of them

    @property
    def size(self) -> float:
        return float(np.median(self.misfits))

    @property
    def is_suspicious(self) -> bool:
        """Returned parts alone show nothing: they would agree on a rare defect, too."""
        return len(self.readings) >= SUSPICIOUS and not all(reading.returned for reading in self.readings)

    @property
    def is_bad(self) -> bool:
        return any(reading.bad for reading in self.readings)

    @property
    def is_confirmed(self) -> bool:
        return len(self.readings) >= CONFIRMED and self.is_suspicious


@dataclass(frozen=True)
class Jump:
    since: int  # the first position that it may have affected
    shown: int  # the position of the reading that confirmed it


def extended(run: Run | None, reading: Reading, misfit: float, surprise: float) -> Run | None:
    """The run after another reading of its group. It ends with that reading if the reading is to wait."""
    if run and abs(surprise) > OUTLYING / 2 and 0.4 < misfit / run.size < 2.5:
        return Run((*run.readings, reading)[-_LONGEST:], (*run.misfits, misfit)[-_LONGEST:])
    if run and run.is_suspicious and (run.strikes + 1 < REFUTED or abs(surprise) > OUTLYING):
        # Parts stay under inspection while the readings are wild, even if they no longer agree.
        return replace(run, strikes=run.strikes + 1) if run.strikes < REFUTED else _begun(reading, misfit, surprise)
    return _begun(reading, misfit, surprise)


def _begun(reading: Reading, misfit: float, surprise: float) -> Run | None:
    return Run((reading,), (misfit,)) if abs(surprise) > OUTLYING else None
