"""The prior covariance of the `gp` and `linear` families."""

from dataclasses import dataclass

import numpy as np

from gumflow.arrays import Floats, Indices
from gumflow.instrument.view import View

INTERCEPT_SD = 2.0


def squared_distances(a: Floats, b: Floats) -> Floats:
    """Between all rows of a and all rows of b, by one matrix product."""
    left = np.column_stack([a, np.sum(a * a, axis=1), np.ones(len(a))])
    right = np.column_stack([-2 * b, np.ones(len(b)), np.sum(b * b, axis=1)])
    squared: Floats = left @ right.T
    return np.maximum(squared, 0, out=squared)


def matern(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Matérn 3/2 correlation (1 + r) e⁻ʳ, and e⁻ʳ, which is −2 times its derivative by r²."""
    r = squared_distances(a, b)
    np.sqrt(r, out=r)
    decay = np.negative(r)
    np.exp(decay, out=decay)
    r += 1
    r *= decay
    return r, decay


def gaussian(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Squared-exponential correlation, twice, as it equals −2 times its own derivative by r²."""
    r = squared_distances(a, b)
    r *= -0.5
    np.exp(np.maximum(r, -200, out=r), out=r)
    return r, r


CORRELATIONS = {"matern": matern, "gaussian": gaussian}


@dataclass(frozen=True)
class Interaction:
    """A term in which all coordinates act together, each at its own rate.

    Its amplitude sd·exp(tilt·s) may differ across the inputs: many processes are calm in one corner
    and lively in another, and the epistemic uncertainty should follow.
    """

    correlation: str
    sd: float
    rates: Floats  # inverse length scales
    tilt: Floats

    def amplitude(self, bounded: Floats) -> Floats:
        return self.sd * np.exp(bounded @ self.tilt)


@dataclass(frozen=True)
class Effects:
    """Features that act alone: an intercept, slopes, and cosine waves along each coordinate."""

    view: View
    wave_coordinate: Indices
    wave_number: Indices

    def __call__(self, x: Floats, s: Floats) -> Floats:
        phase = np.pi * (self.view.clipped(s) - self.view.low) / (self.view.high - self.view.low)
        waves = np.cos(phase[:, self.wave_coordinate] * self.wave_number)
        return np.hstack([np.ones((len(x), 1)), x, x @ self.view.projection, s, waves])


@dataclass(frozen=True)
class Kernel:
    """k(x, x′) = Σ interactions + Σⱼ sdⱼ² eⱼ(x) eⱼ(x′), over the effects e."""

    effects: Effects
    effect_sd: Floats
    interactions: tuple[Interaction, ...]

    def features(self, x: Floats) -> tuple[Floats, Floats]:
        """The coordinates s, and the effects scaled to weights of unit prior variance."""
        s = self.effects.view(x)
        return s, self.effects(x, s) * self.effect_sd

    def interaction(self, a: Floats, b: Floats) -> Floats:
        """The interactions' covariance between two sets of coordinates."""
        total, bounded = np.zeros((len(a), len(b))), self.effects.view.bounded
        for term in self.interactions:
            covariance = CORRELATIONS[term.correlation](a * term.rates, b * term.rates)[0]
            covariance *= term.amplitude(bounded(a))[:, None]
            covariance *= term.amplitude(bounded(b))
            total += covariance
        return total

    def variance(self, s: Floats, effects: Floats) -> Floats:
        """k(x, x)."""
        own: Floats = np.einsum("ij,ij->i", effects, effects)
        return own + sum(term.amplitude(self.effects.view.bounded(s)) ** 2 for term in self.interactions)
