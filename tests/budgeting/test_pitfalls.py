"""Budgets that are easy to get wrong."""

import math
import re

import pytest
from scipy import stats

from gumflow.errors import InputError


def test_a_square_at_zero(evaluate):
    trials = 200_000
    found = evaluate("x**2", "x: {value: 0, u: 10}", trials)
    first, higher, simulated = (found["results"]["y"][m] for m in ("first_order", "higher_order", "monte_carlo"))
    assert (first["value"], first["u"]) == (0, 0)
    assert "First order gives u = 0" in found["warnings"][0]
    u = 100 * math.sqrt(2)
    assert (higher["value"], higher["u"]) == pytest.approx((100, u))
    assert simulated["value"] == pytest.approx(100, abs=5 * u / math.sqrt(trials))
    # The kurtosis of a chi-squared with one degree of freedom is 15.
    assert simulated["u"] == pytest.approx(u, abs=5 * u * math.sqrt((15 - 1) / 4 / trials))
    assert found["outputs"]["y"]["quote"]["method"] == "monte_carlo"
    assert found["outputs"]["y"]["not_applicable"] == {"analytic": "the model is not linear"}


def test_correlations_that_cannot_all_hold(evaluate):
    inputs = {name: {"value": 1, "u": 1} for name in "abc"}
    with pytest.raises(InputError, match="a, b, c are not a valid correlation matrix"):
        evaluate("a + b + c", inputs, correlations=[["a", "b", 0.9], ["a", "c", 0.9], ["b", "c", -0.9]])


@pytest.mark.parametrize("name", ["E", "I", "N", "S", "gamma", "lambda", "pi", "e", "exp", "NO", "on", "inf", "Δθ"])
def test_names_that_mean_something_elsewhere(evaluate, name):
    found = evaluate(f"2·{name}·x", f"{name}: {{value: 10, u: 0.1}}\nx: {{value: 1, u: 0.01}}")["results"]["y"]
    assert (found["first_order"]["value"], found["first_order"]["u"]) == pytest.approx((20, math.sqrt(0.08)))


@pytest.mark.parametrize("unit", [{}, {"unit": "K"}])
def test_a_difference_of_celsius_temperatures(evaluate, unit):
    found = evaluate("a - b", "a: {value: 25, u: 0.1, unit: °C}\nb: {value: 20, u: 0.1, unit: degC}", **unit)
    first = found["results"]["y"]["first_order"]
    assert (first["value"], first["u"], found["outputs"]["y"]["unit"]) == pytest.approx((5, math.sqrt(0.02), "K"))


@pytest.mark.parametrize(("shape", "u", "end"), [("rectangular", 3**-0.5, 0.95), ("arcsine", 0.5**0.5, 0.9969173337)])
@pytest.mark.parametrize(
    "width",
    [
        "value: 0, half_width: 1",
        "limits: [-1, 1]",
        "limits: [-1,1]",
        "value: 0, limits: [-1, 1]",
        "value: 0, u: {u}",
        "value: 0, U: {expanded}, k: 2",
        "value: 0, expanded_u: {expanded}, k: 2",
    ],
)
def test_a_bounded_distribution_however_it_is_entered(evaluate, shape, u, end, width):
    results = evaluate("x", f"x: {{distribution: {shape}, {width.format(u=u, expanded=2 * u)}}}")["results"]["y"]
    assert [results[method]["u"] for method in ("analytic", "first_order", "higher_order")] == pytest.approx([u] * 3)
    assert results["analytic"]["interval_high"] == pytest.approx(end, abs=3e-4)
    # The kurtosis of either is at most 1.8.
    assert results["monte_carlo"]["u"] == pytest.approx(u, rel=5 * math.sqrt(0.8 / 4 / 20_000))


@pytest.mark.parametrize("formula", ["x + x", "2 * x"])
def test_an_input_that_appears_twice_is_one_input(evaluate, formula):
    first = evaluate(formula, "x: {value: 1, u: 1, dof: 4}")["results"]["y"]["first_order"]
    assert (first["u"], first["dof"], first["k"]) == pytest.approx((2, 4, stats.t(4).ppf(0.975)))


@pytest.mark.parametrize("value", [2, 0.7, 10.1])
def test_an_intermediate_result_stays_tied_to_its_input(evaluate, value):
    found = evaluate({"y": "z / x", "z": "3 * x"}, f"x: {{value: {value}, u: 1, dof: 4}}")
    results = found["results"]["y"]
    assert (results["first_order"]["u"], results["higher_order"]["u"]) == (0, 0)
    assert results["monte_carlo"]["u"] < 1e-15
    assert (found["outputs"]["y"]["statement"], found["warnings"]) == ("y = 3, u = 0", [])


