"""Conformal calibration of u and of the distribution's tails, on out-of-fold residuals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from gumflow.arrays import Floats
from gumflow.gum.mixture import Mixture
from gumflow.instrument.shape import WEIGHTS, Shape

SHAPES = [
    Shape(tail / 10, stray)
    for tail in range(13)
    for stray in (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99)
]
_EXCESS_COST = 0.1
"""Log density per part that is given up for an interval that exceeds the conformal one by a factor e less."""


@dataclass(frozen=True)
class Calibration:
    scale: float = 1.0
    shape: Shape = Shape()

    def distribution(self, value: Floats, u: Floats, log: bool, u_normal: Floats | float = 0.0) -> Mixture:
        return self.shape.around(value, self.scale * u, log, u_normal)


def calibrate(y: Floats, value: Floats, u: Floats, coverage: float, log: bool, ordered: bool) -> Calibration:
    """The most likely shape that keeps two promises.

    scale·u is at least the root mean square error, so that it is a standard deviation; and the interval
    reaches at least the conformal quantile of the residuals. `ordered` residuals may come in runs,
    and then count for fewer.
    """
    z = _standardised(y, value, u, log)
    count = effective_count(z, coverage) if ordered else float(len(z))
    level = (1 + coverage) / 2
    rms = math.sqrt(np.mean(z**2)) or 1e-6
    rank = math.ceil(len(z) * coverage * (count + 1) / count - 1e-9)
    quantile = np.sort(np.abs(z))[min(rank, len(z)) - 1]
    if rank > len(z):  # no residual is rare enough for this coverage: go on from the largest by an exponential tail
        quantile = max(quantile - rms * math.log((count + 1) * (1 - coverage)), rms * stdtrit(count, level))
    least = rms * math.sqrt(count / max(count - 2, 1))  # the variance is itself estimated

    reaches = np.array([shape.quantile(level) for shape in SHAPES])
    scales = np.maximum(least, quantile / reaches)
    excess = np.log(scales * reaches / max(quantile, 1e-6 * rms))
    merit = _mean_log_density(z, scales) - _EXCESS_COST * excess
    # A stray part would fit under any u, however large, so u may not grow beyond need.
    index = int(np.argmax(np.where(scales <= 1.1 * scales.min(), merit, -np.inf)))
    best = Calibration(float(scales[index]), SHAPES[index])
    # The shape in logarithms only approximates the final one, so count again with that.
    while log and _covered(best.distribution(value, u, log), y, level) < min(rank, len(z)) and best.scale < 1e3:
        best = Calibration(best.scale * 1.02, best.shape)
    return best


def effective_count(z: Floats, coverage: float) -> float:
    """How many independent residuals these ordered ones are worth, for judging their tail.

    n / (1 + 2 Σ ρ), over the initial positive autocorrelations ρ of being among the largest.
    """
    size = np.abs(z)
    large = (size > np.quantile(size, 1 - 2 * (1 - coverage))).astype(float)
    spectrum = np.abs(np.fft.rfft(large - large.mean(), 2 * len(z))) ** 2
    covariance = np.fft.irfft(spectrum)[: len(z)]
    if covariance[0] <= 0:
        return float(len(z))
    positive = covariance[1:][np.logical_and.accumulate(covariance[1:] > 0)]
    return float(max(len(z) / (1 + 2 * positive.sum() / covariance[0]), min(len(z), 5)))


def _standardised(y: Floats, value: Floats, u: Floats, log: bool) -> Floats:
    if not log:
        return (y - value) / u
    variance = np.log1p((u / value) ** 2)
    standardised: Floats = (np.log(y / value) + variance / 2) / np.sqrt(variance)
    return standardised


def _covered(distribution: Mixture, y: Floats, level: float) -> int:
    return int(np.count_nonzero(np.abs(distribution.below(y) - 0.5) <= level - 0.5))


def _mean_log_density(z: Floats, scales: Floats) -> Floats:
    """Of the residuals under each scaled shape, from a histogram with steps of about 3 %."""
    steps, counts = np.unique(np.round(30 * np.log(np.abs(z) / scales.min() + 0.01)), return_counts=True)
    sizes = (np.exp(steps / 30) - 0.01) * scales.min()
    spreads = scales[:, None] * np.array([shape.ratios() for shape in SHAPES])
    density = (np.exp(-0.5 * (sizes[:, None, None] / spreads) ** 2) / spreads) @ WEIGHTS
    mean: Floats = counts @ np.log(density + 1e-300) / len(z)
    return mean
