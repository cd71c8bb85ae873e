"""The revisions of the method, each a short recipe over shared parts.

A run records its revision, and is reproduced by it. A change that alters any fit or calibration is therefore a new
revision here; the recipe of a released one, and what its parts compute, stay as they are.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gumflow.arrays import Indices
from gumflow.inference.posterior.attempts import Attempt, with_held_noise
from gumflow.inference.screening.copies import find_copies
from gumflow.inference.screening.gross_errors import find_gross_errors
from gumflow.inference.screening.screened import Screened
from gumflow.inference.study import Study
from gumflow.inference.validation import gate
from gumflow.inference.validation.folds import domain_folds
from gumflow.inference.validation.scores import Calibrator, Predictions, Rules
from gumflow.instrument.calibration import Calibration, calibrate
from gumflow.instrument.encoding import fit_encoder
from gumflow.plan import Model


@dataclass(frozen=True)
class Recipe:
    screen: Callable[[Study], Screened]
    attempts: Callable[[Model], list[Attempt]]
    calibrate: Calibrator
    domain_folds: Callable[[Screened, bool, np.random.Generator], Indices]
    checks: tuple[gate.Check, ...]


def _screen_1(study: Study) -> Screened:
    """Copies count once, and far values are taken for slips."""
    rows = study.measured
    x = fit_encoder(study.inputs[rows], study.y[rows]).encode(study.inputs[rows])
    copies = find_copies(x, study.y[rows])
    kept, lots = rows[~copies], study.dataset.groups
    inputs, y = study.inputs[kept], study.y[kept]
    far = find_gross_errors(inputs, y, study.log, study.plan.model.seed)
    groups = None if lots is None or study.scheme.kind == "random" else lots[kept]
    return Screened(kept, inputs, x[~copies], y, far, groups, rows[copies])


def _calibrate_1(predictions: Predictions, held: int | None, rules: Rules) -> Calibration:
    """One symmetric shape, on the parts that are not far."""
    rows = (predictions.fold != held) & ~predictions.far
    y, value, u = predictions.y[rows], predictions.value[rows], predictions.u[rows]
    return calibrate(y, value, u, rules.coverage, rules.log, rules.ordered) if rules.conformal else Calibration()


RECIPES = {
    1: Recipe(
        screen=_screen_1,
        attempts=with_held_noise,
        calibrate=_calibrate_1,
        domain_folds=lambda screened, ordered, rng: domain_folds(int(np.sum(~screened.far)), ordered, rng),
        checks=(gate.converged, gate.intervals_hold, gate.beats_the_mean),
    ),
}
