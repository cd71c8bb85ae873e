"""Score out-of-fold predictions, each fold under a calibration from the other folds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.stats import beta

from gumflow.arrays import Floats, Indices, Mask
from gumflow.instrument.calibration import Calibration, effective_count

PROBABILITIES = np.round(np.arange(0.01, 1, 0.02), 2)
"""Where the validation parts' CDFs are tabulated: the midpoints of 50 equal steps."""


@dataclass(frozen=True)
class Predictions:
    """Of parts that the predicting model was not fitted on, in the order of production."""

    y: Floats
    value: Floats
    u: Floats
    fold: Indices
    far: Mask  # predicted, but in no fit
    mean: Floats  # of the parts that the predicting model was fitted on


Calibrator = Callable[[Predictions, int | None, "Rules"], Calibration]
"""Calibrates on all folds but one, or with None on all."""


@dataclass(frozen=True)
class Rules:
    coverage: float
    conformal: bool
    log: bool
    ordered: bool
    calibrator: Calibrator
    levelled: bool = False  # whether each fit's u is first multiplied by its `level_of`

    def calibrate(self, predictions: Predictions, held: int | None = None) -> Calibration:
        return self.calibrator(predictions, held, self)


@dataclass(frozen=True)
class Scored:
    """Per part."""

    predictions: Predictions
    u: Floats
    low: Floats
    high: Floats
    log_density: Floats
    quantiles: Floats  # (parts, PROBABILITIES)

    probabilities: ClassVar[Floats] = PROBABILITIES

    @property
    def covered(self) -> Mask:
        return (self.low <= self.predictions.y) & (self.predictions.y <= self.high)


@dataclass(frozen=True)
class Coverage:
    """An observed share with its two-sided 95 % confidence interval (Clopper and Pearson)."""

    parts: int
    share: float
    low: float
    high: float


def score(predictions: Predictions, rules: Rules) -> Scored:
    u, low, high, log_density = np.empty((4, len(predictions.y)))
    quantiles = np.empty((len(u), len(PROBABILITIES)))
    for held in np.unique(predictions.fold):
        rows = predictions.fold == held
        calibration = rules.calibrate(predictions, int(held))
        distribution = calibration.distribution(predictions.value[rows], predictions.u[rows], rules.log)
        u[rows] = calibration.scale * predictions.u[rows]
        low[rows], high[rows] = distribution.interval(rules.coverage)
        log_density[rows] = distribution.log_density(predictions.y[rows])
        quantiles[rows] = np.column_stack([distribution.quantile(p) for p in PROBABILITIES])
    return Scored(predictions, u, low, high, log_density, quantiles)


def summarise(scored: Scored, rules: Rules) -> dict[str, float]:
    """The validation scores; lower is better for all but the coverages."""
    predictions, kept = scored.predictions, ~scored.predictions.far
    y, low, high = predictions.y[kept], scored.low[kept], scored.high[kept]
    error = y - predictions.value[kept]
    beyond = y[:, None] - scored.quantiles[kept]
    miss = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    worth = effective_count(error / scored.u[kept], rules.coverage) if rules.ordered else None
    coverage = observed_coverage(scored.covered[kept], worth)
    return {
        "rmse": float(np.sqrt(np.mean(error**2))),
        "nll": float(-scored.log_density[kept].mean()),
        # The CRPS is twice the mean pinball loss over all probabilities.
        "crps": float(2 * np.mean(beyond * (PROBABILITIES - (beyond < 0)))),
        "coverage": coverage.share,
        "coverage_low": coverage.low,
        "coverage_high": coverage.high,
        "coverage_with_gross_errors": float(scored.covered.mean()),
        "interval_width": float(np.mean(high - low)),
        "interval_score": float(np.mean(high - low + 2 / (1 - rules.coverage) * miss)),
        "validation_parts": float(kept.sum()),
    }


def observed_coverage(covered: Mask, worth: float | None = None) -> Coverage:
    """`worth` is the number of independent parts that these amount to, where it is fewer."""
    count, share = worth or len(covered), float(covered.mean())
    hits, misses = share * count, (1 - share) * count
    low = beta.ppf(0.025, hits, misses + 1) if hits else 0.0
    high = beta.ppf(0.975, hits + 1, misses) if misses else 1.0
    return Coverage(len(covered), share, float(low), float(high))


def coverage_by(labels: NDArray[Any], covered: Mask) -> dict[str, Coverage]:
    return {str(label): observed_coverage(covered[labels == label]) for label in np.unique(labels)}
