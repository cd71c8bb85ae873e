"""The Monte Carlo method of JCGM 101 clause 7."""

import math
from collections.abc import Iterator

import numpy as np

from gumflow.arrays import Floats
from gumflow.gum.physical.inputs import Sampler
from gumflow.gum.physical.model import Model
from gumflow.gum.physical.result import PROBABILITIES, MonteCarloResult, NotApplicableError, tolerance

MAX_ADAPTIVE_TRIALS = 10_000_000
_BLOCK = 10_000
"""Trials that are computed at once. Their intermediate values then stay in the processor's cache."""
_LEAST_BATCHES = 10
"""7.9.4 may stop after two batches, whose standard deviation is too often small by chance."""


def simulate(model: Model, sampler: Sampler, rng: np.random.Generator, trials: int) -> Floats:
    """The outputs of each trial, as (outputs, trials)."""
    values = np.empty((len(model.outputs), trials))
    for block in blocks(trials):
        outputs = model.evaluate(sampler.draw(rng, block.stop - block.start))
        for row, output in zip(values, outputs.values(), strict=True):
            row[block] = output
    return values


def blocks(trials: int) -> Iterator[slice]:
    return (slice(start, min(start + _BLOCK, trials)) for start in range(0, trials, _BLOCK))


def simulate_adaptively(
    model: Model, sampler: Sampler, rng: np.random.Generator, coverage: float, digits: int, most: int
) -> tuple[Floats, bool]:
    """7.9.4: batches until the value, u and the interval's ends of all outputs are stable, and whether they are.

    Stable is to a fifth of the numerical tolerance, as 8.2 asks of a run that checks the Taylor methods.
    """
    size = max(math.ceil(100 / (1 - coverage)), 10_000)
    batches, figures, stable = [], [], False
    while not stable and (not batches or (len(batches) + 1) * size <= most):
        batches.append(simulate(model, sampler, rng, size))
        results = [summarise(values, coverage) for values in batches[-1]]
        figures.append([(r.value, r.u, r.interval_low, r.interval_high) for r in results])
        if len(batches) >= _LEAST_BATCHES:
            table = np.array(figures)  # (batches, outputs, 4)
            errors = (table - table[0]).std(axis=0, ddof=1).max(axis=1) / math.sqrt(len(batches))
            allowed = [tolerance(u, digits) / 5 for u in np.sqrt(np.mean(table[:, :, 1] ** 2, axis=0))]
            stable = bool(np.all(2 * errors <= allowed + 8 * np.spacing(np.abs(table[0, :, 0]))))
    return np.concatenate(batches, axis=1), stable


def summarise(values: Floats, coverage: float) -> MonteCarloResult:
    """7.5 to 7.7, for the trials of one output."""
    ordered = np.sort(values)
    ordered = ordered[np.searchsorted(ordered, -np.inf, "right") : np.searchsorted(ordered, np.inf)]
    count, failed = len(ordered), len(values) - len(ordered)
    if failed > count:
        raise NotApplicableError(f"the model has no value in {failed:,} of {len(values):,} trials")
    # About the median, so that a large value with a small uncertainty keeps its digits.
    median = ordered[count // 2]
    squares = ordered - median
    shift = squares.mean()
    with np.errstate(over="ignore", invalid="ignore"):
        squares -= shift
        squares *= squares
        variance = squares.sum() / (count - 1)
        squares /= variance or 1
        kurtosis = np.einsum("i,i", squares, squares) / count
    if not math.isfinite(u := math.sqrt(variance)):
        raise NotApplicableError("the variance is too large a number")
    inside = min(int(coverage * count + 0.5), count - 1)
    symmetric = (count - inside + 1) // 2 - 1
    shortest = int(np.argmin(ordered[inside:] - ordered[: count - inside]))
    # The number of trials below a quantile is binomial, which gives its error without knowing the density.
    ends, reach = np.array([symmetric, symmetric + inside]), math.ceil(math.sqrt(count * (1 - coverage**2)))
    spans = ordered.take(ends + reach, mode="clip") - ordered.take(ends - reach, mode="clip")
    return MonteCarloResult(
        value=float(median + shift),
        u=u,
        interval_low=float(ordered[symmetric]),
        interval_high=float(ordered[symmetric + inside]),
        quantiles=ordered[(PROBABILITIES * count).astype(int)],
        shortest_low=float(ordered[shortest]),
        shortest_high=float(ordered[shortest + inside]),
        trials=len(values),
        failed=failed,
        u_error=u * math.sqrt(max(kurtosis - 1, 0) / count) / 2,
        interval_error=float(spans.max() / 4),
    )
