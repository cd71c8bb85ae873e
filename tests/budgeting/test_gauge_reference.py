"""What a virtual measurement takes from a gauge's budget."""

import math
from pathlib import Path

import pytest

import gumflow.cli
from gumflow.budgeting.reference import gauge_uncertainty
from gumflow.errors import InputError

CMM = Path(__file__).resolve().parents[2] / "examples/budgets/cmm.yaml"


def test_repeatability_is_left_out_and_the_unit_converted(write_budget):
    inputs = """
        certificate: {value: 0, U: 6, k: 2}
        bias: {observations: [0], pooled_s: 4, effect: systematic}
        reading: {observations: [50], pooled_s: 12}
        """
    gauge = gauge_uncertainty(write_budget("certificate + bias + reading", inputs, unit="um", k=2), None, "mm")
    assert (gauge.u_systematic, gauge.u, gauge.expanded_u, gauge.k) == pytest.approx((0.005, 0.013, 0.026, 2))


def test_a_systematic_part_that_first_order_misses(write_budget):
    inputs, trials = "a: {value: 0, u: 2}\nb: {value: 0, u: 3}\nr: {value: 0, u: 8, effect: random}", 200_000
    gauge = gauge_uncertainty(write_budget("a * b + r", inputs, trials), None, None)
    # The difference of two such products has a kurtosis of 6.
    assert gauge.u_systematic == pytest.approx(6, rel=5 * math.sqrt((6 - 1) / 4 / trials))


@pytest.mark.parametrize(("r", "expected"), [(0.5, math.sqrt(3)), (-0.9, 1)])
def test_a_random_input_that_is_correlated_with_a_systematic_one_never_lowers_it(write_budget, r, expected):
    inputs = "a: {value: 0, u: 1}\nb: {value: 0, u: 1, effect: random}"
    gauge = gauge_uncertainty(write_budget("a + b", inputs, correlations=[["a", "b", r]]), None, None)
    assert (gauge.u_systematic, gauge.u) == pytest.approx((expected, expected))


def test_an_output_is_named_if_there_are_several(write_budget):
    path = write_budget({"one": "x", "two": "2 * x"}, "x: {value: 0, u: 1}")
    assert gauge_uncertainty(path, "two", None).u_systematic == 2
    with pytest.raises(InputError, match="has the outputs one, two"):
        gauge_uncertainty(path, None, None)


@pytest.mark.parametrize(("unit", "message"), [("kg", "mm cannot be converted to kg"), (None, "Give both a unit")])
def test_units_must_fit(write_budget, unit, message):
    with pytest.raises(InputError, match=message):
        gauge_uncertainty(write_budget("x", "x: {value: 0, u: 1}", unit="mm"), None, unit)


def test_the_demo_uses_the_example_of_the_measuring_machine():
    assert Path(gumflow.cli.__file__).with_name("demo_cmm.yaml").read_bytes() == CMM.read_bytes()
    expected = math.sqrt(0.0017**2 + (0.0014**2 + 0.001**2 + (50 * 11.5e-6) ** 2) / 3)
    assert gauge_uncertainty(CMM, None, "mm").u_systematic == pytest.approx(expected, rel=5 / math.sqrt(2e6))
