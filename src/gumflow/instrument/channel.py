"""An instrument's channel for one measurand: from process data to result and conformity decision."""

from dataclasses import dataclass, replace

import numpy as np

from gumflow.arrays import Floats, Indices
from gumflow.gum.conformity import AgainstLimits, decide
from gumflow.gum.mixture import Mixture
from gumflow.instrument.calibration import Calibration
from gumflow.instrument.correction import Correction, Feedback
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


@dataclass(frozen=True)
class Channel:
    measurand: Measurand
    coverage: float
    rule: Decision
    u_reference: float
    u_physical: float  # of one physical measurement, repeatability included where the plan gives a budget
    regression: Regression[Posterior]
    calibration: Calibration | None
    domain: Domain
    refusals: tuple[str, ...]  # why the release gate refused it
    typical_u: float  # in validation, without the reference
    drivers: Indices  # the encoder's varying numbers, most influential first

    @property
    def scale(self) -> float:
        return self.calibration.scale if self.calibration else 1.0

    def distribution(
        self, inputs: Inputs, feedback: Feedback | None = None, first: int = 0
    ) -> tuple[Moments, Correction, Mixture]:
        """The posterior's moments, their correction, and the one distribution that all else comes from."""
        moments, log, none = self.regression.moments(inputs), self.regression.scale.log, np.zeros(len(inputs))
        correction = (
            feedback.correction(inputs.numbers, moments.mean, first) if feedback else Correction(none, none, 1.0)
        )
        value, added = moments.mean + correction.bias, np.hypot(correction.u_drift, self.u_reference)
        if self.calibration is None and not log:
            plain = posterior_predictive(self.regression, inputs)
            locations = value[:, None] + correction.scale * (plain.locations - moments.mean[:, None])
            return (
                moments,
                correction,
                Mixture(locations, np.hypot(correction.scale * plain.spreads, added[:, None]), plain.weights),
            )
        u = correction.scale * np.sqrt(moments.variance)
        return moments, correction, (self.calibration or Calibration()).distribution(value, u, log, added)

    def read(self, inputs: Inputs, feedback: Feedback | None = None, first: int = 0) -> tuple[Floats, Indices]:
        """The NUMBERS (numbers, parts), and each part's decision by the rule alone."""
        moments, correction, distribution = self.distribution(inputs, feedback, first)
        value, scale = moments.mean + correction.bias, self.scale * correction.scale
        u = np.sqrt(scale**2 * moments.variance + correction.u_drift**2 + self.u_reference**2)
        low, high = distribution.interval(self.coverage)
        p_conform, decisions = self.judge(distribution, value, low, high)
        columns: dict[str, Floats | float] = {
            "value": value,
            "u": u,
            "u_aleatoric": np.sqrt(moments.aleatoric),
            "u_epistemic": np.sqrt(moments.epistemic),
            "scale": scale,
            "u_drift": correction.u_drift,
            "bias_correction": correction.bias,
            "u_reference": self.u_reference,
            "k": (high - low) / (2 * u),
            "expanded_u": (high - low) / 2,
            "interval_low": low,
            "interval_high": high,
            "p_conform": p_conform,
        }
        numbers = np.empty((len(NUMBERS), len(inputs)))
        for row, name in zip(numbers, NUMBERS, strict=True):
            row[:] = columns[name]
        return numbers, decisions

    def judge(self, distribution: Mixture, value: Floats, low: Floats, high: Floats) -> tuple[Floats, Indices]:
        """Conformance probability and decision; NaN and UNDECIDED where there are no limits."""
        lower, upper = self.measurand.limits
        if np.isinf(lower) and np.isinf(upper):
            return np.full(len(value), np.nan), np.full(len(value), UNDECIDED)
        result = AgainstLimits(lower, upper, value, low, high, distribution.below(lower), distribution.above(upper))
        return result.p_conform, decide(result, self.rule.rule, self.rule.probability)

    def judge_physical(self, value: Floats, u: float) -> Indices:
        """The same rule for physical values of uncertainty u. Where that is unknown, the value alone decides."""
        distribution = Mixture(value[:, None], np.full((len(value), 1), u or 1.0), np.ones(1))
        channel = self if u else replace(self, rule=Decision(rule="simple"))
        return channel.judge(distribution, value, *distribution.interval(self.coverage))[1]
