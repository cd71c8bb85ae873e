"""The virtual gauge for one measurand: from process data to result and decision."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gumflow.arrays import Floats
from gumflow.gum.conformity import INSPECT, Evidence, decide
from gumflow.gum.mixture import Mixture
from gumflow.instrument.calibration import Calibration
from gumflow.instrument.design import Moments, Posterior
from gumflow.instrument.domain import Domain
from gumflow.instrument.inputs import Inputs
from gumflow.instrument.regression import Regression, posterior_predictive
from gumflow.plan import Decision, Measurand

NUMBERS = (
    "value",
    "u",
    "u_aleatoric",
    "u_epistemic",
    "scale",
    "u_drift",
    "bias_correction",
    "u_reference",
    "k",
    "expanded_u",
    "interval_low",
    "interval_high",
    "p_conform",
)
UNDECIDED = -1
UNPROVEN = "conformity is not proven either way"


@dataclass(frozen=True)
class Readings:
    numbers: Floats  # (NUMBERS, parts)
    decisions: Any  # positions in DECISIONS, or UNDECIDED
    objections: dict[int, str]  # why a part is out of domain


@dataclass(frozen=True)
class Gauge:
    measurand: Measurand
    coverage: float
    rule: Decision
    regression: Regression[Posterior]
    calibration: Calibration | None
    domain: Domain
    refusals: tuple[str, ...]  # why the release gate refused it; then it decides only `inspect`

    @property
    def scale(self) -> float:
        return self.calibration.scale if self.calibration else 1.0

    @property
    def u_reference(self) -> float:
        return self.measurand.reference.u if self.measurand.reference else 0.0

    def distribution(self, inputs: Inputs) -> tuple[Moments, Mixture]:
        """The posterior's moments, and the one distribution that interval, CDF and decision come from."""
        moments, log = self.regression.moments(inputs), self.regression.scale.log
        if self.calibration is None and not log:
            return moments, posterior_predictive(self.regression, inputs, self.u_reference)
        calibration = self.calibration or Calibration()
        return moments, calibration.distribution(
            moments.mean, np.sqrt(moments.variance), log, self.u_reference
        )

    def read(self, inputs: Inputs) -> Readings:
        moments, distribution = self.distribution(inputs)
        scale = self.scale
        u = np.sqrt(scale**2 * moments.variance + self.u_reference**2)
        low, high = (distribution.quantile((1 + side * self.coverage) / 2) for side in (-1, 1))
        columns: dict[str, Floats | float] = {
            "value": moments.mean,
            "u": u,
            "u_aleatoric": np.sqrt(moments.aleatoric),
            "u_epistemic": np.sqrt(moments.epistemic),
            "scale": scale,
            "u_drift": 0.0,
            "bias_correction": 0.0,
            "u_reference": self.u_reference,
            "k": (high - low) / (2 * u),
            "expanded_u": (high - low) / 2,
            "interval_low": low,
            "interval_high": high,
        }
        columns["p_conform"], decisions = judge(
            self.measurand, self.rule, distribution, moments.mean, low, high
        )
        numbers = np.empty((len(NUMBERS), len(inputs)))
        for row, name in zip(numbers, NUMBERS, strict=True):
            row[:] = columns[name]
        objections = self.domain.objections(inputs)
        decisions[slice(None) if self.refusals else list(objections)] = INSPECT
        return Readings(numbers, decisions, objections)


def judge(
    measurand: Measurand, rule: Decision, distribution: Mixture, value: Floats, low: Floats, high: Floats
) -> tuple[Floats, Any]:
    """Conformance probability and decision; NaN and UNDECIDED where there are no limits."""
    lower, upper = measurand.lower_limit, measurand.upper_limit
    if lower is None and upper is None:
        return np.full(len(value), np.nan), np.full(len(value), UNDECIDED)
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    evidence = Evidence(lower, upper, value, low, high, distribution.below(lower), distribution.above(upper))
    return evidence.p_conform, decide(evidence, rule.rule, rule.probability)
