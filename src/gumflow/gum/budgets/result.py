"""What each method of propagation gives, in the output's unit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from gumflow.arrays import Floats

PROBABILITIES: Floats = ndtr(np.linspace(-3.7, 3.7, 371))
"""Where distribution functions are tabulated: closer together in the tails."""


class NotApplicableError(Exception):
    """A method cannot serve an output. The message says why."""


@dataclass(frozen=True)
class Result:
    value: float
    u: float
    interval_low: float
    interval_high: float
    quantiles: Floats
    """At PROBABILITIES: the distribution function."""


@dataclass(frozen=True)
class TaylorResult(Result):
    k: float
    dof: float
    """Effective degrees of freedom, not truncated."""


@dataclass(frozen=True)
class ExactResult(Result):
    """Its interval is the probabilistically symmetric one."""

    shortest_low: float
    shortest_high: float


@dataclass(frozen=True)
class MonteCarloResult(ExactResult):
    trials: int
    failed: int
    """Trials in which the model had no finite value. The result is that of the others."""
    u_error: float
    """The standard error of u."""
    interval_error: float
    """The larger standard error of the symmetric interval's ends."""


def tolerance(u: float, digits: int) -> float:
    """The numerical tolerance δ of JCGM 101 7.9.2: half a unit of the last significant digit of u."""
    if not 0 < u < np.inf:
        return 0.0
    return float(f"5e{int(f'{u:.{digits - 1}e}'.partition('e')[2]) - digits}")
