"""atan2 jumps by a whole turn at 180°, where a direction does not."""

import math
from dataclasses import replace

from gumflow.gum.budgets.expansion import expand
from gumflow.gum.budgets.inputs import Inputs
from gumflow.gum.budgets.model import Model

_DIRECTED = 0.5
"""The u, in radians, up to which the draws of an angle lie together."""
_NEAR = 5
"""In standard uncertainties."""


def without_jumps(model: Model, inputs: Inputs) -> tuple[Model, list[str]]:
    """The model with its angles continued across the jump where they can be, and warnings of those near it."""
    angles = {str(at): at for at, step in enumerate(model.steps) if step.operation == "atan2"}
    # Such as abs(angle) has no jump, and means the angle from −180° to 180°.
    folded = {at for step in model.steps if step.operation in ("abs", "**", "min", "max") for at in step.operands}
    branches, warnings = {}, []
    for name, f in expand(replace(model, outputs=angles), inputs).items() if angles else ():
        u, at = math.sqrt(abs(f.gradient @ inputs.covariance @ f.gradient)), angles[name]
        if u < _DIRECTED and at not in folded:
            branches[at] = float(f.value)
        if math.pi - abs(f.value) < _NEAR * u:
            outcome = "are continued across it" if at in branches else "fall on both sides, which widens the result"
            warnings.append(
                f"The Monte Carlo draws of an atan2 of {math.degrees(f.value):.6g}° can reach its jump from 180° to "
                f"−180°. They {outcome}."
            )
    return replace(model, branches=branches), warnings
