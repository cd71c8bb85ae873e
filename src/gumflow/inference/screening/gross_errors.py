"""Find physical measurements that cannot be right: a slipped decimal point, a dropped part."""

import numpy as np

from gumflow.arrays import Floats, Mask
from gumflow.inference.families import gp
from gumflow.inference.families.pilots import fit_pilot
from gumflow.instrument.inputs import Inputs

MISFIT = 6.0
"""A gross error is off by this many of its own standard uncertainties, and by the whole process's spread."""
MAX_SHARE = 0.05
"""More than this is how the process behaves, and u has to cover it."""
_SUSPICIOUS = 3.5
_ROUNDS = 4


def find_gross_errors(inputs: Inputs, y: Floats, log: bool, seed: int) -> Mask:
    """Set suspects aside, worst first, and judge them by a model of the other parts.

    An unusual value that the inputs explain is no error, so no part is judged by its value alone.
    """
    values = np.log(y) if log else y
    spread = _spread(values - np.median(values)) or values.std()
    # Far values are pulled in, so that one of them cannot swamp the first fit.
    values = 3 * np.arcsinh((values - np.median(values)) / (3 * spread))
    most = max(int(MAX_SHARE * len(y)), 2)
    aside = np.zeros(len(y), bool)
    for remaining in reversed(range(_ROUNDS)):
        error, u = _misfit(inputs, values, aside, seed)
        suspect = ~aside & (error > 1) & (error > _SUSPICIOUS * _spread(error))
        # A wild value spoils the prediction of its neighbours too; they are cleared once it is gone.
        suspect &= error >= error[suspect].max(initial=0) / 2.5
        room = 2 * most - aside.sum()
        if not (suspect.any() and room and remaining):
            break
        aside[np.argsort(-error * suspect, kind="stable")[: min(suspect.sum(), room)]] = True
    misfit = np.where(error > 1, error / u / max(_spread(error / u), 1), 0)
    # Errors of measurement stand apart. A tail that thins out gradually is the process's own.
    threshold = MISFIT
    while np.sum((misfit > threshold / 1.5) & (misfit <= threshold)) > np.sum(misfit > threshold) > 0:
        threshold *= 1.2
    gross = misfit > threshold
    if gross.sum() > most:
        gross &= error > np.sort(error[gross])[-most - 1] * 3  # only what stands out even from these
    return gross


def _misfit(inputs: Inputs, values: Floats, aside: Mask, seed: int) -> tuple[Floats, Floats]:
    """Each part's absolute error and standard uncertainty, as predicted without it."""
    pilot = fit_pilot(gp.ROUGH, inputs[~aside], values[~aside], False, seed)
    mean, variance = np.empty((2, len(values)))
    known = pilot.scale.restore(pilot.fitted.laplace.left_out)
    mean[~aside], variance[~aside] = known.mean, known.variance
    if aside.any():
        unknown = pilot.moments(inputs[aside])
        mean[aside], variance[aside] = unknown.mean, unknown.variance
    return np.abs(values - mean), np.sqrt(variance)


def _spread(deviations: Floats) -> float:
    """A standard deviation that a tenth of wild values do not move."""
    return float(np.quantile(np.abs(deviations), 0.8)) / 1.2816
