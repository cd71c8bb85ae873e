"""Propose the physical bounds of a measurand, from its name, unit and values."""

import re

import numpy as np
from scipy.special import ndtr

from gumflow.arrays import Floats

_MAGNITUDE = re.compile(
    r"flatness|run[\W_]?out|roundness|circularity|cylindricity|straightness|parallelism|perpendicularity|concentricity"
    r"|coaxiality|roughness|porosity|concentration|content|moisture|leak|unbalance|imbalance|ebenheit|rundheit|rundlauf"
    r"|planlauf|rauh?heit|geradheit|parallelität|konzentration|gehalt|unwucht|(?:^|[\W_])r[azqt](?:$|[\W_])",
    re.IGNORECASE,
)
_MISSING_PARTS = 3
"""So many parts would lie beyond the bound if the values were normal, and none does."""


def propose_bounds(name: str, unit: str | None, values: Floats) -> dict[str, float]:
    """The keys `lower_bound` and `upper_bound`, where the values come near enough for them to matter."""
    values, found = values[np.isfinite(values)], {}
    if len(values) < 10 or values.min() < 0:
        return {}
    if _MAGNITUDE.search(name) or _crowds_zero(values):
        found["lower_bound"] = 0.0
    if (
        (unit == "%" or values.max() == 100 or re.search("pct|percent|prozent|%", name, re.IGNORECASE))
        and values.max() <= 100
        and _crowds_zero(100 - values)
    ):
        found["upper_bound"] = 100.0
    return found


def _crowds_zero(distances: Floats) -> bool:
    """The spread is that of the middle of the values, which a few far ones do not move."""
    low, middle, high = np.quantile(distances, [0.1, 0.5, 0.9])
    spread = (high - low) / 2.56
    return bool(spread and low < spread * 2 and len(distances) * ndtr(-middle / spread) >= _MISSING_PARTS)
