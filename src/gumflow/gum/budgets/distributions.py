"""The distributions of JCGM 101 6.4, each of an input's deviation from its estimate, in the input's unit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gumflow.arrays import Floats


@dataclass(frozen=True)
class Distribution:
    sd: float
    """The standard deviation, which is infinite for a t with up to two degrees of freedom."""
    draw: Callable[[np.random.Generator, int], Floats]
    cdf: Callable[[Any], Any]
    quantile: Callable[[Any], Any]
    t_dof: float | None = None
    """Set for a t distribution only."""
    is_normal: bool = False


def normal(u: float) -> Distribution:
    return Distribution(
        u,
        lambda rng, n: u * rng.standard_normal(n),
        lambda x: special.ndtr(x / u),
        lambda p: u * special.ndtri(p),
        is_normal=True,
    )


def student_t(scale: float, dof: float) -> Distribution:
    """6.4.9."""
    return Distribution(
        scale * math.sqrt(dof / (dof - 2)) if dof > 2 else math.inf,
        # In whole arrays, this is faster than standard_t.
        lambda rng, n: scale * rng.standard_normal(n) * np.sqrt(dof / 2 / rng.standard_gamma(dof / 2, n)),
        lambda x: special.stdtr(dof, x / scale),
        lambda p: scale * special.stdtrit(dof, p),
        t_dof=dof,
    )


def rectangular(half_width: float) -> Distribution:
    return Distribution(
        half_width / math.sqrt(3),
        lambda rng, n: rng.uniform(-half_width, half_width, n),
        lambda x: np.clip((1 + x / half_width) / 2, 0, 1),
        lambda p: half_width * (2 * p - 1),
    )


def arcsine(half_width: float) -> Distribution:
    """6.4.6."""
    return Distribution(
        half_width / math.sqrt(2),
        lambda rng, n: half_width * np.sin(rng.uniform(-np.pi / 2, np.pi / 2, n)),
        lambda x: 0.5 + np.arcsin(np.clip(x / half_width, -1, 1)) / np.pi,
        lambda p: half_width * np.sin(np.pi * (p - 0.5)),
    )


def trapezoid(half_width: float, beta: float) -> Distribution:
    """6.4.4, the sum of two rectangles. `beta` is the top's width over the base's; 0 gives a triangle."""
    wide, narrow = half_width * (1 + beta) / 2, half_width * (1 - beta) / 2

    def tail(x: Floats) -> Floats:
        slope, top = np.maximum(half_width - x, 0), np.maximum(beta * half_width - x, 0)
        beyond: Floats = (slope**2 - top**2) / (8 * wide * narrow)
        return beyond

    return _symmetric(
        math.sqrt((wide**2 + narrow**2) / 3),
        lambda rng, n: rng.uniform(-wide, wide, n) + rng.uniform(-narrow, narrow, n),
        tail,
        half_width,
    )


def curvilinear_trapezoid(half_width: float, d: float) -> Distribution:
    """6.4.3, a rectangle whose half-width is known only to within ±d."""
    least, most = half_width - d, half_width + d

    def tail(x: Floats) -> Floats:
        start = np.clip(x, least, most)
        return (most - start - x * np.log(most / start)) / (4 * d)

    return _symmetric(
        math.sqrt(half_width**2 / 3 + d**2 / 9),
        lambda rng, n: rng.uniform(least, most, n) * rng.uniform(-1, 1, n),
        tail,
        most,
    )


def lognormal(mean: float, u: float) -> Distribution:
    sigma = math.sqrt(math.log1p((u / mean) ** 2))
    shift = sigma**2 / 2
    return Distribution(
        u,
        lambda rng, n: mean * np.expm1(rng.normal(-shift, sigma, n)),
        lambda x: special.ndtr((special.log1p(np.maximum(x / mean, -1)) + shift) / sigma),
        lambda p: mean * np.expm1(sigma * special.ndtri(p) - shift),
    )


def gamma(mean: float, u: float) -> Distribution:
    """6.4.11."""
    shape, scale = (mean / u) ** 2, u**2 / mean
    return Distribution(
        u,
        lambda rng, n: rng.gamma(shape, scale, n) - mean,
        lambda x: special.gammainc(shape, np.maximum(x + mean, 0) / scale),
        lambda p: scale * special.gammaincinv(shape, p) - mean,
    )


def _symmetric(
    sd: float, draw: Callable[[np.random.Generator, int], Floats], tail: Callable[[Floats], Floats], end: float
) -> Distribution:
    """From `tail`, which is P(X > x) for x from 0 to `end`."""

    def cdf(x: Any) -> Any:
        return 0.5 + np.sign(x) * (0.5 - tail(np.minimum(np.abs(x), end)))

    grid = np.linspace(-end, end, 8193)
    return Distribution(sd, draw, cdf, lambda p: np.interp(p, cdf(grid), grid))
