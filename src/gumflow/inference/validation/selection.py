"""Repeat a cheap propagation over families and hyperparameters, and pick by validated score."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from functools import partial

import numpy as np

from gumflow.arrays import Floats, Mask
from gumflow.inference.families import bnn, gp
from gumflow.inference.families.family import Candidate
from gumflow.inference.families.pilots import fit_pilot, level_of
from gumflow.inference.validation.folds import Folds
from gumflow.inference.validation.scores import Predictions, Rules, Scored, score, summarise
from gumflow.instrument.design import Moments
from gumflow.instrument.inputs import Inputs
from gumflow.plan import Model

_Proposer = Callable[[Floats], list[Candidate]]

FAMILIES: dict[str, _Proposer] = {"gp": gp.gp_candidates, "linear": gp.linear_candidates, "bnn": bnn.candidates}
_AUTO: list[_Proposer] = [*(FAMILIES | {"bnn": partial(bnn.candidates, starts=1)}).values(), gp.tilted_candidates]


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


def propose(x: Floats, settings: Model) -> list[Candidate]:
    """The candidates that suit these encoded inputs, cut to the budget: each family's first, then the rest."""
    proposers = _AUTO if settings.family == "auto" else [FAMILIES[settings.family]]
    ranked = [(rank, candidate) for proposer in proposers for rank, candidate in enumerate(proposer(x))]
    return [candidate for _, candidate in sorted(ranked, key=lambda pair: pair[0])][: settings.budget]


def try_out(
    candidates: list[Candidate],
    inputs: Inputs,
    y: Floats,
    gross: Mask,
    folds: Folds,
    rules: Rules,
    seed: int,
    pool: Executor,
) -> Iterator[Trial]:
    """Validate each candidate. Every fold learns its own preprocessing and hyperparameters."""

    def predict(candidate: Candidate, held: int) -> Moments:
        training = folds.training(held) & ~gross
        pilot = fit_pilot(candidate, inputs[training], y[training], rules.log, seed)
        moments = pilot.moments(inputs[folds.fold == held])
        factor = level_of(pilot, y[training]) ** 2 if rules.levelled else 1
        return Moments(moments.mean, factor * moments.aleatoric, factor * moments.epistemic)

    jobs = [[pool.submit(predict, candidate, held) for held in folds.held_out()] for candidate in candidates]
    validated = folds.fold >= 0
    by_part = np.argsort(np.argsort(folds.fold[validated], kind="stable"))

    def collect(candidate: Candidate, futures: list[Future[Moments]]) -> Trial:
        moments = Moments.joined([future.result() for future in futures])
        value, u = moments.mean[by_part], np.sqrt(moments.variance[by_part])
        scored = score(Predictions(y[validated], value, u, folds.fold[validated], gross[validated]), rules)
        return Trial(candidate, scored, summarise(scored, rules))

    return map(collect, candidates, jobs)
