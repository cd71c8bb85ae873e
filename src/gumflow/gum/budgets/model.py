"""A measurement model as a list of steps, each of which uses only earlier ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gumflow.errors import InputError
from gumflow.gum.budgets.functions import OPERATIONS

MAX_STEPS = 2000


class Step(NamedTuple):
    operation: str
    """A key of OPERATIONS, "number" or "input"."""
    operands: tuple[int, ...] = ()
    """Positions of earlier steps."""
    number: float = 0.0
    """The number itself, or the position of the input."""


def _calculate(operation: str, *operands: Any) -> Any:
    return OPERATIONS[operation](*operands)


@dataclass
class Model:
    """Y = f(X), GUM 4.1. What two formulas have in common is computed once."""

    steps: list[Step] = field(default_factory=list)
    outputs: dict[str, int] = field(default_factory=dict)
    branches: dict[int, float] = field(default_factory=dict)
    """By the position of an atan2, the angle within half a turn of which its draws are kept."""
    _positions: dict[Step, int] = field(default_factory=dict)

    def number(self, number: float) -> int:
        if not np.isfinite(number):
            raise InputError("a part of it is too large a number, or is undefined")
        return self._add(Step("number", number=float(number)))

    def input(self, position: int) -> int:
        return self._add(Step("input", number=position))

    def apply(self, operation: str, *operands: int) -> int:
        """Numbers are combined at once, in floating point, which takes no time even for 9**9**9."""
        steps = [self.steps[operand] for operand in operands]
        if all(step.operation == "number" for step in steps):
            with np.errstate(all="ignore"):
                return self.number(_calculate(operation, *(step.number for step in steps)))
        return self._add(Step(operation, operands))

    def inputs_of(self, output: str) -> list[int]:
        """The positions of the inputs that an output is computed from."""
        needed = {self.outputs[output]}
        for position in range(self.outputs[output], -1, -1):
            if position in needed:
                needed.update(self.steps[position].operands)
        return sorted(int(self.steps[at].number) for at in needed if self.steps[at].operation == "input")

    def evaluate(
        self,
        inputs: Sequence[Any],
        calculate: Callable[..., Any] = _calculate,
        number: Callable[[float], Any] = np.float64,
    ) -> dict[str, Any]:
        """The outputs for numbers or arrays, or for anything else that `calculate` can combine."""
        values: list[Any] = []
        with np.errstate(all="ignore"):
            for position, (operation, operands, constant) in enumerate(self.steps):
                if operands:
                    value = calculate(operation, *(values[operand] for operand in operands))
                    if position in self.branches and isinstance(value, np.ndarray):
                        value -= 2 * np.pi * np.round((value - self.branches[position]) / (2 * np.pi))
                    values.append(value)
                else:
                    values.append(inputs[int(constant)] if operation == "input" else number(constant))
        return {name: values[position] for name, position in self.outputs.items()}

    def _add(self, step: Step) -> int:
        if step not in self._positions:
            if len(self.steps) >= MAX_STEPS:
                raise InputError(f"the model takes more than {MAX_STEPS:,} operations")
            self._positions[step] = len(self.steps)
            self.steps.append(step)
        return self._positions[step]
