"""What a gauge is for: the limits that it checks, and the process that makes the parts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gumflow.budgeting.units.amounts import Scale
from gumflow.errors import InputError, listing
from gumflow.plan.budget import Budget, Rule


@dataclass(frozen=True)
class Specification:
    """In the unit of its output."""

    output: str
    limits: tuple[float, float]
    """Infinite where there is none."""
    rule: Rule
    mean: float
    sd: float | None
    is_observed: bool
    """Whether `sd` is that of the gauge's readings, and not of the true values."""


def specification_of(budget: Budget, measurands: list[str], labels: Mapping[str, str | None]) -> Specification | None:
    if budget.lower_limit is None and budget.upper_limit is None:
        return None
    if budget.judged is None and len(measurands) > 1:
        raise InputError(f"the limits can be for {listing(measurands)}. Name one as `judged`.")
    output = budget.judged or measurands[0]

    def scale(key: str) -> Scale:
        return Scale(labels[output], key, may_be_difference=True)

    low = -math.inf if budget.lower_limit is None else scale("lower_limit").level(budget.lower_limit)
    high = math.inf if budget.upper_limit is None else scale("upper_limit").level(budget.upper_limit)
    if low >= high:
        raise InputError(f"lower_limit {low:g} must be below upper_limit {high:g}.")
    mean = (low + high) / 2 if budget.process_mean is None else scale("process_mean").level(budget.process_mean)
    key = "observed_sd" if budget.observed_sd else "process_sd"
    sd = scale(key).width(getattr(budget, key), mean) or None
    return Specification(output, (low, high), budget.decision or Rule(), mean, sd, key == "observed_sd")
