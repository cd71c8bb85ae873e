"""Against closed forms and simulation. The examples of JCGM 106 9.5 are in tests/budgeting."""

import math

import numpy as np
import pytest
from scipy import special, stats

from gumflow.gum.conformity import ACCEPT, AgainstLimits, decide
from gumflow.gum.risk import Risks, acceptance_zone, capability_ratio, global_risks, parts_to_show


def test_capability():
    assert capability_ratio(0.015, 49.9, 50.1) == pytest.approx(0.15)
    assert capability_ratio(0.015, None, 50.1) is capability_ratio(0.015, 49.9, math.inf) is None


@pytest.mark.parametrize(("width", "factor"), [(3.92, 1.953938), (4, 1.796213), (5, 1.648767), (1e6, 1.644854)])
def test_guard_bands_of_iso_14253_1(width, factor):
    assert acceptance_zone("probability", 0, 2 * width, 2) == pytest.approx(
        (2 * factor, 2 * (width - factor)), abs=2e-6
    )


@pytest.mark.parametrize("rule", ["probability", "guard_band", "simple"])
@pytest.mark.parametrize("limits", [(0, 10), (0, 4.2), (0, 3.9), (-math.inf, 10), (0, math.inf)])
def test_the_zone_holds_the_values_that_the_rule_accepts(rule, limits):
    values = np.linspace(-3, 13, 1600)
    evidence = AgainstLimits(
        *limits, values, values - 2, values + 2, special.ndtr(limits[0] - values), special.ndtr(values - limits[1])
    )
    low, high = acceptance_zone(rule, *limits, 1) or (math.nan, math.nan)
    assert np.array_equal(decide(evidence, rule, 0.95) == ACCEPT, (values >= low) & (values <= high))


@pytest.mark.parametrize("u", [1e-6, 1e-3, 0.3, 30])
def test_risks_at_a_limit_through_the_mean(u):
    """Each is the probability of a wedge of the plane, whose angle is atan(u)."""
    risks = global_risks(stats.norm(), u, None, 0, (-math.inf, 0))
    assert (risks.consumer, risks.producer) == pytest.approx([math.atan(u) / (2 * math.pi)] * 2, rel=1e-7)


@pytest.mark.parametrize("process", [stats.norm(5, 2), stats.gamma(2, scale=2), stats.uniform(0, 12)])
def test_risks_are_the_shares_of_simulated_parts(process):
    rng, n = np.random.default_rng(0), 400_000
    true = process.rvs(n, random_state=rng)
    measured = true + rng.normal(0, 0.7, n)
    good, accepted = (true >= 1) & (true <= 9), (measured >= 1.5) & (measured <= 8)
    risks = global_risks(process, 0.7, 1, 9, (1.5, 8))
    for share, parts in zip(vars(risks).values(), (accepted & ~good, good & ~accepted, good, accepted), strict=True):
        assert parts.mean() == pytest.approx(share, abs=5 * math.sqrt(share * (1 - share) / n))


def test_a_perfect_gauge_and_one_that_accepts_nothing():
    process = stats.uniform(0, 10)
    assert global_risks(process, 0, 1, 9, acceptance_zone("probability", 1, 9, 0)) == Risks(0, 0, 0.8, 0.8)
    assert global_risks(process, 3, 1, 9, acceptance_zone("probability", 1, 9, 3)) == Risks(0, 0.8, 0.8, 0)


@pytest.mark.parametrize(("rate", "bad"), [(0.001, 0), (0.01, 3), (0.05, 11)])
def test_so_many_parts_just_show_a_rate(rate, bad):
    parts = parts_to_show(rate, 0.95, bad)
    assert stats.binom.cdf(bad, parts, rate) <= 0.05 < stats.binom.cdf(bad, parts - 2, rate)
