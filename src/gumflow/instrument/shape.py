"""The distribution of a calibrated result, given its value and standard uncertainty."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from gumflow.arrays import Floats
from gumflow.gum.mixture import Mixture

STRAY_PARTS = 0.005
_NODES, _NODE_WEIGHTS = hermegauss(7)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
WEIGHTS = np.append((1 - STRAY_PARTS) * _NODE_WEIGHTS, STRAY_PARTS)


@dataclass(frozen=True)
class Shape:
    """A mixture of normal distributions with mean 0 and variance 1. The default is the normal itself.

    It looks like Student's t, but has a finite variance however heavy its tails, so u keeps its meaning.
    """

    tail: float = 0.0  # the standard deviation is itself uncertain, by a factor of e^tail
    stray: float = 0.0  # the share of the variance that is due to one part in 200 straying far

    def ratios(self) -> Floats:
        """Each component's standard deviation."""
        return _ratios(self)

    def quantile(self, p: float) -> float:
        return _quantile(self, p)

    def around(self, value: Floats, u: Floats, log: bool = False, u_normal: Floats | float = 0.0) -> Mixture:
        """The distribution with mean `value` and variance u² + u_normal². With `log` it is log-normal."""
        spreads, widened = u[:, None] * self.ratios(), np.any(u_normal)
        if widened:
            spreads = np.hypot(spreads, np.reshape(u_normal, (-1, 1)))
        if log:
            variances = np.log1p((spreads / value[:, None]) ** 2)
            return Mixture(np.log(value)[:, None] - variances / 2, np.sqrt(variances), WEIGHTS, log=True)
        if widened:
            return Mixture(value[:, None], spreads, WEIGHTS)
        return _Alike(value[:, None], spreads, WEIGHTS, shape=self)


@dataclass(frozen=True)
class _Alike(Mixture):
    """Mixtures that differ only in location and scale, so that one quantile serves all."""

    shape: Shape = Shape()

    def quantile(self, p: float) -> Floats:
        u: Floats = self.spreads[:, 0] / self.shape.ratios()[0]
        return self.locations[:, 0] + self.shape.quantile(p) * u


@lru_cache(maxsize=1024)
def _ratios(shape: Shape) -> Floats:
    variances = np.exp(2 * shape.tail * _NODES)
    core = (1 - shape.stray) * np.append(variances / (_NODE_WEIGHTS @ variances), 1)
    core[-1] += shape.stray / STRAY_PARTS
    ratios: Floats = np.sqrt(core)
    return ratios


@lru_cache(maxsize=8192)
def _quantile(shape: Shape, p: float) -> float:
    return float(Mixture(np.zeros((1, 1)), shape.ratios()[None], WEIGHTS).quantile(p)[0])
