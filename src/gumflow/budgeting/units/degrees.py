"""Degrees without a unit in a sine, as in cos(20) or sin(180/z), which would be taken as radians."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gumflow.budgeting.quantities import Evaluated
from gumflow.gum.budgets.formula import read_formulas
from gumflow.gum.budgets.functions import OPERATIONS


class _Part(NamedTuple):
    value: float = math.nan
    """If it is made only of exact numbers without a unit."""
    is_round: bool = True
    """Whether none of its numbers could convert to radians, as π, 0.01745 or a division by 180 does."""
    has_turn: bool = False


@dataclass
class _Finder:
    """A builder for `read_formulas`."""

    doubts: list[str] = field(default_factory=list)

    def number(self, number: float) -> _Part:
        return _Part(number, float(4 * number).is_integer(), number in (90, 180, 360))

    def apply(self, operation: str, *operands: _Part) -> _Part:
        with np.errstate(all="ignore"):
            value = float(OPERATIONS[operation](*(np.float64(one.value) for one in operands)))
        if operation in ("+", "-", "*", "/"):
            is_round = all(one.is_round for one in operands) and not (operation == "/" and operands[1].has_turn)
            return _Part(value, is_round, any(one.has_turn for one in operands))
        angle = operands[0]
        if operation in ("sin", "cos", "tan") and angle.is_round and (angle.has_turn or abs(angle.value) > 2 * math.pi):
            what = "its argument" if math.isnan(angle.value) else f"{angle.value:g}"
            self.doubts.append(
                f"{operation} takes radians, and {what} seems to be in degrees. Multiply it by pi/180, or make it "
                "an input with the unit deg."
            )
        return _Part(value, is_round=False)


def doubts_of_degrees(formulas: Mapping[str, str], evaluated: Evaluated) -> list[str]:
    finder, found = _Finder(), list[str]()

    def part_of(name: str) -> _Part:
        each = [evaluated.inputs.each[at] for at in evaluated.positions[name]]
        return _Part() if evaluated.units[name] or any(one.u for one in each) else finder.number(each[0].value)

    def finish(name: str, part: _Part) -> _Part:
        found.extend(f"model.{name}: {doubt}" for doubt in finder.doubts)
        finder.doubts.clear()
        return part

    read_formulas(finder, formulas, {name: part_of(name) for name in evaluated.units}, finish)
    return found
