"""Whether a gauge is good enough for a tolerance. A budget and the training report share this."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gumflow.gum.risk import CAPABILITY_K, Risks, acceptance_zone, capability_ratio, global_risks
from gumflow.gum.rounding import statement

MAX_RESOLUTION = 0.05
"""As a share of the tolerance, ISO 22514-7."""
Q, ZONE = "Capability Q = 2U / tolerance, at k = 2", "Values that are accepted"
CONSUMER, PRODUCER = "Consumer's risk: bad and accepted", "Producer's risk: good and not accepted"


@dataclass(frozen=True)
class Capability:
    ratio: float | None
    """Q; None with one limit."""
    zone: tuple[float, float] | None
    """The measured values that are accepted, if any are."""
    risks: Risks | None
    """None where the process is not known."""


def capability(
    u: float,
    expanded_u: float,
    limits: tuple[float, float],
    rule: str,
    probability: float,
    process: tuple[float, float] | None,
) -> Capability:
    """For a normal error. `process` is the mean and standard deviation of the parts' true values, taken as normal."""
    zone, risks = acceptance_zone(rule, *limits, u, expanded_u / u if u else 0, probability), None
    if process:
        from scipy.stats import norm  # slow to import

        risks = global_risks(norm(*process), u, *limits, zone)
    return Capability(capability_ratio(CAPABILITY_K * u, *limits), zone, risks)


def true_sd(observed_sd: float, u: float, u_systematic: float) -> float:
    """Readings scatter by the gauge's random error too, which the risks would else count twice."""
    return math.sqrt(max(observed_sd**2 - (u**2 - u_systematic**2), 0.01 * observed_sd**2))


def zone_in_words(
    zone: tuple[float, float] | None,
    expanded_u: float,
    unit: str | None,
    rounded: Callable[[float, float], str] = lambda value, u: statement(value, u).partition(" ")[0],
) -> str:
    ends = zip(("from", "up to"), zone or (), strict=False)
    words = [f"{word} {rounded(end, expanded_u)}" for word, end in ends if math.isfinite(end)]
    return f"{' '.join(words)} {unit or ''}".rstrip() if words else "all" if zone else "none"
