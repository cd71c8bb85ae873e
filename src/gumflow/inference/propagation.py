"""Stage 2 for one measurand: screen candidates, fit the best by the plan's method, calibrate, gate."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gumflow.arrays import Floats, Indices, Mask
from gumflow.dataset.dataset import Dataset
from gumflow.dataset.scheme import Scheme
from gumflow.inference.families.family import Pilot
from gumflow.inference.families.pilots import LEVELLED_FROM, fit_pilot, level_of
from gumflow.inference.posterior.diagnostics import Diagnostics, diagnose
from gumflow.inference.posterior.model import Trace, sample_posterior, settings_of
from gumflow.inference.screening.copies import find_copies
from gumflow.inference.screening.gross_errors import find_gross_errors
from gumflow.inference.validation import assessment, gate
from gumflow.inference.validation.folds import Folds, make_folds
from gumflow.inference.validation.scores import Rules
from gumflow.inference.validation.selection import Trial, propose, try_out
from gumflow.instrument.calibration import Calibration
from gumflow.instrument.channel import Channel
from gumflow.instrument.design import Posterior
from gumflow.instrument.domain import fit_domain
from gumflow.instrument.encoding import fit_encoder
from gumflow.instrument.inputs import Inputs
from gumflow.instrument.regression import Regression
from gumflow.plan import Measurand, Model, Plan

MAX_VALIDATED = 20_000
"""Of more measured parts than this, an even selection is validated. The released model sees them all."""
NOISE_HOLDS = (0.3, 0.05)
"""Prior standard deviations of the noise weights, as shares of those that the pilot found."""
_DIAGNOSED_PARTS = 100
_COMPARED_PARTS = 1000
_ALONE = threading.Lock()
"""The limit on BLAS threads and the state of PyTensor belong to the whole process."""

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Propagated:
    """The gauge and the evidence for it. Rows are positions in the dataset."""

    channel: Channel
    trials: list[Trial]
    chosen: Trial
    trace: Trace
    diagnostics: Diagnostics
    hyperparameters: dict[str, Any]
    metrics: dict[str, float]
    drivers: dict[str, float]
    conditional_coverage: list[dict[str, Any]]
    fitted_rows: Indices
    validated_rows: Indices
    gross_rows: Indices
    copied_rows: Indices


def propagate(
    dataset: Dataset,
    plan: Plan,
    measurand: Measurand,
    scheme: Scheme,
    progress: Progress,
    reference: tuple[float, float] = (0.0, 0.0),
) -> Propagated:
    """`reference` is the physical gauge's standard uncertainty: its systematic part, and the whole."""
    # Threads go to the folds instead of to BLAS, which also keeps the results apart from the core count.
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 5))
    try:
        with _ALONE, threadpool_limits(1):
            return _propagate(dataset, plan, measurand, scheme, progress, reference, pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _propagate(
    dataset: Dataset,
    plan: Plan,
    measurand: Measurand,
    scheme: Scheme,
    progress: Progress,
    reference: tuple[float, float],
    pool: ThreadPoolExecutor,
) -> Propagated:
    settings, seed = plan.model, plan.model.seed
    split, sampling, other = np.random.default_rng(seed).spawn(3)
    inputs, y = Inputs.of(dataset.inputs, dataset.schema), dataset.measurands[measurand.column]

    rows = np.flatnonzero(np.isfinite(y))[-(plan.retraining.window or len(y)) :]
    x = fit_encoder(inputs[rows], y[rows]).encode(inputs[rows])
    copies = find_copies(x, y[rows])
    copied_rows, rows, candidates = rows[copies], rows[~copies], propose(x[~copies], settings)
    conformal, log = settings.calibration == "conformal", measurand.transform == "log"
    rules = Rules(plan.coverage, conformal, log, scheme.kind != "random", conformal and len(rows) >= LEVELLED_FROM)
    progress(f"looking for gross errors among {len(rows):,} measured parts")
    gross = np.zeros(len(y), bool)
    gross[rows] = find_gross_errors(inputs[rows], y[rows], rules.log, seed)
    fitted = rows[~gross[rows]]

    screened = rows[np.linspace(0, len(rows) - 1, min(len(rows), MAX_VALIDATED)).round().astype(int)]
    folds = make_folds(scheme.kind, len(screened), None if dataset.groups is None else dataset.groups[screened], split)
    progress(
        f"validating {len(candidates)} candidate{'s' * (len(candidates) > 1)}, "
        f"{scheme.kind} in {len(folds.held_out())} folds"
    )
    running = try_out(candidates, inputs[screened], y[screened], gross[screened], folds, rules, seed, pool)
    # With one candidate the final fit need not wait, and keeps a core busy that the folds leave idle.
    early = (
        pool.submit(fit_pilot, candidates[0], inputs[fitted], y[fitted], rules.log, seed)
        if len(candidates) == 1
        else None
    )
    trials = []
    for trial in running:
        progress(f"  {trial.candidate.name}: RMSE {trial.scores['rmse']:.3g}, NLL {trial.scores['nll']:.3f}")
        trials.append(trial)
    # No score makes up for intervals that do not hold.
    chosen = min(trials, key=lambda trial: (gate.is_too_narrow(trial.scored, plan.coverage), trial.loss))

    progress(f"fitting {chosen.candidate.name} to {len(fitted):,} parts by {settings.method}")
    pilot = early.result() if early else fit_pilot(chosen.candidate, inputs[fitted], y[fitted], rules.log, seed)
    compared = other.permutation(len(fitted))[:_COMPARED_PARTS]
    some = inputs[fitted[compared]]
    trace, diagnostics = _sampled(pilot, y[fitted], some[:_DIAGNOSED_PARTS], settings, sampling, progress)
    regression = Regression(pilot.encoder, pilot.scale, pilot.fitted.posterior(*trace.pooled()))

    scored, validated = chosen.scored, screened[folds.fold >= 0]
    kept = ~scored.predictions.gross
    calibration = rules.calibrate(scored.predictions, kept)
    transfer = _transfer(pilot, regression, some, compared)
    level = level_of(pilot, y[fitted]) if rules.levelled else 1.0
    mean_errors = _mean_errors(y[screened], gross[screened], folds)
    drivers = assessment.drivers(regression, inputs[fitted], other)
    varying = [inputs.number_names[j] for j in regression.encoder.varying]
    channel = Channel(
        measurand.model_copy(update={"unit": measurand.unit or dataset.units.get(measurand.column)}),
        plan.coverage,
        plan.decision,
        *reference,
        regression,
        replace(calibration, scale=calibration.scale * level * transfer) if rules.conformal else None,
        fit_domain(inputs[fitted], _domain_folds(len(fitted), rules.ordered, other), other),
        tuple(gate.refusals(diagnostics.problems, scored, mean_errors, plan.coverage)),
        float(calibration.scale * np.median(scored.predictions.u)),
        np.argsort([-drivers[name] for name in varying], kind="stable"),
    )
    moments = regression.moments(some)
    metrics = chosen.scores | diagnostics.figures | assessment.baselines(y[validated][kept], mean_errors[kept])
    metrics |= _in_use(channel, chosen, calibration) | {
        "scale": channel.scale,
        "pilot_to_posterior_u": transfer,
        "leave_one_out_level": level,
        "aleatoric_share": float(np.mean(moments.aleatoric / moments.variance)),
        "fitted_parts": float(len(fitted)),
        "gross_errors": float(gross.sum()),
        "copied_rows": float(len(copied_rows)),
    }
    return Propagated(
        channel,
        trials,
        chosen,
        trace,
        diagnostics,
        settings_of(pilot.fitted, settings, trace.hold)
        | {"candidate": chosen.candidate.name, "family": chosen.candidate.family},
        metrics,
        drivers,
        assessment.conditional_coverage(scored, inputs[validated]),
        fitted,
        validated,
        np.flatnonzero(gross),
        copied_rows,
    )


def _sampled(
    pilot: Regression[Pilot],
    y: Floats,
    diagnosed: Inputs,
    settings: Model,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Trace, Diagnostics]:
    """Where the mean all but passes through the parts, noise and mean form a funnel that NUTS cannot cross.

    The noise is then held near the pilot's, which is the one that was validated.
    """
    x, target = pilot.encoder.encode(diagnosed), pilot.scale.standardise(y)
    for hold in (None, *NOISE_HOLDS * (settings.method == "nuts")):
        if hold:
            progress("the chains did not converge; again, with a narrower prior on the noise")
        trace = sample_posterior(pilot.fitted, target, settings, rng, progress, hold)
        diagnostics = diagnose(trace, pilot.fitted.all_draws(x, *trace.pooled()))
        if not diagnostics.problems:
            break
    return trace, diagnostics


def _transfer(pilot: Regression[Pilot], released: Regression[Posterior], inputs: Inputs, rows: Indices) -> float:
    """The factor that carries a calibration of the pilot's u over to the posterior's.

    Validation ran on pilots. Were the posterior narrower, as ADVI's can be, its u would be too small.
    `inputs` are those of the training parts `rows`. Less is known of a new part, so both variances get what
    leaving a part out adds to the pilot's.
    """
    before, after = pilot.moments(inputs), released.moments(inputs)
    unseen = np.maximum(pilot.scale.restore(pilot.fitted.laplace.left_out).epistemic[rows] - before.epistemic, 0)
    narrowing = np.median(after.epistemic / before.epistemic)
    return float(np.sqrt(np.mean((before.variance + unseen) / (after.variance + narrowing * unseen))))


def _mean_errors(y: Floats, gross: Mask, folds: Folds) -> Floats:
    means = np.array([y[folds.training(held) & ~gross].mean() for held in folds.held_out()])
    validated = folds.fold >= 0
    errors: Floats = y[validated] - means[np.searchsorted(folds.held_out(), folds.fold[validated])]
    return errors


def _domain_folds(count: int, ordered: bool, rng: np.random.Generator) -> Indices:
    """Where order matters, an ordinary part is one from a new stretch of production, not a new row."""
    stretches = np.arange(count) * 10 // count
    return stretches if ordered else rng.permutation(stretches)


def _in_use(channel: Channel, trial: Trial, calibration: Calibration) -> dict[str, float]:
    """The typical result, and the share of each decision, had the validation parts been measured."""
    value, u = trial.scored.predictions.value, trial.scored.predictions.u
    distribution = calibration.distribution(value, u, channel.regression.scale.log, channel.u_reference)
    low, high = distribution.interval(channel.coverage)
    p_conform, decisions = channel.judge(distribution, value, low, high)
    typical = {
        "typical_u": float(np.median(np.hypot(calibration.scale * u, channel.u_reference))),
        "typical_expanded_u": float(np.median(high - low) / 2),
    }
    return typical if np.isnan(p_conform).all() else typical | assessment.decision_shares(decisions, p_conform)
