"""The law of propagation of uncertainty, to first and to higher order."""

import math
from collections import defaultdict

import numpy as np
from scipy.special import ndtri, stdtrit

from gumflow.arrays import Floats
from gumflow.gum.budgets.expansion import Expansion
from gumflow.gum.budgets.inputs import Inputs
from gumflow.gum.budgets.result import PROBABILITIES, NotApplicableError, TaylorResult


def first_order(f: Expansion, inputs: Inputs, coverage: float, k: float | None) -> TaylorResult:
    """GUM 5.1.2 and 5.2.2. Without a fixed `k`, it follows from the degrees of freedom as in G.6.4."""
    _require_finite(f.gradient)
    shares = variance_shares(f, inputs)
    return _result(f.value, max(shares.sum(), 0), _effective_dof(shares, inputs), coverage, k)


def higher_order(f: Expansion, inputs: Inputs, coverage: float, k: float | None) -> TaylorResult:
    """The note to GUM 5.1.2, which takes the inputs as normal, for any covariance V.

    u² = cᵀVc + ½ tr(HVHV) + Σ c_i V_ij f_jkl V_kl, about the shifted estimate f + ½ tr(HV).
    """
    _require_finite(f.gradient, f.hessian, f.third)
    shares, curved = variance_shares(f, inputs), f.hessian @ inputs.covariance
    variance = max(shares.sum(), 0) + np.sum(curved * curved.T) / 2 + f.gradient @ inputs.covariance @ f.third
    if variance < 0:
        raise NotApplicableError("the series gives a negative variance, as the model bends too much")
    dof = _effective_dof(shares if shares.any() else np.sum(curved * curved.T, axis=1), inputs)
    return _result(f.value + np.trace(curved) / 2, float(variance), dof, coverage, k)


def higher_order_covariance(f: Expansion, g: Expansion, covariance: Floats) -> float:
    """Of two outputs, to the order of `higher_order`."""
    third = f.gradient @ covariance @ g.third + g.gradient @ covariance @ f.third
    curved = np.trace(f.hessian @ covariance @ g.hessian @ covariance)
    return float(f.gradient @ covariance @ g.gradient + (curved + third) / 2)


def variance_shares(f: Expansion, inputs: Inputs) -> Floats:
    """Each input's part of u², with half of each covariance term that it is in. A part can be negative."""
    shares: Floats = f.gradient * (inputs.covariance @ f.gradient)
    return shares


def coverage_factor(coverage: float, dof: float) -> float:
    return float(_t_quantile(dof, np.array((1 + coverage) / 2)))


def _t_quantile(dof: float, p: Floats) -> Floats:
    # Truncated as in GUM G.6.4, but 3.9999999999 is round-off and means 4.
    quantile: Floats = ndtri(p) if dof > 1e12 else stdtrit(math.floor(dof * (1 + 1e-9)), p)
    return quantile


def _effective_dof(shares: Floats, inputs: Inputs) -> float:
    """Welch-Satterthwaite, GUM G.4.1, on the shares, which hold the covariance terms.

    Correlated inputs of equal degrees of freedom are taken to come from one series of observations, and are
    one term. As for independent inputs, the result is never below the fewest degrees of freedom of any input.
    """
    if (total := shares.sum()) <= 0:
        return math.inf
    terms: dict[tuple[int, float], float] = defaultdict(float)
    for number, group in enumerate(inputs.groups):
        for at in group:
            if shares[at]:
                terms[number, inputs.each[at].dof] += shares[at] / total
    inverse = sum(share**2 / dof for (_, dof), share in terms.items())
    return max(float(1 / inverse), min(dof for _, dof in terms)) if inverse else math.inf


def _result(value: float, variance: float, dof: float, coverage: float, k: float | None) -> TaylorResult:
    value, u, k = float(value), math.sqrt(variance), k or coverage_factor(coverage, dof)
    if not math.isfinite(u):
        raise NotApplicableError("the variance is too large a number")
    quantiles = value + u * _t_quantile(dof, PROBABILITIES)
    return TaylorResult(value, u, value - k * u, value + k * u, quantiles, k, dof)


def _require_finite(*derivatives: Floats) -> None:
    if not all(np.isfinite(derivative).all() for derivative in derivatives):
        raise NotApplicableError("the model has a kink or an infinite derivative at the estimates")
