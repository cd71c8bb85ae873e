"""Physical and virtual measurement side by side: what each one's uncertainty costs."""

import math

from scipy.stats import norm

from gumflow.gum.risk import acceptance_zone, capability_ratio, global_risks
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
        risks = global_risks(norm(values.mean(), values.std()), u, *summary.measurand.limits, zone)
        name = "Physical" if "expanded_u" in gauge else "Physical, systematic part only"
        columns[name] = _figures(summary, plan, u, expanded, risks.consumer, risks.producer)
    # A virtual value does not scatter around the true one, as JCGM 106 assumes of a gauge; the true one
    # scatters around it. So its risks are means of the parts' own conformance probabilities.
    consumer, producer = metrics.get("consumer_risk", 0), metrics.get("producer_risk", 0)
    columns["Virtual, typical part"] = _figures(
        summary, plan, metrics["typical_u"], metrics["typical_expanded_u"], consumer, producer
    )
    return columns


def _zone(summary: MeasurandSummary, plan: Plan, u: float, expanded: float) -> tuple[float, float] | None:
    rule = plan.decision
    return acceptance_zone(rule.rule, *summary.measurand.limits, u, expanded / u if u else 0, rule.probability)


def _figures(
    summary: MeasurandSummary, plan: Plan, u: float, expanded: float, consumer: float, producer: float
) -> dict[str, str]:
    figures = {"Standard uncertainty u": summary.quantity(u), "Expanded uncertainty U": summary.quantity(expanded)}
    if all(map(math.isinf, summary.measurand.limits)):
        return figures
    if (ratio := capability_ratio(expanded, *summary.measurand.limits)) is not None:
        figures["Capability Q = 2U / tolerance"] = percent(ratio, 0)
    zone = _zone(summary, plan, u, expanded) or ()
    ends = [
        f"{word} {statement(end, expanded).partition(' ')[0]}"
        for word, end in zip(("from", "up to"), zone, strict=False)
        if math.isfinite(end)
    ]
    return figures | {
        "Values that are accepted": f"{' '.join(ends)} {summary.measurand.unit or ''}" if ends else "none",
        "Consumer's risk: bad and accepted": percent(consumer, 2),
        "Producer's risk: good and not accepted": percent(producer, 2),
    }
