"""Units, by pint. A model is checked for dimension once, and then computed in plain SI numbers."""

import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from gumflow.errors import InputError
from gumflow.gum.budgets.model import Model

# pint evaluates what it is given, so it gets no numbers but small exponents.
_EXPONENT = re.compile(r"(?:\^|\*\*)-?[0-9](?:\.[0-9])?(?=$|[ /)·]|\*[^*])|(?<=[^\W\d])⁻?[¹²³⁴](?![^\W_])")
_PLAIN = re.compile(r"(?:1(?=$| ?/))?(?:[^\W\d¹²³⁰⁴-⁹]|[°%‰/()· ]|\*(?!\*))*")
_DIFFERENCE = "Give a temperature difference or correction in K, and an absolute temperature that is a factor in K."


@dataclass(frozen=True)
class Unit:
    """A value in SI units is `factor` times the value in this unit, plus `offset`."""

    text: str
    factor: float
    offset: float
    base: Any
    """pint's SI unit of the same dimension."""


@dataclass(frozen=True)
class Dimension:
    base: Any
    readings: float = 0
    """How many readings in °C or °F are summed in it: 1 for such a temperature, 0 for a difference."""
    number: float | None = None
    """Its value, if it is a plain number in the formula."""
    kept: Unit | None = None
    """The unit of its first input, if it is a weighted sum of inputs that are not in SI units."""


@functools.cache
def _registry() -> Any:
    import pint  # takes most of a second, which a budget without units does not spend

    return pint.UnitRegistry()


def read_unit(text: str | None, where: str) -> Unit:
    text = text or ""
    unknown = InputError(f"{where}: {text!r} is not a known unit. Write such as mm, um, degC, 1/K or kg/m^3.")
    if len(text) > 60 or not _PLAIN.fullmatch(_EXPONENT.sub("", text)):
        raise unknown
    try:
        unit = _registry().parse_units(text)
        zero, one, two = (_registry().Quantity(x, unit).to_base_units() for x in (0.0, 1.0, 2.0))
    except Exception:  # pint's parser lets out errors of many kinds
        raise unknown from None
    # pint takes a turn as 2π, so that pi * d * n would silently come out 2π times too large.
    if any(re.search("revolution|turn", name) for name, _ in _registry().Quantity(1, unit).unit_items()):
        raise InputError(f"{where}: {text} can count turns or radians. Write such as 1/min or rad/s.")
    factor = one.magnitude - zero.magnitude
    if not math.isclose(two.magnitude - one.magnitude, factor):
        raise InputError(f"{where}: {text} is logarithmic. Leave out the unit, and convert it in a formula.")
    base = math.prod(
        (_registry().Unit(name) ** power for name, power in one.unit_items() if _registry().Unit(name).dimensionality),
        start=_registry().dimensionless,
    )
    return Unit(text, factor, zero.magnitude, base)


def conversion(source: str, target: str) -> float:
    """The factor that takes a difference, such as an uncertainty, from one unit to another."""
    one, other = read_unit(source, "the budget's unit"), read_unit(target, "the measurand's unit")
    if one.base != other.base:
        raise InputError(f"{source} cannot be converted to {target}.")
    return one.factor / other.factor


def dimension_of(model: Model, output: str, units: Sequence[Unit]) -> Dimension:
    """For a model without conversions. Raises InputError where its dimensions do not fit."""
    inputs = [Dimension(unit.base, 1 if unit.offset else 0, kept=unit if unit.factor != 1 else None) for unit in units]
    found = model.evaluate(inputs, _combined, lambda x: Dimension(_registry().dimensionless, number=x))[output]
    if isinstance(found, str):
        raise InputError(f"model.{output}: {found}")
    assert isinstance(found, Dimension)
    return found


def output_unit(name: str, declared: str | None, found: Dimension, inputs: Sequence[Unit]) -> Unit:
    """The declared unit; without one, that of the first input of the same dimension, or else the SI unit."""
    is_reading = math.isclose(found.readings, 1)
    if not is_reading and abs(found.readings) > 1e-9:
        raise InputError(f"model.{name}: it is neither a temperature nor a difference of two. {_DIFFERENCE}")
    if declared is None:
        alike = (unit for unit in inputs if unit.base == found.base and bool(unit.offset) == is_reading)
        plain = Unit(f"{found.base:~P}", 1.0, 0.0, found.base)
        # A sum of angles in degrees stays in degrees, but their sine is a pure number.
        return next(alike, plain) if found.base.dimensionality else found.kept or plain
    unit = read_unit(declared, "unit")
    if unit.base != found.base:
        raise InputError(f"model.{name}: it comes out in {_shown(found)}, which cannot be converted to {declared}.")
    in_kelvin = any(one.base == unit.base and not one.offset for one in inputs)
    if unit.offset and not is_reading and (in_kelvin or not any(one.offset for one in inputs)):
        raise InputError(f"unit: is {name} a temperature or a difference? Give it in K, not in {declared}.")
    return unit if is_reading else replace(unit, offset=0.0)


def _combined(operation: str, *operands: Dimension | str) -> Dimension | str:
    """The dimension of a step, or a sentence on why it has none, which later steps pass on."""
    known = [operand for operand in operands if isinstance(operand, Dimension)]
    if len(known) < len(operands):
        return next(operand for operand in operands if isinstance(operand, str))
    a, b, none = known[0], known[-1], _registry().dimensionless
    if operation in ("+", "-", "min", "max", "atan2") and a.base != b.base:
        return f"{operation!r} is applied to {_shown(a)} and {_shown(b)}. A constant with a unit is an input with u: 0."
    if operation in ("+", "-"):
        return Dimension(a.base, a.readings + (b.readings if operation == "+" else -b.readings), kept=b.kept and a.kept)
    if operation in ("min", "max") and a.readings == b.readings:
        return Dimension(a.base, a.readings, kept=b.kept and a.kept)
    if operation in ("*", "/") and b.number:
        return Dimension(a.base, a.readings * b.number ** (1 if operation == "*" else -1), kept=a.kept)
    if operation == "*" and a.number:
        return Dimension(b.base, a.number * b.readings, kept=b.kept)
    if any(abs(operand.readings) > 1e-9 for operand in known):
        return f"{operation!r} is applied to a temperature in °C or °F, which is ambiguous. {_DIFFERENCE}"
    match operation:
        case "*":
            return Dimension(a.base * b.base)
        case "/":
            return Dimension(a.base / b.base)
        case "**" if b.number is not None:
            return Dimension(a.base**b.number)
        case "sqrt":
            return Dimension(a.base**0.5)
        case "abs":
            return Dimension(a.base, kept=a.kept)
    if operation != "atan2" and (wrong := [one for one in known if one.base != none]):
        return f"{operation!r} needs a pure number, and is applied to {_shown(wrong[0])}."
    return Dimension(none)


def _shown(dimension: Dimension) -> str:
    return f"{dimension.base:~P}" or "a pure number"
