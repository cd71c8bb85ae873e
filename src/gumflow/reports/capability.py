"""Physical and virtual measurement side by side: what each one's uncertainty costs."""

import math

from scipy.stats import norm

from gumflow.gum.capability import CONSUMER, PRODUCER, ZONE, Q, capability, true_sd, zone_in_words
from gumflow.gum.risk import CAPABILITY_K, capability_ratio
from gumflow.plan import Plan
from gumflow.reports.summary import MeasurandSummary, percent


def side_by_side(summary: MeasurandSummary, plan: Plan) -> dict[str, dict[str, str]]:
    """By kind of measurement, its figures as text. The physical one is there if the plan names a gauge."""
    metrics, gauge, columns = summary.metrics, summary.reference, {}
    if gauge:
        u = gauge["u"]
        expanded = gauge.get("expanded_u", norm.ppf((1 + plan.coverage) / 2) * u)
        values = summary.validation.physical[~summary.validation.gross_error]
        process = values.mean(), true_sd(values.std(), u, gauge["u_systematic"])
        found = capability(u, expanded, _limits(summary), plan.decision.rule, plan.decision.probability, process)
        assert found.risks
        name = "Physical" if "expanded_u" in gauge else "Physical, systematic part only"
        columns[name] = _figures(summary, u, expanded, found.zone, found.risks.consumer, found.risks.producer)
    # A virtual value does not scatter around the true one, as JCGM 106 assumes of a gauge; the true one
    # scatters around it. So its risks are means of the parts' own conformance probabilities.
    consumer, producer = metrics.get("consumer_risk", 0), metrics.get("producer_risk", 0)
    accepted = (metrics["accepted_from"], metrics["accepted_to"]) if "accepted_from" in metrics else None
    columns["Virtual, typical part"] = _figures(
        summary, metrics["typical_u"], metrics["typical_expanded_u"], accepted, consumer, producer
    )
    return columns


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
        figures[Q] = percent(capability_ratio(CAPABILITY_K * u, 0, tolerance) or 0, 0)
    return figures | {
        ZONE: zone_in_words(zone, expanded, summary.measurand.unit),
        CONSUMER: percent(consumer, 2),
        PRODUCER: percent(producer, 2),
    }
