"""All that a formula may use, with the derivatives that the Taylor methods need."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Derivatives = Callable[[Any], tuple[Any, Any, Any]]
"""The first three derivatives of a function at a point."""


def power_derivatives(exponent: float) -> Derivatives:
    factors = np.cumprod([exponent, exponent - 1, exponent - 2])

    def derivatives(x: Any) -> tuple[Any, Any, Any]:
        # A factor of zero wins over an infinite power: x**2 is smooth at 0.
        first, second, third = (f * x ** (exponent - n) if f else 0.0 for n, f in enumerate(factors, 1))
        return first, second, third

    return derivatives


def _logarithm(factor: float) -> Derivatives:
    return lambda x: (factor / x, -factor / x**2, 2 * factor / x**3)


def _arcsine(sign: float) -> Derivatives:
    def derivatives(x: Any) -> tuple[Any, Any, Any]:
        root = sign * np.sqrt(1 - x * x)
        return 1 / root, x / root**3, (1 + 2 * x * x) / root**5

    return derivatives


def _tangent(function: Any, sign: float) -> Derivatives:
    def derivatives(x: Any) -> tuple[Any, Any, Any]:
        y = function(x)
        slope = 1 + sign * y * y
        return slope, 2 * sign * y * slope, 2 * slope * (sign + 3 * y * y)

    return derivatives


def _arctangent(x: Any) -> tuple[Any, Any, Any]:
    slope = 1 / (1 + x * x)
    return slope, -2 * x * slope**2, (6 * x * x - 2) * slope**3


FUNCTIONS: dict[str, tuple[Any, Derivatives]] = {
    "sqrt": (np.sqrt, power_derivatives(0.5)),
    "abs": (np.abs, lambda x: (np.sign(x) if x else np.nan, 0.0, 0.0)),
    "exp": (np.exp, lambda x: (np.exp(x), np.exp(x), np.exp(x))),
    "ln": (np.log, _logarithm(1)),
    "log": (np.log, _logarithm(1)),
    "log10": (np.log10, _logarithm(1 / math.log(10))),
    "sin": (np.sin, lambda x: (np.cos(x), -np.sin(x), -np.cos(x))),
    "cos": (np.cos, lambda x: (-np.sin(x), -np.cos(x), np.sin(x))),
    "tan": (np.tan, _tangent(np.tan, 1)),
    "asin": (np.arcsin, _arcsine(1)),
    "acos": (np.arccos, _arcsine(-1)),
    "atan": (np.arctan, _arctangent),
    "sinh": (np.sinh, lambda x: (np.cosh(x), np.sinh(x), np.cosh(x))),
    "cosh": (np.cosh, lambda x: (np.sinh(x), np.cosh(x), np.sinh(x))),
    "tanh": (np.tanh, _tangent(np.tanh, -1)),
}
FUNCTIONS_OF_TWO: dict[str, Any] = {"atan2": np.arctan2, "min": np.minimum, "max": np.maximum}
OPERATIONS: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    **FUNCTIONS_OF_TWO,
    **{name: function for name, (function, _) in FUNCTIONS.items()},
}
