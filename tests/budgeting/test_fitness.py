"""Is the gauge good enough? And which result is quoted, and how."""

import math
import re

import numpy as np
import pytest

from gumflow.errors import InputError

GAUGE = "a: {value: 1500 ohm, u: 0.04}"
LIMITS = {"lower_limit": 1499.8, "upper_limit": "1.5002 kohm"}


def capability(found):
    return found["outputs"]["y"]["capability"]


def test_the_risks_of_jcgm_106_9_5_3(evaluate):
    """Its guard band is 0.02 Ω, or half of u, which a conformance probability of Φ(0.5) gives."""
    found = capability(evaluate("a", GAUGE, process_sd="120 mohm", decision={"probability": 0.6914624613}, **LIMITS))
    assert found["acceptance_zone"] == pytest.approx([1499.82, 1500.18], abs=1e-8)
    assert [found["risks"][key] for key in ("consumer", "producer")] == pytest.approx([0.0098782915, 0.06902651])
    assert (found["capability_ratio"], "not capable" in found["verdict"]) == pytest.approx((0.4, True))


def test_an_observed_spread_is_cleared_of_the_gauges_own(evaluate):
    inputs = "a: {value: 0, u: 0.15, effect: random}\nb: {value: 0, u: 0.1}"
    more = {"upper_limit": 0.5, "process_mean": 0.1, "observed_sd": 0.25, "decision": {"rule": "guard_band"}, "k": 2}
    found, rng, n = capability(evaluate("a + b", inputs, **more)), np.random.default_rng(0), 400_000
    true, u = rng.normal(0.1, 0.2, n), math.hypot(0.15, 0.1)
    accepted = true + rng.normal(0, u, n) <= 0.5 - 2 * u
    assert (found["capability_ratio"], found["acceptance_zone"]) == (None, [None, pytest.approx(0.5 - 2 * u)])
    for key, parts in (("consumer", accepted & (true > 0.5)), ("producer", ~accepted & (true <= 0.5))):
        assert found["risks"][key] == pytest.approx(parts.mean(), abs=5 * parts.std() / math.sqrt(n))


@pytest.mark.parametrize(("step", "share", "ok"), [("1 µm", 0.05, True), ("2 µm", 0.1, False)])
def test_the_resolution_counts_as_it_moves_the_result(evaluate, step, share, ok):
    found = capability(evaluate("2*r", f"r: {{value: 6 mm, resolution: {step}}}", lower_limit=11.98, upper_limit=12.02))
    assert (found["resolution_share"], found["resolution_ok"]) == pytest.approx((share, ok))
    assert ("resolution is too coarse" in found["verdict"]) != ok


@pytest.mark.parametrize(("value", "is_warned"), [(12, True), (0.04, False)])
def test_limits_that_are_written_as_deviations(evaluate, value, is_warned):
    found = evaluate("a", f"a: {{value: {value}, u: 0.002}}", lower_limit=-0.03, upper_limit=0.03)
    assert ("not as deviations" in " ".join(found["warnings"])) == is_warned


def test_the_command_shows_it(run, write_budget):
    out = run("budget", write_budget("a", GAUGE, process_sd=0.12, **LIMITS), "--no-log").out
    assert "The gauge is not capable for these limits: Q is over 30 %." in out
    assert re.search(r"Values that are accepted +from 1499.866 up to 1500.134 ohm", out)
    assert "not checked: no input has a resolution" in out


@pytest.mark.parametrize(
    ("model", "more", "message"),
    [
        ("a", {"lower_limit": 2, "upper_limit": 1}, "must be below"),
        ("a", {"upper_limit": "1 mm"}, "mm cannot be converted to ohm"),
        ("a", {"process_sd": 1}, "needs a lower_limit or an upper_limit"),
        ("a", {"upper_limit": 1, "process_sd": 1}, "need a process_mean"),
        ("a", {"tolerance": 1}, "Give lower_limit and upper_limit"),
        ({"y": "a", "z": "2*a"}, {"upper_limit": 1}, "Name one as `judged`"),
        ("a*a", {"method": "analytic"}, "does not apply to y, as the model is not linear"),
    ],
)
def test_refusals(evaluate, model, more, message):
    with pytest.raises(InputError, match=re.escape(message)):
        evaluate(model, GAUGE, **more)


@pytest.mark.parametrize(
    ("formula", "more", "quoted"),
    [
        ("x", {"method": "Monte Carlo"}, "monte_carlo"),
        ("x", {"method": "analytic"}, "analytic"),
        ("x**2", {"method": "gum"}, "first_order"),
        ("x**2", {"k": 2}, "higher_order"),
        ("x**4", {"k": 2}, "monte_carlo"),
    ],
)
def test_the_quoted_method(evaluate, formula, more, quoted):
    found = evaluate(formula, "x: {value: 0, u: 1}", **more)
    assert found["outputs"]["y"]["quote"]["method"] == quoted
    assert ("The methods disagree" in " ".join(found["warnings"])) == quoted.endswith("order")


@pytest.mark.parametrize(
    ("model", "a", "method", "r"),
    [
        ({"y": "a**2", "z": "a**2 + b"}, "value: 0, u: 1", "higher_order", math.sqrt(2 / 3)),
        ({"y": "a", "z": "a + b"}, "value: 0, u: 1, dof: 4, distribution: t", "analytic", math.sqrt(2 / 3)),
        ({"y": "a", "z": "a + b"}, "value: 0, u: 1, dof: 4, distribution: t", "gum", math.sqrt(1 / 2)),
        ({"y": "a", "z": "b"}, "value: 0, u: 1", "monte_carlo", None),
    ],
)
def test_correlations_are_those_of_the_quoted_method(evaluate, model, a, method, r):
    found = evaluate(model, f"a: {{{a}}}\nb: {{value: 0, u: 1}}", method=method)
    assert found["output_correlations"] == ([["y", "z", pytest.approx(r)]] if r else [])


@pytest.mark.parametrize(
    ("declared", "stated"),
    [
        ("value: 6.02214e23, u: 1.2e18", "y = (6.022140 ± 0.000024)e23, u = 1.2e18, "),
        ("value: 1e10, u: 0.5", "y = 10000000000.00 ± 0.98, u = 0.50, "),
        ("value: 1, u: 2e-9", "y = 1.0000000000 ± 0.0000000039, u = 2.0e-9, "),
        ("value: -11.5e-6 1/K, u: 1e-6", "y = (-1.15 ± 0.20)e-5 1/K, u = 1.0e-6 1/K, "),
        ("limits: [1e-9, 3e-9], distribution: uniform", "interval [1.05e-9, 2.95e-9]"),
    ],
)
def test_exponents(evaluate, declared, stated):
    assert stated in evaluate("x", f"x: {{{declared}}}")["outputs"]["y"]["statement"]
