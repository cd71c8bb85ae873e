"""The Monte Carlo method of JCGM 101 clause 7."""

import math
from collections.abc import Iterator

import numpy as np

from gumflow.arrays import Floats
from gumflow.gum.budgets.inputs import Sampler
from gumflow.gum.budgets.model import Model
from gumflow.gum.budgets.result import PROBABILITIES, MonteCarloResult, NotApplicableError, tolerance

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


def least_trials(coverage: float) -> int:
    """7.9.4 b): a hundred trials lie outside the coverage interval."""
    return max(math.ceil(round(100 / (1 - coverage), 3)), 10_000)


def simulate_adaptively(
    model: Model, sampler: Sampler, rng: np.random.Generator, coverage: float, *, digits: int, shortest: bool, most: int
) -> tuple[Floats, bool]:
    """7.9.4: batches until the value, u and the interval's ends of all outputs are stable, and whether they are.

    Stable is to the numerical tolerance. Up to `most` trials, it goes on to a fifth of that, as 8.2 asks of a
    run that checks the Taylor methods. With `shortest`, the shortest interval must be stable too.
    """
    size = least_trials(coverage)
    batches: list[Floats] = []
    figures = np.empty((max(most // size, 1), len(model.outputs), 6))
    excess = math.inf
    while excess > 1 / 5 and len(batches) < len(figures):
        batch = simulate(model, sampler, rng, size)
        figures[len(batches)] = [
            (r.value, r.u, r.interval_low, r.interval_high, r.shortest_low, r.shortest_high)
            for r in summarise_each(model, batch, coverage).values()
        ]
        batches.append(batch)
        if len(batches) >= min(_LEAST_BATCHES, max(len(figures), 2)):
            excess = _instability(figures[: len(batches), :, : 6 if shortest else 4], digits)
    return np.concatenate(batches, axis=1), excess <= 1


def _instability(figures: Floats, digits: int) -> float:
    """Twice the largest standard error of (batches, outputs, figures), in numerical tolerances."""
    errors = (figures - figures[0]).std(axis=0, ddof=1).max(axis=1) / math.sqrt(len(figures))
    allowed = [tolerance(u, digits) for u in np.sqrt(np.mean(figures[:, :, 1] ** 2, axis=0))]
    round_off = 40 * np.spacing(np.abs(figures[0, :, 0]))
    return float(np.max(2 * errors / (allowed + round_off)))


def summarise_each(model: Model, trials: Floats, coverage: float) -> dict[str, MonteCarloResult]:
    """By output, for trials as `simulate` gives them."""
    results = {}
    for name, values in zip(model.outputs, trials, strict=True):
        try:
            results[name] = summarise(values, coverage)
        except NotApplicableError as error:
            raise NotApplicableError(f"{name}: {error}") from None
    return results


def summarise(values: Floats, coverage: float) -> MonteCarloResult:
    """7.5 to 7.7, for the trials of one output."""
    ordered = np.sort(values)
    ordered = ordered[np.searchsorted(ordered, -np.inf, "right") : np.searchsorted(ordered, np.inf)]
    count, failed = len(ordered), len(values) - len(ordered)
    if failed > count:
        raise NotApplicableError(f"{failed:,} of {len(values):,} Monte Carlo draws failed, as it has no value there")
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
