"""The correlations of a budget's outputs, by the methods that are quoted for them."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from gumflow.arrays import Floats
from gumflow.gum.budgets.expansion import Expansion
from gumflow.gum.budgets.inputs import Inputs
from gumflow.gum.budgets.model import Model
from gumflow.gum.budgets.taylor import higher_order_covariance

_BY_REACH = ("first_order", "analytic", "higher_order", "monte_carlo")


def output_correlation(
    model: Model, inputs: Inputs, methods: Sequence[str], expansions: Sequence[Expansion], trials: Floats
) -> Floats:
    """As (outputs, outputs); NaN for an output without uncertainty. Of two methods, a pair takes the more general."""
    sd = np.array([one.distribution.sd if one.distribution.sd < math.inf else one.u for one in inputs.each])
    covariances: dict[str, Callable[[Expansion, Expansion], float]] = {
        "first_order": lambda f, g: float(f.gradient @ inputs.covariance @ g.gradient),  # GUM H.2.3
        "analytic": lambda f, g: float((sd * f.gradient) @ inputs.correlation @ (sd * g.gradient)),
        "higher_order": lambda f, g: higher_order_covariance(f, g, inputs.covariance),
    }
    group_of = {at: number for number, group in enumerate(inputs.groups) for at in group}
    sources = [{group_of[at] for at in model.inputs_of(name) if inputs.u[at]} for name in model.outputs]
    correlation = np.eye(len(methods))
    for i, j in itertools.combinations(range(len(methods)), 2):
        if not sources[i] & sources[j]:
            continue  # exactly 0, which no number of draws would give
        method, f, g = max(methods[i], methods[j], key=_BY_REACH.index), expansions[i], expansions[j]
        with np.errstate(all="ignore"):
            if covariance := covariances.get(method):
                r = covariance(f, g) / (np.sqrt(covariance(f, f)) * np.sqrt(covariance(g, g)))
            else:
                r = _of_draws(trials[i], trials[j])
        correlation[i, j] = correlation[j, i] = np.clip(r, -1, 1)
    return correlation


def _of_draws(first: Floats, second: Floats) -> float:
    """JCGM 102 7.6, without the draws that failed."""
    usable = np.isfinite(first) & np.isfinite(second)
    return float(np.corrcoef(first[usable], second[usable])[0, 1])
