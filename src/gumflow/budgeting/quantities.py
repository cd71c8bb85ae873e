"""Type A and Type B evaluation of the declared inputs (GUM 4.2 and 4.3)."""

import itertools
import math
import statistics

import numpy as np

from gumflow.errors import InputError
from gumflow.gum.budgets import distributions
from gumflow.gum.budgets.distributions import Distribution
from gumflow.gum.budgets.inputs import Input, Inputs
from gumflow.plan.budget import Budget, Quantity


def evaluate_inputs(budget: Budget) -> Inputs:
    each = [(_type_a if quantity.observations else _type_b)(name, quantity) for name, quantity in budget.inputs.items()]
    position = {name: at for at, name in enumerate(budget.inputs)}
    correlation, pairs = np.eye(len(each)), list(budget.correlations)
    for names in budget.simultaneous:
        # GUM 5.2.3
        varying = {name: budget.inputs[name].observations or [] for name in names if each[position[name]].u}
        pairs += [
            (a, b, float(np.corrcoef(varying[a], varying[b])[0, 1])) for a, b in itertools.combinations(varying, 2)
        ]
    for first, second, r in pairs:
        correlation[position[first], position[second]] = correlation[position[second], position[first]] = r
    return Inputs(each, correlation, [[position[name] for name in names] for names in budget.simultaneous])


def _type_a(name: str, quantity: Quantity) -> Input:
    readings = quantity.observations or []
    s = quantity.pooled_s or statistics.stdev(readings)
    dof = (quantity.dof or math.inf) if quantity.pooled_s else len(readings) - 1
    u = s / math.sqrt(quantity.averaged or len(readings))
    shape = distributions.student_t(u, dof) if u and dof < math.inf else distributions.normal(u)
    return Input(name, statistics.mean(readings), u, dof, shape, quantity.effect == "systematic")


def _type_b(name: str, quantity: Quantity) -> Input:
    value, half_width, u = quantity.value or 0.0, quantity.half_width, quantity.u or 0.0
    if quantity.limits:
        low, high = quantity.limits
        value, half_width = (low + high) / 2, (high - low) / 2
    if quantity.expanded_u and quantity.k:
        u = quantity.expanded_u / quantity.k
    dof = quantity.dof or math.inf
    match quantity.distribution if u or half_width else "normal":
        case "normal" | None:
            shape = distributions.normal(u)
        case "t":
            shape = distributions.student_t(u, dof)
        case "lognormal":
            shape = distributions.lognormal(value, u)
        case "gamma":
            shape = distributions.gamma(value, u)
        case "curvilinear_trapezoid":
            shape, u = _curvilinear(name, quantity, half_width, u)
        case _:
            shape = _bounded(quantity, half_width or u / _bounded(quantity, 1).sd)
            u = u or shape.sd
    return Input(name, value, u, dof, shape, quantity.effect != "random")


def _bounded(quantity: Quantity, half_width: float) -> Distribution:
    if quantity.distribution == "rectangular":
        return distributions.rectangular(half_width)
    if quantity.distribution == "arcsine":
        return distributions.arcsine(half_width)
    return distributions.trapezoid(half_width, quantity.beta or 0.0)


def _curvilinear(name: str, quantity: Quantity, half_width: float | None, u: float) -> tuple[Distribution, float]:
    """With `dof`, which then expresses the doubt about the limits, u is the rectangle's (JCGM 101 9.5)."""
    d = quantity.d or 0.0
    doubt = 0.0 if quantity.dof else d**2 / 9
    half_width = half_width or math.sqrt(3 * max(u**2 - doubt, 0))
    if d >= half_width:
        raise InputError(f"inputs.{name}: d must be less than the half-width, {half_width:g}.")
    return distributions.curvilinear_trapezoid(half_width, d), math.sqrt(half_width**2 / 3 + doubt)
