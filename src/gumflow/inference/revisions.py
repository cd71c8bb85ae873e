"""The revisions of the method, each a short recipe over shared parts.

A run records its revision, and is reproduced by it. A change that alters any fit or calibration is therefore a new
revision here; the recipe of a released one, and what its parts compute, stay as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gumflow.arrays import Indices
from gumflow.inference.calibration.errors import calibrate_errors
from gumflow.inference.calibration.residuals import effective_count
from gumflow.inference.calibration.symmetric import calibrate_symmetric
from gumflow.inference.families import catalogue, gp
from gumflow.inference.posterior.attempts import Attempt, going_on, with_held_noise
from gumflow.inference.screening.far_values import find_misfits, most_far
from gumflow.inference.screening.screened import Screened, screen, without_copies
from gumflow.inference.study import Study
from gumflow.inference.validation import folds, gate
from gumflow.inference.validation.combining import combine
from gumflow.inference.validation.scores import Calibrated, Calibrator, Jury, Predictions, Rules
from gumflow.inference.validation.selection import Bench, Concluded, pick
from gumflow.instrument.calibration import Calibration
from gumflow.instrument.drift import Drift
from gumflow.plan import Model


@dataclass(frozen=True)
class Recipe:
    screen: Callable[[Study], Screened]
    cut: folds.Splitter
    conclude: Callable[[Bench], Concluded]
    jury: Callable[[Predictions], Jury]
    attempts: Callable[[Model], list[Attempt]]
    calibrate: Calibrator
    domain_folds: Callable[[int, NDArray[Any] | None, bool, np.random.Generator], Indices]
    checks: tuple[gate.Check, ...]
    drift: Callable[..., Drift | None]  # from what `Drift.stable` takes


def _screen_1(study: Study) -> Screened:
    """Copies count once, and the farthest values are taken for slips, up to a twentieth of all."""
    rows, copied_rows, encoder, x = without_copies(study, study.measured)
    inputs, y, lots = study.inputs[rows], study.y[rows], study.dataset.groups
    misfits, most = find_misfits(gp.ROUGH, inputs, y, study.log, study.plan.model.seed), most_far(len(rows))
    far = misfits.candidates
    if far.sum() > most:
        far = far & (misfits.size > np.sort(misfits.size[far])[-most - 1] * 3)
    groups = None if lots is None or study.scheme.kind == "random" else lots[rows]
    return Screened(
        rows, inputs, encoder, x, y, far * misfits.size, groups, copied_rows, study.scheme.kind == "forward"
    )


def _calibrate_1(predictions: Predictions, held: int | None, rules: Rules) -> Calibrated:
    """One symmetric shape, and nothing of the far values."""
    residuals = predictions.residuals(rules.log)[(predictions.fold != held) & ~predictions.far]
    count = effective_count(residuals.z, rules.coverage) if rules.ordered else float(len(residuals.z))
    return Calibrated(calibrate_symmetric(residuals, count, rules.coverage) if rules.conformal else Calibration())


def _pick_1(bench: Bench) -> Concluded:
    return pick(bench, catalogue.propose(bench.screened.x, bench.study.plan.model))


def _combine_unless_named(bench: Bench) -> Concluded:
    x, settings = bench.screened.x, bench.study.plan.model
    members = catalogue.combined(x, settings)
    return combine(bench, members) if members else pick(bench, catalogue.alone(x, settings))


def _ordinary_parts_as_independent(predictions: Predictions) -> Jury:
    return Jury(~predictions.far, None)


def _all_parts_in_groups(predictions: Predictions) -> Jury:
    return Jury(np.ones(len(predictions.rows), bool), predictions.screened.groups_of(predictions.rows))


RECIPES = {
    1: Recipe(
        screen=_screen_1,
        cut=folds.make_folds,
        conclude=_pick_1,
        jury=_ordinary_parts_as_independent,
        attempts=with_held_noise,
        calibrate=_calibrate_1,
        domain_folds=lambda count, groups, ordered, rng: folds.domain_folds(count, ordered, rng),
        checks=(gate.converged, gate.intervals_hold, gate.beats_the_mean),
        drift=lambda *given: None,
    ),
    2: Recipe(
        screen=screen,
        cut=folds.whole_group_folds,
        conclude=_combine_unless_named,
        jury=_all_parts_in_groups,
        attempts=going_on,
        calibrate=calibrate_errors,
        domain_folds=folds.whole_group_domain_folds,
        checks=(
            gate.converged,
            gate.intervals_hold_but_for_runs,
            gate.beats_the_mean,
            gate.escapes_as_stated,
            gate.limits_are_readable,
            gate.enough_lots,
            gate.capable,
        ),
        drift=Drift.stable,
    ),
}
