"""Conformity decisions under uncertainty, following ISO 14253-1 and JCGM 106."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gumflow.arrays import Floats, Indices, Mask

DECISIONS = ("accept", "reject", "inspect")
ACCEPT, REJECT, INSPECT = range(3)


@dataclass(frozen=True)
class Evidence:
    """What a result's distribution says about the limits. An absent limit is infinite."""

    lower_limit: float
    upper_limit: float
    value: Floats
    interval_low: Floats
    interval_high: Floats
    p_below: Floats
    p_above: Floats

    @property
    def p_conform(self) -> Floats:
        """The conformance probability, JCGM 106 clause 7."""
        return np.clip(1 - self.p_below - self.p_above, 0, 1)


def _probability(evidence: Evidence, probability: float) -> tuple[Mask, Mask]:
    """ISO 14253-1:2017."""
    return evidence.p_conform >= probability, np.maximum(evidence.p_below, evidence.p_above) >= probability


def _guard_band(evidence: Evidence, probability: float) -> tuple[Mask, Mask]:
    """ISO 14253-1:2013: the whole coverage interval lies inside the limits, or outside."""
    low, high = evidence.lower_limit, evidence.upper_limit
    return (
        (evidence.interval_low >= low) & (evidence.interval_high <= high),
        (evidence.interval_high < low) | (evidence.interval_low > high),
    )


def _simple(evidence: Evidence, probability: float) -> tuple[Mask, Mask]:
    """Simple acceptance, JCGM 106 8.2: the value alone decides."""
    low, high = evidence.lower_limit, evidence.upper_limit
    return (evidence.value >= low) & (evidence.value <= high), (evidence.value < low) | (evidence.value > high)


RULES: dict[str, Callable[[Evidence, float], tuple[Mask, Mask]]] = {
    "probability": _probability,
    "guard_band": _guard_band,
    "simple": _simple,
}


def decide(evidence: Evidence, rule: str, probability: float) -> Indices:
    """Each part's decision, as a position in DECISIONS. What is not proven either way is inspected."""
    accept, reject = RULES[rule](evidence, probability)
    return np.where(accept, ACCEPT, np.where(reject, REJECT, INSPECT))
