"""Physical and virtual measurement side by side: what each one's uncertainty costs."""

import math
from typing import Any

import pandas as pd
from scipy.stats import norm

from gumflow.gum.risk import CAPABILITY_K, acceptance_zone, capability_ratio, global_risks
from gumflow.gum.rounding import statement
from gumflow.plan import Plan
from gumflow.reports.summary import MeasurandSummary, percent


def side_by_side(summary: MeasurandSummary, plan: Plan) -> dict[str, dict[str, str]]:
    """By kind of measurement, its figures as text. The physical one is there if the plan names a gauge."""
    metrics, gauge, columns = summary.metrics, summary.reference, {}
    if gauge:
        u = gauge["u"]
        expanded = gauge.get("expanded_u", norm.ppf((1 + plan.coverage) / 2) * u)
        values = summary.validation.physical[~summary.validation.gross_error]
        zone = _zone(summary, plan, u, expanded)
        risks = global_risks(_true_values(values, u, gauge["u_systematic"]), u, *_limits(summary), zone)
        name = "Physical" if "expanded_u" in gauge else "Physical, systematic part only"
        columns[name] = _figures(summary, u, expanded, zone, risks.consumer, risks.producer)
    # A virtual value does not scatter around the true one, as JCGM 106 assumes of a gauge; the true one
    # scatters around it. So its risks are means of the parts' own conformance probabilities.
    consumer, producer = metrics.get("consumer_risk", 0), metrics.get("producer_risk", 0)
    accepted = (metrics["accepted_from"], metrics["accepted_to"]) if "accepted_from" in metrics else None
    columns["Virtual, typical part"] = _figures(
        summary, metrics["typical_u"], metrics["typical_expanded_u"], accepted, consumer, producer
    )
    return columns


def _true_values(readings: pd.Series, u: float, u_systematic: float) -> Any:
    """The readings scatter by the gauge's random error too, which the risks would else count twice."""
    return norm(readings.mean(), math.sqrt(max(readings.var() - (u**2 - u_systematic**2), 0.01 * readings.var())))


def _zone(summary: MeasurandSummary, plan: Plan, u: float, expanded: float) -> tuple[float, float] | None:
    rule = plan.decision
    return acceptance_zone(rule.rule, *_limits(summary), u, expanded / u if u else 0, rule.probability)


def _limits(summary: MeasurandSummary) -> tuple[float, float]:
    """One that lies on a physical bound cannot be crossed."""
    (lower, upper), (least, most) = summary.measurand.limits, summary.measurand.bounds
    return lower if lower > least else -math.inf, upper if upper < most else math.inf


def _figures(
    summary: MeasurandSummary,
    u: float,
    expanded: float,
    zone: tuple[float, float] | None,
    consumer: float,
    producer: float,
) -> dict[str, str]:
    figures = {"Standard uncertainty u": summary.quantity(u), "Expanded uncertainty U": summary.quantity(expanded)}
    if all(map(math.isinf, summary.measurand.limits)):
        return figures
    if tolerance := summary.metrics.get("capability_tolerance"):
        figures["Capability Q = 2U / tolerance, at k = 2"] = percent(
            capability_ratio(CAPABILITY_K * u, 0, tolerance) or 0, 0
        )
    ends = [
        f"{word} {statement(end, expanded).partition(' ')[0]}"
        for word, end in zip(("from", "up to"), zone or (), strict=False)
        if math.isfinite(end)
    ]
    return figures | {
        "Values that are accepted": f"{' '.join(ends)} {summary.measurand.unit or ''}"
        if ends
        else "all"
        if zone
        else "none",
        "Consumer's risk: bad and accepted": percent(consumer, 2),
        "Producer's risk: good and not accepted": percent(producer, 2),
    }
