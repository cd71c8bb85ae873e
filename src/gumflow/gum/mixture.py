"""One mixture of normal or log-normal distributions for each part."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from gumflow.arrays import Floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class Mixture:
    """With `log`, the components describe the logarithm of the quantity."""

    locations: Floats  # (parts, components), or (parts, 1) where they share one
    spreads: Floats  # (parts, components)
    weights: Floats  # (components,)
    log: bool = False

    def below(self, y: Floats | float) -> Floats:
        """P(Y ≤ y), for one y or one per part."""
        probability: Floats = ndtr(self._standardised(y)) @ self.weights
        return probability

    def above(self, y: Floats | float) -> Floats:
        """P(Y > y), accurate also where it is tiny."""
        probability: Floats = ndtr(-self._standardised(y)) @ self.weights
        return probability

    def log_density(self, y: Floats) -> Floats:
        terms = -0.5 * self._standardised(y) ** 2 - np.log(self.spreads) - _LOG_ROOT_TWO_PI
        density: Floats = logsumexp(terms, axis=1, b=self.weights) - (np.log(y) if self.log else 0)
        return density

    def quantile(self, p: float) -> Floats:
        # An upper quantile is the lower one of the mirror image, where small probabilities are exact.
        sign = -1.0 if p > 0.5 else 1.0
        position = sign * _lower_quantile(sign * self.locations, self.spreads, self.weights, min(p, 1 - p))
        return np.exp(position) if self.log else position

    def interval(self, coverage: float) -> tuple[Floats, Floats]:
        """The probabilistically symmetric coverage interval."""
        low = self.quantile((1 - coverage) / 2)
        if self.locations.shape[1] == 1 and not self.log:
            return low, 2 * self.locations[:, 0] - low
        return low, self.quantile((1 + coverage) / 2)

    def _standardised(self, y: Floats | float) -> Floats:
        position = np.asarray(y, dtype=float)
        if self.log:
            with np.errstate(divide="ignore"):
                position = np.log(np.maximum(position, 0))
        standardised: Floats = (position[..., None] - self.locations) / self.spreads
        return standardised


def _lower_quantile(locations: Floats, spreads: Floats, weights: Floats, p: float) -> Floats:
    """Newton's method on the probit of the CDF, falling back on bisection."""
    goal = ndtri(p)
    own = locations + goal * spreads
    low, high = own.min(axis=1), own.max(axis=1)
    position: Floats = own @ weights
    tolerance = 1e-11 * (spreads @ weights) + 4 * np.spacing(np.abs(position))
    for _ in range(100):
        z = (position[:, None] - locations) / spreads
        probit = ndtri(ndtr(z) @ weights)
        low, high = np.where(probit < goal, position, low), np.where(probit > goal, position, high)
        with np.errstate(all="ignore"):
            newton = position - (probit - goal) * np.exp(-0.5 * probit**2) / ((np.exp(-0.5 * z**2) / spreads) @ weights)
        position, before = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2), position
        if np.all(np.abs(position - before) <= tolerance):
            break
    return position
