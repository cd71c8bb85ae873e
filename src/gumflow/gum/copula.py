"""The probability that any of several correlated quantities lies outside its limits."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from gumflow.arrays import Floats

POINTS = 256
_NEGLIGIBLE = 1e-3
"""A way to fail with less than this share of a part's risk is added as if it never coincided with another."""


def any_outside(below: Floats, above: Floats, correlation: Floats) -> Floats:
    """From each quantity's probabilities below and above its limits, (parts, quantities), under a normal copula.

    P(any) = Σ P(way) E[1 / (ways that occur) | way], over the ways to fail (Owen, Maximov and Chertkov). Taken on
    fixed points, it is the same for a part in any batch, and its relative error is small however small the risk.
    """
    ways, count = np.hstack([below, above]), below.shape[1]
    lowest, highest = ndtri(below), -ndtri(above)
    depth, normal = _points(count)
    variances, axes = np.linalg.eigh(correlation)
    scores = normal @ (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    total, alone = ways.sum(axis=1), np.ones_like(ways)
    for way in range(2 * count):
        rows, own = np.flatnonzero(ways[:, way] > np.maximum(_NEGLIGIBLE * total, 1e-12)), way % count
        failed = ndtri(ways[rows, way, None] * depth) * (1 if way < count else -1)
        occurring = np.ones(failed.shape)
        for other in range(count):
            if other != own:
                score = scores[:, other] + correlation[own, other] * (failed - scores[:, own])
                occurring += (score < lowest[rows, other, None]) | (score > highest[rows, other, None])
        alone[rows, way] = np.mean(1 / occurring, axis=1)
    risk: Floats = np.clip(np.sum(ways * alone, axis=1), (below + above).max(axis=1), 1)
    return risk


@lru_cache
def _points(count: int) -> tuple[Floats, Floats]:
    """Evenly spread: how deep into a tail, and uncorrelated standard normal scores in opposite pairs."""
    half = POINTS // 2
    # A stream that NumPy promises never to change, so that a result can be traced years later.
    normal = np.random.RandomState(0).standard_normal((half, count))
    if count <= half // 2:
        normal = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / half)).T
    return np.repeat((np.arange(half) + 0.5) / half, 2), np.stack([normal, -normal], axis=1).reshape(POINTS, count)
