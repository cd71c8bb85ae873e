"""Repeat a cheap propagation over families and hyperparameters, and pick by validated score."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gumflow.arrays import Floats, Indices
from gumflow.inference.families.catalogue import propose
from gumflow.inference.families.family import Candidate, Pilot
from gumflow.inference.families.pilots import fit_pilot, level_of
from gumflow.inference.screening.screened import Screened
from gumflow.inference.study import Study
from gumflow.inference.validation.folds import Splitter
from gumflow.inference.validation.gate import is_too_narrow
from gumflow.inference.validation.scores import Predictions, Rules, Scored, score, summarise
from gumflow.instrument.regression import Regression

MAX_VALIDATED = 20_000
"""Of more measured parts than this, an even selection is validated. The released model sees them all."""


@dataclass(frozen=True)
class Trial:
    candidate: Candidate
    scored: Scored
    scores: dict[str, float]

    @property
    def loss(self) -> float:
        """The NLL judges ordinary parts, and the interval score the hard ones. Both are in nats here."""
        loss = self.scores["nll"] + np.log(self.scores["interval_score"])
        return float(np.nan_to_num(loss, nan=np.inf))


@dataclass(frozen=True)
class Validated:
    trials: list[Trial]
    chosen: Trial
    as_used: Trial  # the same, unless the process moves: then with its level in, and with feedback
    rows: Indices  # of the predicted parts, in the dataset

    def results(self, first: int) -> pd.DataFrame:
        """The `value` and `u` as used of the parts that are not far, by their row after `first`."""
        scored = self.as_used.scored
        return pd.DataFrame({"value": scored.result.value, "u": scored.u}, self.rows - first)[~scored.predictions.far]


def validate(
    study: Study, screened: Screened, rules: Rules, cut: Splitter, rng: np.random.Generator, pool: Executor
) -> tuple[Validated, Callable[[], Regression[Pilot]]]:
    """Try each candidate. Every fold learns its own preprocessing and hyperparameters.

    Also returns a call that gives the chosen one's pilot on all parts.
    """
    candidates, seed, count = propose(screened.x, study.plan.model), study.plan.model.seed, len(screened.rows)
    some = np.linspace(0, count - 1, min(count, MAX_VALIDATED)).round().astype(int)
    folds = cut(screened.forward, len(some), screened.groups_of(some), rng)
    kind = "forward" if folds.forward else "random" if screened.groups is None else "grouped"
    study.progress(
        f"validating {len(candidates)} candidate{'s' * (len(candidates) > 1)}, {kind} in {len(folds.held_out())} folds"
    )

    def fit(candidate: Candidate, rows: Indices) -> Regression[Pilot]:
        return fit_pilot(
            candidate, screened.inputs[rows], screened.y[rows], rules.log, seed, even_noise=screened.second_mode > 0
        )

    def predict(candidate: Candidate, held: int) -> Floats:
        training = some[folds.training(held) & ~screened.far[some]]
        pilot, y = fit(candidate, training), screened.y[training]
        moments = pilot.moments(screened.inputs[some[folds.fold == held]])
        factor = level_of(pilot, y) ** 2 if rules.levelled else 1
        u = np.sqrt(factor * moments.aleatoric + factor * moments.epistemic)
        return np.array([moments.mean, u, np.full(len(u), y.mean())])

    jobs = [[pool.submit(predict, candidate, held) for held in folds.held_out()] for candidate in candidates]
    fitted = np.flatnonzero(~screened.far)
    # With one candidate the final fit need not wait, and keeps a core busy that the folds leave idle.
    early = pool.submit(fit, candidates[0], fitted) if len(candidates) == 1 else None
    predicted, fold, trials = some[folds.fold >= 0], folds.fold[folds.fold >= 0], []
    by_part = np.argsort(np.argsort(fold, kind="stable"))
    for candidate, futures in zip(candidates, jobs, strict=True):
        value, u, mean = np.hstack([future.result() for future in futures]).take(by_part, axis=1)
        scored = score(Predictions(screened, predicted, value, u, fold, mean), rules)
        trials.append(trial := Trial(candidate, scored, summarise(scored, rules)))
        study.progress(f"  {candidate.name}: RMSE {trial.scores['rmse']:.3g}, NLL {trial.scores['nll']:.3f}")
    # No score makes up for intervals that do not hold.
    chosen = min(trials, key=lambda trial: (is_too_narrow(trial.scored, rules.coverage), trial.loss))
    pilot = early.result if early else partial(fit, chosen.candidate, fitted)
    return Validated(trials, chosen, chosen, screened.rows[predicted]), pilot
