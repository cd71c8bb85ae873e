"""Is a challenger worse than the champion, on parts that neither was fitted on?"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm
from scipy.stats import t as student

from gumflow.arrays import Floats

FEWEST_PARTS = 10
MARGIN = 1.05
"""The challenger is judged by fits to some of its parts, so a ratio up to this counts as a tie."""
SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Duel:
    parts: int
    champion: float  # mean CRPS, in the measurand's unit
    challenger: float
    worse: bool


def duel(y: Floats, champion: tuple[Floats, Floats], challenger: tuple[Floats, Floats]) -> Duel:
    """Each model is given as its values and standard uncertainties."""
    theirs, ours = crps(y, *champion), crps(y, *challenger)
    excess = ours - theirs
    significant = excess.mean() > student.isf(SIGNIFICANCE, len(y) - 1) * excess.std(ddof=1) / np.sqrt(len(y))
    worse = significant or not ours.mean() <= MARGIN * theirs.mean()
    return Duel(len(y), float(theirs.mean()), float(ours.mean()), bool(worse))


def crps(y: Floats, value: Floats, u: Floats) -> Floats:
    """Of a normal distribution, in closed form."""
    z = (y - value) / u
    score: Floats = u * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi))
    return score
