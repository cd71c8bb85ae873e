"""Whether two fits of one plan to one dataset are the same model."""

from dataclasses import dataclass

import numpy as np

from gumflow.arrays import Floats
from gumflow.instrument.channel import Channel
from gumflow.instrument.inputs import Inputs
from gumflow.instrument.regression import CHUNK

_ADVI_DRAWS = 400
"""ADVI has no effective sample size. Its optimiser's noise is about that of this many draws."""


@dataclass(frozen=True)
class Agreement:
    verdict: str  # identical, equivalent or different
    value_shift: float  # root mean square, in units of u
    value_allowed: float
    u_change: float  # root mean square of the log ratio
    u_allowed: float
    same_release: bool


def compare(stored: Channel, refit: Channel, inputs: Inputs, effective_draws: float | None) -> Agreement:
    """Equivalent means within three Monte Carlo standard errors of the difference between two fits."""
    before, after = stored.moments(inputs), refit.moments(inputs)
    u_before, u_after = stored.scale * np.sqrt(before.variance), refit.scale * np.sqrt(after.variance)
    shift, change = _rms((after.mean - before.mean) / u_before), _rms(np.log(u_after / u_before))
    draws = effective_draws or _ADVI_DRAWS
    # From N draws a mean is known to sd/√N, and a standard deviation to a share of 1/√(2N).
    allowed = 3 * np.sqrt(2 / draws) * _rms(np.sqrt(before.epistemic) / u_before), 3 * np.sqrt(1 / draws)
    same_release = bool(stored.refusals) == bool(refit.refusals)
    same_draws = all(
        np.array_equal(getattr(stored.regression.fitted, name), getattr(refit.regression.fitted, name))
        for name in ("mean_weights", "noise_weights")
    )
    verdict = "different"
    if same_release and shift <= allowed[0] and change <= allowed[1]:
        # Stored arrays lie differently in memory, which may change the order of a sum.
        verdict = (
            "identical"
            if same_draws and max(shift, change) < 1e-9 and _same_results(stored, refit, inputs)
            else "equivalent"
        )
    return Agreement(verdict, shift, float(allowed[0]), change, float(allowed[1]), same_release)


def _same_results(stored: Channel, refit: Channel, inputs: Inputs) -> bool:
    """Shape, far values and threshold show only here."""
    (before, then, _), (after, now, _) = (channel.read(inputs[:CHUNK]) for channel in (stored, refit))
    close = np.allclose(before, after, rtol=1e-7, atol=1e-7 * min(stored.typical_u, 1), equal_nan=True)
    return close and np.array_equal(then.accepted, now.accepted)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
