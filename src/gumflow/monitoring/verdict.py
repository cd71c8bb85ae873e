"""Is a model still valid? The findings on inputs and on audited parts, in plain words."""

from dataclasses import dataclass

from scipy.stats import binom

from gumflow.monitoring.drift import FEWEST_PARTS, Change
from gumflow.monitoring.feedback import Reading, State

VERDICTS = ("valid", "warning", "invalid")
FEWEST_AUDITED = 10
MOST_UNFAMILIAR = 0.1
_RECENT_READINGS = 100


@dataclass(frozen=True)
class Finding:
    verdict: str
    words: str
    for_want_of_data: bool = False


def on_inputs(changes: list[Change], parts: int, unfamiliar: float) -> list[Finding]:
    if parts < FEWEST_PARTS:
        return [
            Finding(
                "warning",
                f"Too little data to judge the inputs: {parts} parts were measured, and {FEWEST_PARTS} are needed.",
                True,
            )
        ]
    findings = [Finding("warning", f"The input {change.input} {change.words}.") for change in changes if change.moved]
    if unfamiliar > MOST_UNFAMILIAR:
        findings.append(
            Finding("warning", f"{100 * unfamiliar:.0f} % of the last {parts:,} parts are unlike the training data.")
        )
    return findings or [Finding("valid", f"The inputs of the last {parts:,} parts are like those of training.")]


def on_residuals(state: State, readings: list[Reading], false_alarm: float) -> list[Finding]:
    """`readings` are those since the last declared event."""
    name, tests, coverage = state.channel.measurand.column, state.tests, state.channel.coverage
    held = f"the corrected intervals held {tests.audited - tests.misses:,} of {tests.audited:,} audited parts"
    if tests.invalid:
        return [
            Finding(
                "invalid",
                f"{name}: even the corrected intervals missed far too often in a run of parts ({held} in all). "
                "Every part is to be inspected until a new champion serves or an event is declared.",
            )
        ]
    findings = []
    if tests.shifted(false_alarm):
        side = "above" if tests.upward > tests.downward else "below"
        findings.append(
            Finding(
                "warning",
                f"{name}: physical values have shifted {side} the model's. The feedback absorbs this: {held}.",
            )
        )
    if state.tracker.scale > 1.6:
        findings.append(
            Finding(
                "warning",
                f"{name}: the scatter has grown, and u is now {state.tracker.scale:.1f} times the documented one.",
            )
        )
    given = [reading.held for reading in readings if reading.unbiased][-_RECENT_READINGS:]
    if given and binom.cdf(sum(given), len(given), coverage) < false_alarm / 50:
        findings.append(
            Finding(
                "warning",
                f"{name}: the intervals as given at the time held only {sum(given)} of the "
                f"last {len(given)} audited parts. "
                "Check what was shipped, and record physical values sooner.",
            )
        )
    if tests.audited < FEWEST_AUDITED:
        advice = "" if state.channel.rule.audit_share else " Set decision.audit_share in the plan."
        words = (
            f"{name}: too little data to judge the intervals: {tests.audited} parts were audited, "
            f"and {FEWEST_AUDITED} are needed."
        )
        findings.append(Finding("warning", words + advice, True))
    return findings or [Finding("valid", f"{name}: no shift was found, and {held}.")]
