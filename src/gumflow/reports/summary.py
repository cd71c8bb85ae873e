"""What is told about a training run, on the command line, in MLflow and in the report."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gumflow.arrays import Floats
from gumflow.gum.rounding import rounded
from gumflow.plan import Measurand, Plan

MAX_CAPABILITY_RATIO = 0.3
"""Q = 2U / tolerance, as VDA 5 recommends for a measurement process."""


@dataclass(frozen=True)
class MeasurandSummary:
    measurand: Measurand
    reference: dict[str, Any]  # the physical gauge: `u_systematic`, `u`, and more where it has a budget
    refusals: tuple[str, ...]
    metrics: dict[str, float]
    hyperparameters: dict[str, Any]
    candidates: dict[str, dict[str, float]]
    drivers: dict[str, float]
    conditional_coverage: list[dict[str, Any]]
    gross_errors: dict[str, float]  # by part id
    copies: list[str]
    validation: pd.DataFrame  # part_id, physical, value, u, interval_low, interval_high, gross_error
    probabilities: Floats
    quantiles: Floats  # (validation parts, probabilities)
    elbo: Floats | None

    def quantity(self, u: float) -> str:
        return f"{rounded(u)} {self.measurand.unit or ''}".rstrip()

    @property
    def tolerance(self) -> float | None:
        low, high = self.measurand.lower_limit, self.measurand.upper_limit
        return None if low is None or high is None else high - low

    def sentences(self, plan: Plan) -> list[str]:
        """The verdict on this measurand, in plain words."""
        metrics, size = self.metrics, self.metrics["typical_expanded_u"]
        uncertainty = f"Typical uncertainty: U = {self.quantity(size)} ({percent(plan.coverage, None)} coverage)"
        if self.tolerance:
            ratio = 2 * size / self.tolerance
            advice = (
                ""
                if ratio <= MAX_CAPABILITY_RATIO
                else f"; a gauge should take at most {percent(MAX_CAPABILITY_RATIO, 0)}"
            )
            uncertainty += f", which takes {percent(ratio, 0)} of the tolerance{advice}"
        sentences = [
            *self.refusals,
            uncertainty + ".",
            f"In validation its intervals held {percent(metrics['coverage'])} of {metrics['validation_parts']:,.0f} "
            f"parts (at least {percent(metrics['coverage_low'])}, with 97.5 % confidence). Its error (RMSE) was "
            f"{self.quantity(metrics['rmse'])}, against {self.quantity(metrics['rmse_of_mean'])} for the mean.",
        ]
        if self.refusals:
            sentences.append("It sends every part to physical inspection.")
        elif "share_inspect" in metrics:
            sentences.append(
                f"It decides about {percent(1 - metrics['share_inspect'], 0)} of parts alone: "
                f"{percent(metrics['share_accept'], 0)} accepted, {percent(metrics['share_reject'], 0)} rejected."
            )
        else:
            sentences.append("The plan gives no limits, so it measures and decides nothing.")
        if self.gross_errors:
            sentences.append(
                f"Gross errors left out: {len(self.gross_errors)}. With them the intervals held "
                f"{percent(metrics['coverage_with_gross_errors'])}."
            )
        if self.copies:
            sentences.append(f"Rows left out as copies of other rows: {len(self.copies)}.")
        return sentences


@dataclass(frozen=True)
class RunSummary:
    plan: Plan
    run_id: str
    started: dict[str, str]  # by whom, how and when
    environment: dict[str, str]
    dataset_sha256: str
    parts: int
    sources: list[dict[str, Any]]
    exclusions: list[dict[str, Any]]
    notes: list[str]
    statistics: pd.DataFrame
    expectations: list[dict[str, Any]]
    failures: list[str]
    scheme: str = ""
    version: int | None = None
    measurands: list[MeasurandSummary] = field(default_factory=list)

    @property
    def outcome(self) -> str:
        if self.failures:
            return "rejected"
        return "refused" if any(summary.refusals for summary in self.measurands) else "released"

    @property
    def title(self) -> str:
        if self.failures:
            return f"{self.plan.name}: data rejected"
        return f"{self.plan.name}/{self.version}: {'released' if self.outcome == 'released' else 'not released'}"

    def sections(self) -> dict[str, list[str]]:
        """The verdict: sentences under headings."""
        if self.failures:
            return {"No model was fitted, as the data failed its checks": self.failures}
        return {
            f"{summary.measurand.column}: {'did not pass' if summary.refusals else 'passed'} the release gate "
            f"({summary.hyperparameters['candidate']}, by {self.plan.model.method})": summary.sentences(self.plan)
            for summary in self.measurands
        }


def percent(share: float, decimals: int | None = 1) -> str:
    return f"{100 * share:g} %" if decimals is None else f"{100 * share:.{decimals}f} %"
