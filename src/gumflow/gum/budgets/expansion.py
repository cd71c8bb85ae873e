"""A model's Taylor expansion about the estimates, by carrying exact derivatives through each step."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gumflow.arrays import Floats
from gumflow.gum.budgets.functions import FUNCTIONS, OPERATIONS, Derivatives, power_derivatives
from gumflow.gum.budgets.inputs import Inputs
from gumflow.gum.budgets.model import Model

_CONSTANT, _LINEAR, _CURVED = range(3)


@dataclass(frozen=True)
class Expansion:
    value: Any
    gradient: Floats  # (inputs,): the sensitivity coefficients, 0 for an exact input
    hessian: Floats  # (inputs, inputs)
    third: Floats  # (inputs,): Σ f_jkl V_kl, which is all that GUM 5.1.2 needs of the third derivatives
    degree: int

    @property
    def is_linear(self) -> bool:
        """By its form, for all values of the inputs, and not only near the estimates."""
        return self.degree <= _LINEAR


def expand(model: Model, inputs: Inputs) -> dict[str, Expansion]:
    """For each output. Where the model has a kink or an infinite slope, the derivatives are not finite."""
    rules, seeds = _Rules(inputs.covariance), np.eye(len(inputs.each))
    variables = [
        replace(rules.constant(one.value), gradient=seed, degree=_LINEAR) if one.u else rules.constant(one.value)
        for one, seed in zip(inputs.each, seeds, strict=True)
    ]
    return model.evaluate(variables, rules.calculate, rules.constant)


class _Rules:
    def __init__(self, covariance: Floats) -> None:
        self.covariance = covariance

    def constant(self, value: float) -> Expansion:
        zeros = np.zeros(len(self.covariance))
        return Expansion(np.float64(value), zeros, np.zeros_like(self.covariance), zeros, _CONSTANT)

    def calculate(self, operation: str, *operands: Expansion) -> Expansion:
        value = OPERATIONS[operation](*(operand.value for operand in operands))
        if all(operand.degree == _CONSTANT for operand in operands):
            return self.constant(value)
        if operation in FUNCTIONS:
            return self._chain(operands[0], *FUNCTIONS[operation])
        return replace(self._of_two(operation, *operands), value=value)

    def _of_two(self, operation: str, a: Expansion, b: Expansion) -> Expansion:
        match operation:
            case "+" | "-":
                sign = 1 if operation == "+" else -1
                terms = ((a.gradient, b.gradient), (a.hessian, b.hessian), (a.third, b.third))
                gradient, hessian, third = (_sum(one, sign * other) for one, other in terms)
                return Expansion(a.value + sign * b.value, gradient, hessian, third, max(a.degree, b.degree))
            case "*":
                return self._product(a, b)
            case "/":
                return self._product(a, self.calculate("**", b, self.constant(-1)))
            case "**" if b.degree == _CONSTANT:
                return a if b.value == 1 else self._chain(a, lambda x: x**b.value, power_derivatives(b.value))
            case "**":
                return self.calculate("exp", self._product(b, self.calculate("ln", a)))
            case "atan2" if abs(a.value) <= abs(b.value):
                return self.calculate("atan", self.calculate("/", a, b))
            case "atan2":
                return self._product(self.constant(-1), self.calculate("atan", self.calculate("/", b, a)))
            case _:
                # The larger of two is their mean plus half their distance, and the smaller is minus it.
                distance = self.calculate("abs", self.calculate("-", a, b))
                twice = self.calculate("+" if operation == "max" else "-", self.calculate("+", a, b), distance)
                return self._product(self.constant(0.5), twice)

    def _product(self, a: Expansion, b: Expansion) -> Expansion:
        mixed = np.outer(a.gradient, b.gradient)
        return Expansion(
            a.value * b.value,
            _sum(a.value * b.gradient, b.value * a.gradient),
            _sum(a.value * b.hessian, b.value * a.hessian, mixed, mixed.T),
            _sum(a.value * b.third, b.value * a.third, self._mixed(a, b), self._mixed(b, a)),
            min(a.degree + b.degree, _CURVED),
        )

    def _chain(self, a: Expansion, function: Any, derivatives: Derivatives) -> Expansion:
        first, second, third = derivatives(a.value)
        variance = a.gradient @ self.covariance @ a.gradient
        return Expansion(
            function(a.value),
            first * a.gradient,
            _sum(first * a.hessian, second * np.outer(a.gradient, a.gradient)),
            _sum(first * a.third, second * self._mixed(a, a), third * variance * a.gradient),
            _CURVED,
        )

    def _mixed(self, a: Expansion, b: Expansion) -> Any:
        """The terms of `third` with second derivatives of `a` and first ones of `b`."""
        return np.sum(a.hessian * self.covariance) * b.gradient + 2 * a.hessian @ (self.covariance @ b.gradient)


def _sum(*terms: Floats) -> Floats:
    """Terms that cancel down to round-off give exactly 0, so that 3x/x has no uncertainty."""
    total, size = np.sum(terms, axis=0), np.sum(np.abs(terms), axis=0)
    return np.where(np.abs(total) < 4 * np.finfo(float).eps * size, 0.0, total)
