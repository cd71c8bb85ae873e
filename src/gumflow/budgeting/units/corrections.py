"""A certificate's 0.05 % beside a correction is a share of what is corrected, and would be taken of the correction."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gumflow.budgeting.quantities import Evaluated
from gumflow.gum.budgets.model import Model

_SMALL = 0.05
"""A summand of at most this share of another may be a correction of it."""
_FINE = 0.02
"""A correction is seldom known to this share of itself."""


def shares_of_corrections(model: Model, evaluated: Evaluated) -> tuple[list[str], list[str]]:
    """Doubts, and warnings."""
    doubts, warnings = [], []
    for name, (size, whole) in dict(_small_summands(model, evaluated)).items():
        share, written = evaluated.shares[name]
        other = f"{whole:g} {evaluated.units[name] or ''}".strip()
        mend = f"Write '{written} of value' for the first, and '{written} of {other}' for the second."
        if share <= _FINE and share * whole >= _SMALL * size:
            doubts.append(f"inputs.{name}: is {written} a share of {name}, or of the {other} beside it? {mend}")
        else:
            warnings.append(f"{written} is taken as a share of {name}, and not of the {other} beside it. {mend}")
    return doubts, warnings


def _small_summands(model: Model, evaluated: Evaluated) -> Iterator[tuple[str, tuple[float, float]]]:
    """Of the inputs whose width is a share: the size of each, and that of a far larger summand, in its own unit."""
    estimates = [np.float64(one.value) for one in evaluated.inputs.each]
    values = list(replace(model, outputs={str(at): at for at in range(len(model.steps))}).evaluate(estimates).values())
    names = {evaluated.positions[name][0]: name for name in evaluated.shares}
    summands: list[dict[int, float]] = []  # By step, the weight of each such input that it is a sum of.
    for operation, operands, number in model.steps:
        found = {int(number): 1.0} if operation == "input" and number in names else {}
        for one, other in (operands, operands[::-1]) if len(operands) == 2 else ():
            beside = abs(float(values[other]))
            if operation == "*" and model.steps[other].operation == "number" and beside:
                found |= {at: weight * beside for at, weight in summands[one].items()}
            elif operation in ("+", "-"):
                found |= summands[one]
                for at, weight in summands[one].items():
                    if (size := abs(float(estimates[at]))) <= _SMALL * (whole := beside / weight) < math.inf:
                        yield names[at], (size, whole)
        summands.append(found)
