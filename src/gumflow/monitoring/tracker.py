"""A bank of Kalman filters that follows a model's error from a few physical measurements.

The error, in units of the typical u, is a level that walks at random, plus a passing disturbance, plus
slopes on the value and the main inputs. How fast each of these moves is unknown, so one filter runs for
each guess, weighted by how well it has predicted of late. Time is counted in parts.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from gumflow.arrays import Floats

# Variances: of the level's step per part, of the passing disturbance, and of each slope.
_WALK, _PASSING, _SLOPE = np.array(list(itertools.product((1e-6, 1e-4, 2e-3, 4e-2), (0, 1), (0, 0.3, 3)))).T
_LOG_PRIOR = -1.5 * np.log10(_WALK / 1e-6) - 2 * _PASSING - 2.5 * np.sqrt(_SLOPE)
_PASSING_PARTS, _SLOPE_PARTS = 30, 3000
_WEIGHT_MEMORY, _SCALE_MEMORY = 0.98, 0.95
_TRIM_STEP = 0.06

OUTLYING = 4.0
"""A reading this many standard uncertainties off is believed only when the next one agrees."""
SCALE_RANGE = (0.25, 2.0)
"""Beyond this factor on u, the model is no longer the one that was documented."""


@dataclass(frozen=True)
class Tracker:
    means: Floats  # (filters, states): level, disturbance, slopes
    covariances: Floats  # (filters, states, states), relative to the noises
    noises: Floats  # (filters,): each one's factor on all variances
    log_likelihoods: Floats
    trim: float = 0.05  # logarithm of a factor on variances that steers the share of misses to its goal
    position: int = 0
    held_back: float = 0.0  # the last error, if it was outlying

    @property
    def scale(self) -> float:
        return float(np.sqrt(self._weights @ self.noises * np.exp(self.trim)))

    @property
    def _weights(self) -> Floats:
        weights: Floats = softmax(self.log_likelihoods + _LOG_PRIOR)
        return weights

    def predict(self, features: Floats, positions: Floats) -> tuple[Floats, Floats]:
        """The expected error of parts (parts, features), and its variance, which grows with their distance."""
        elapsed = np.abs(positions - self.position)
        loads = np.column_stack([np.ones(len(features)), np.exp(-elapsed / _PASSING_PARTS), features])
        weights, means = self._weights, loads @ self.means.T
        mean, sized = means @ weights, weights * self.noises
        known = np.einsum("ij,ij->i", loads @ np.tensordot(sized, self.covariances, 1), loads)
        moved = elapsed * (sized @ _WALK + sized @ _SLOPE / _SLOPE_PARTS * np.sum(features**2, axis=1))
        variance = known + moved + sized @ _PASSING * (1 - loads[:, 1] ** 2) + (means - mean[:, None]) ** 2 @ weights
        return mean, variance * np.exp(self.trim)

    def surprise(self, features: Floats, position: int, error: float, u: float) -> float:
        """How far a reading is from its corrected value, in corrected standard uncertainties."""
        mean, variance = self.predict(features[None], np.array([position], float))
        return float((error - mean[0]) / np.sqrt(variance[0] + (self.scale * u) ** 2))

    def update(self, features: Floats, position: int, error: float, u: float) -> "Tracker":
        """Learn from a part whose physical value exceeds its virtual one by `error`, with uncertainty `u`."""
        surprise, now = self.surprise(features, position, error, u), self._advance(position)
        loads = np.concatenate([[1, 1], features])
        misfits, covariances = error - now.means @ loads, now.covariances
        if abs(surprise) > OUTLYING:
            step = float(self._weights @ misfits)
            if not 0.4 < self.held_back / step < 2.5:
                return replace(now, held_back=step, noises=_bounded(now.noises * (1 + 3 * (1 - _SCALE_MEMORY))))
            covariances = covariances.copy()
            covariances[:, 0, 0] += step**2  # two readings agree: the level has jumped
        gains = covariances @ loads
        variances = gains @ loads + u**2
        squares = misfits**2 / (variances * now.noises)
        return Tracker(
            now.means + gains * (misfits / variances)[:, None],
            covariances - gains[:, :, None] * gains[:, None, :] / variances[:, None, None],
            _bounded(now.noises * (1 + (1 - _SCALE_MEMORY) * (np.minimum(squares, OUTLYING**2) - 1))),
            # Student's t with 5 degrees of freedom, so that no single reading decides between the filters.
            _WEIGHT_MEMORY * now.log_likelihoods - 0.5 * np.log(variances * now.noises) - 3 * np.log1p(squares / 4),
            now.trim,
            now.position,
        )

    def trimmed(self, missed: bool, coverage: float) -> "Tracker":
        """Widen after a miss and narrow a little after a hit, as in adaptive conformal inference."""
        return replace(self, trim=float(np.clip(self.trim + _TRIM_STEP * (missed - (1 - coverage)), -0.3, 0.7)))

    def reopened(self, position: int) -> "Tracker":
        """After a tool change or service, the level is unknown again to about two typical u."""
        now = self._advance(position)
        covariances = now.covariances.copy()
        covariances[:, 0, 0] += 4 / now.noises
        return replace(now, covariances=covariances, held_back=0.0)

    def _advance(self, position: int) -> "Tracker":
        elapsed, states = max(position - self.position, 0), self.means.shape[1]
        decay = np.where(np.arange(states) == 1, np.exp(-elapsed / _PASSING_PARTS), 1)
        added = _diagonal(elapsed * _WALK, _PASSING * (1 - decay[1] ** 2), elapsed * _SLOPE / _SLOPE_PARTS, states)
        covariances = self.covariances * np.outer(decay, decay) + added
        return replace(self, means=self.means * decay, covariances=covariances, position=self.position + elapsed)


def start_tracker(features: int) -> Tracker:
    filters, states = len(_WALK), features + 2
    covariances = _diagonal(np.full(filters, 0.2), _PASSING, _SLOPE, states)
    return Tracker(np.zeros((filters, states)), covariances, np.ones(filters), np.zeros(filters))


def _diagonal(level: Floats, passing: Floats, slope: Floats, states: int) -> Floats:
    return np.column_stack([level, passing, *[slope] * (states - 2)])[:, :, None] * np.eye(states)


def _bounded(noises: Floats) -> Floats:
    return np.clip(noises, SCALE_RANGE[0] ** 2, SCALE_RANGE[1] ** 2)
