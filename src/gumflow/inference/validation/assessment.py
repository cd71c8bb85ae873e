"""What a user needs to know about a model beside its scores."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gumflow.arrays import Floats, Indices
from gumflow.gum.conformity import ACCEPT, DECISIONS
from gumflow.inference.validation.scores import Predictions, Scored, coverage_by
from gumflow.instrument.calibration import Calibration
from gumflow.instrument.channel import Channel
from gumflow.instrument.design import Fitted
from gumflow.instrument.inputs import Inputs
from gumflow.instrument.regression import Regression

_MAX_LEVELS = 24


def drivers(regression: Regression[Fitted], inputs: Inputs, rng: np.random.Generator) -> dict[str, float]:
    """Each input's share in how much the value changes when that input alone is shuffled, largest first.

    This describes the model, not cause and effect: inputs that move together stand in for each other.
    """
    names = inputs.number_names + inputs.label_names
    x = regression.encoder.encode(inputs[rng.permutation(len(inputs))[: np.clip(20_000 // len(names), 20, 400)]])
    owners, before, change = (regression.encoder.owners(inputs), regression.fitted.centre(x), np.zeros(len(names)))
    for owner in np.unique(owners):
        shuffled = np.where(owners == owner, np.roll(x, 1, axis=0), x)
        change[owner] = np.mean((regression.fitted.centre(shuffled) - before) ** 2)
    return {names[j]: float(change[j] / (change.sum() or 1)) for j in np.argsort(-change, kind="stable")}


def conditional_coverage(scored: Scored, inputs: Inputs) -> list[dict[str, Any]]:
    """Coverage by size of u and within each category. `inputs` are those of the validation parts."""
    kept = ~scored.predictions.far
    third = np.argsort(np.argsort(scored.u[kept], kind="stable")) * 3 // kept.sum()
    splits = [("size of u", np.array(["lowest third", "middle third", "top third"])[third])]
    splits += [
        (name, labels)
        for name, labels in zip(inputs.label_names, inputs.labels[kept].T, strict=True)
        if len(set(labels)) <= _MAX_LEVELS
    ]
    return [
        {"by": name, "level": level, **asdict(coverage)}
        for name, labels in splits
        for level, coverage in coverage_by(labels, scored.covered[kept]).items()
    ]


def decision_shares(decisions: Indices, p_conform: Floats) -> dict[str, float]:
    """With the global risks of JCGM 106 9.5, as shares of all parts."""
    return {f"share_{name}": float(np.mean(decisions == code)) for code, name in enumerate(DECISIONS)} | {
        "consumer_risk": float(np.mean((decisions == ACCEPT) * (1 - p_conform))),
        "producer_risk": float(np.mean((decisions != ACCEPT) * p_conform)),
    }


def baselines(predictions: Predictions) -> dict[str, float]:
    """The errors of two rules that need no model, on the validation parts in order of production."""
    y, mean = predictions.y[~predictions.far], predictions.mean[~predictions.far]
    return {
        "rmse_of_mean": float(np.sqrt(np.mean((y - mean) ** 2))),
        "rmse_of_last_value": float(np.sqrt(np.mean(np.diff(y) ** 2))),
    }


def in_use(channel: Channel, predictions: Predictions, calibration: Calibration) -> dict[str, float]:
    """The typical result, and the share of each decision, had the validation parts been measured."""
    value, u = predictions.value, predictions.u
    distribution = calibration.distribution(value, u, channel.regression.scale.log, channel.u_reference)
    low, high = distribution.interval(channel.coverage)
    p_conform, decisions = channel.judge(distribution, value, low, high)
    typical = {
        "typical_u": float(np.median(np.hypot(calibration.scale * u, channel.u_reference))),
        "typical_expanded_u": float(np.median(high - low) / 2),
    }
    return typical if np.isnan(p_conform).all() else typical | decision_shares(decisions, p_conform)