@pytest.mark.parametrize(("value", "expanded", "stated"), [(724.2, 26.4, "724 ± 26"), (0.99627, 0.1, "1.00 ± 0.10")])
def test_the_statement_is_rounded(evaluate, value, expanded, stated):
    found = evaluate("x", {"x": {"value": value, "U": expanded, "k": 2}}, k=2, unit="g")
    assert found["outputs"]["y"]["statement"].startswith(f"y = ({stated}) g, u = ")


@pytest.mark.parametrize("formula", ["sqrt(x)", "ln(x)", "max(x**0.5, 0)"])
def test_failed_draws_are_counted(evaluate, formula):
    found = evaluate(formula, "x: {value: 1, u: 1}")
    simulated, failures = found["results"]["y"]["monte_carlo"], stats.binom(20_000, stats.norm.cdf(-1))
    assert simulated["failed"] == pytest.approx(failures.mean(), abs=5 * failures.std())
    assert f"y: {simulated['failed']:,} of 20,000 Monte Carlo draws failed" in found["warnings"][0]
    assert all(math.isfinite(figure) for figure in simulated.values())


def test_a_model_that_fails_in_most_draws_has_no_result(evaluate):
    with pytest.raises(InputError) as refusal:
        evaluate("sqrt(1 - x**2)", "x: {value: 0, u: 5}")
    failed = re.search(r"model.y: ([\d,]+) of 20,000 Monte Carlo draws failed", str(refusal.value))[1]
    failures = stats.binom(20_000, 2 * stats.norm.cdf(-0.2))
    assert int(failed.replace(",", "")) == pytest.approx(failures.mean(), abs=5 * failures.std())


def test_a_kink_leaves_only_monte_carlo(evaluate):
    found = evaluate("abs(x)", "x: {value: 0, u: 1}")
    assert list(found["results"]["y"]) == ["monte_carlo"]
    assert "kink" in found["outputs"]["y"]["not_applicable"]["first_order"]


def test_three_observations_have_an_interval_but_no_standard_deviation(evaluate):
    found = evaluate("x", "x: {observations: [1, 2, 3]}")
    quote = found["outputs"]["y"]["quote"]
    assert (quote["u"], quote["expanded_u"]) == pytest.approx((3**-0.5, stats.t(2).ppf(0.975) * 3**-0.5))
    assert found["results"]["y"]["analytic"]["u"] is None
    assert "no standard deviation" in found["warnings"][0]


def test_far_tails_do_not_round_the_interval_away(evaluate):
    output = evaluate("1 / x", "x: {value: 1, u: 1}", 200_000)["outputs"]["y"]
    stated = [float(end) for end in re.search(r"\[(.+), (.+)\]", output["statement"]).groups()]
    assert stated == [round(output["quote"][end]) for end in ("interval_low", "interval_high")]


@pytest.mark.parametrize(
    ("formula", "inputs", "more", "warning"),
    [
        ("a", "a: {value: 1, u: 1}\nb: {value: 1, u: 1}", {}, "No output depends on b"),
        ("a", "a: {observations: [5, 5, 5, 5]}", {}, "observations of a are all equal"),
        ("a * b", "a: {observations: [5, 5, 5]}\nb: {value: 2, resolution: 0.1}", {}, "of a are all equal"),
        ("a", "a: {value: 1e15, u: 0.01}", {}, "lost in the round-off"),
        ("1 / a", "a: {value: 1, u: 1}", {}, "A few extreme draws"),
        ("a", "a: {observations: [1, 2, 3, 5]}", {"k": 2}, "With the fixed k = 2, the interval covers only 8"),
        ("a**2", "a: {value: 0, u: 1, dof: 5}", {}, "leaves out the degrees of freedom of a"),
    ],
)
def test_warnings(evaluate, formula, inputs, more, warning):
    assert warning in " ".join(evaluate(formula, inputs, **more)["warnings"])


def test_round_off_is_not_mistaken_for_uncertainty(evaluate):
    found = evaluate("(a + b) - a - b", "a: {value: 1, u: 1}\nb: {value: 0.1, u: 1}")
    assert (found["outputs"]["y"]["quote"]["u"], found["warnings"]) == (0, [])
