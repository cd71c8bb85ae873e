"""The release gate: may this model decide about parts?"""

import numpy as np
from scipy.stats import binom
from scipy.stats import t as student

from gumflow.arrays import Floats
from gumflow.inference.validation.scores import Scored

SIGNIFICANCE = 0.05


def refusals(problems: list[str], scored: Scored, mean_errors: Floats, coverage: float) -> list[str]:
    """The reasons against release, in plain words.

    `mean_errors` are those of predicting each validation part by the mean of its training parts.
    """
    reasons = [f"The fit did not converge: {problem}." for problem in problems]
    kept = ~scored.predictions.gross
    covered = scored.covered[kept]
    if is_too_narrow(scored, coverage):
        reasons.append(
            f"Its intervals are too narrow: they held {100 * covered.mean():.1f} % of {len(covered):,} "
            f"validation parts, significantly below {100 * coverage:g} %."
        )
    own, plain = (scored.predictions.y - scored.predictions.value)[kept], mean_errors[kept]
    gain = plain**2 - own**2
    # Merely being ahead would let half of all models of pure noise through.
    if not gain.mean() > student.isf(SIGNIFICANCE, len(gain) - 1) * gain.std(ddof=1) / np.sqrt(len(gain)):
        reasons.append(
            f"It is not clearly better than predicting the mean: its error is {_rms(own):.3g}, and the "
            f"mean's is {_rms(plain):.3g}. The inputs may not hold what decides this measurand, or the process changed."
        )
    return reasons


def is_too_narrow(scored: Scored, coverage: float) -> bool:
    covered = scored.covered[~scored.predictions.gross]
    return bool(binom.cdf(covered.sum(), len(covered), coverage) < SIGNIFICANCE)


def _rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))
