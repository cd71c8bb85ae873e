"""The release gate: may this model decide about parts? Each check yields its reasons against, in plain words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom
from scipy.stats import t as student

from gumflow.arrays import Floats
from gumflow.inference.validation.scores import Scored

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Case:
    """What the gate judges."""

    problems: list[str]  # of convergence
    scored: Scored
    coverage: float


Check = Callable[[Case], Iterator[str]]


def converged(case: Case) -> Iterator[str]:
    yield from (f"The fit did not converge: {problem}." for problem in case.problems)


def intervals_hold(case: Case) -> Iterator[str]:
    covered = case.scored.covered[~case.scored.predictions.far]
    if is_too_narrow(case.scored, case.coverage):
        yield (
            f"Its intervals are too narrow: they held {100 * covered.mean():.1f} % of {len(covered):,} "
            f"validation parts, significantly below {100 * case.coverage:g} %."
        )


def beats_the_mean(case: Case) -> Iterator[str]:
    predictions = case.scored.predictions
    own, plain = ((predictions.y - guess)[~predictions.far] for guess in (predictions.value, predictions.mean))
    gain = plain**2 - own**2
    # Merely being ahead would let half of all models of pure noise through.
    if not gain.mean() > student.isf(SIGNIFICANCE, len(gain) - 1) * gain.std(ddof=1) / np.sqrt(len(gain)):
        yield (
            f"It is not clearly better than predicting the mean: its error is {_rms(own):.3g}, and the "
            f"mean's is {_rms(plain):.3g}. The inputs may not hold what decides this measurand, or the process changed."
        )


def is_too_narrow(scored: Scored, coverage: float) -> bool:
    covered = scored.covered[~scored.predictions.far]
    return bool(binom.cdf(covered.sum(), len(covered), coverage) < SIGNIFICANCE)


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
