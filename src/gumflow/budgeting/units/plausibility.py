"""Slips of units that no dimension shows, as they are made with numbers that have none."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping

from gumflow.budgeting.quantities import Evaluated
from gumflow.budgeting.units.reading import Unit, read_unit
from gumflow.gum.budgets.model import Model

_DEGREES = re.compile(r"°|º|deg(?:rees?)?|gon|arc(?:min|sec)|[mµμu]rad|[′″]")
_INVERSE = ("asin", "acos", "atan", "atan2")


def doubts_without_units(model: Model, labels: Mapping[str, str | None]) -> Iterator[str]:
    """Where no input has a unit, that of an output is only a label."""
    for name, label in labels.items():
        if label and _DEGREES.fullmatch(label) and _is_in_radians(model, model.outputs[name]):
            yield (
                f"model.{name}: it comes out in radians, and would only be labelled {label}. "
                "Give the inputs their units, or convert it in the formula, as with * 180/pi."
            )


def _is_in_radians(model: Model, position: int) -> bool:
    """Whether it is a sum, of which a term is an inverse trigonometric function or a small multiple of one."""
    waiting, seen = [position], set()
    while waiting:
        operation, operands, _ = model.steps[at := waiting.pop()]
        if operation in _INVERSE:
            return True
        numbers = [abs(model.steps[one].number) for one in operands if model.steps[one].operation == "number"]
        is_weighted = operation in ("*", "/") and numbers and numbers[0] in (0.5, 1, 2)
        if at not in seen and (is_weighted or operation in ("+", "-", "abs")):
            waiting += operands
        seen.add(at)
    return False


def doubts_of_observations(evaluated: Evaluated) -> Iterator[str]:
    for name, readings in evaluated.observations.items():
        unit = read_unit(text, f"inputs.{name}.unit") if (text := evaluated.units[name]) else None
        if unit and unit.angle == 1 and not unit.base.dimensionality:
            gaps = [b - a for a, b in itertools.pairwise(sorted(readings))]
            if math.pi < max(gaps, default=0) * unit.factor <= 2 * math.pi:
                yield (
                    f"inputs.{name}: its observations lie on both sides of a jump by a whole turn, so their mean "
                    "points the wrong way. Write such as 359.9 and 360.1."
                )


def warnings_of_angles(model: Model, evaluated: Evaluated) -> Iterator[str]:
    """For a bare argument of a trigonometric function that may be in degrees."""
    has_units = any(evaluated.units.values())
    for at in dict.fromkeys(step.operands[0] for step in model.steps if step.operation in ("sin", "cos", "tan")):
        if model.steps[at].operation == "input":
            one = evaluated.inputs.each[position := int(model.steps[at].number)]
            if not evaluated.unit_at(position) and (has_units or abs(one.value) > math.pi):
                yield f"{one.name} has no unit, and is taken in radians. Give it the unit rad or deg."


def warnings_of_shares(
    model: Model, values: Mapping[str, float], labels: Mapping[str, str | None], units: Mapping[str, Unit]
) -> Iterator[str]:
    """For a result in per cent that is a hundred times too large or too small. `units` is empty for mere labels."""
    numbers = {abs(step.number) for step in model.steps if step.operation == "number"}
    is_quotient = any(
        one.operation == "/" and model.steps[one.operands[1]].operation != "number" for one in model.steps
    )
    for name, value in values.items():
        if labels[name] == "%" and units and abs(value) > 1000:
            yield f"{name} is {value:.6g} %. Is a number without a unit meant in per cent?"
        elif labels[name] == "%" and not units and is_quotient and abs(value) < 1.5 and not numbers & {100, 0.01}:
            yield f"No input has a unit, so % only labels {name}. If it is a fraction, multiply it by 100."
