"""Budgets as laboratories write them, each with its right result or the cause of its refusal."""

import functools
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from gumflow.budgeting.documentation import as_document
from gumflow.budgeting.formulation import formulate_file
from gumflow.budgeting.propagation import propagate
from gumflow.errors import InputError

CASES = Path(__file__).with_name("cases")
RIGHT = {
    "angle-wrap": (179.99427, 0.057296, "deg"),
    "celsius-minus-correction": (179.9, 0.018028, "°C"),
    "celsius-minus-kelvin": (2, 0.1, "K"),
    "degrees-pi-180": (50, 0.015123, "mm"),
    "k2-inflates-u": (12.003, 0.0015, "mm"),
    "percent-times-100": (12.5, 0.013288, "%"),
    "refused-1e-6-per-K": (11.5, 1, "1e-6/K"),
    "refused-HRC": (60, 0.3, "HRC"),
    "refused-N-mm2": (300, 1, "N/mm2"),
    "refused-Nm": (50, 0.1, "Nm"),
    "refused-RH": (45, 1.00499, "%RH"),
    "refused-celsius-correction": (180.1, 0.018028, "°C"),
    "refused-certificate-level": (1, 0.077803, None),
    "refused-constant": (3.5, 0.35, None),
    "refused-decimal-comma": (12.003, 0.002, None),
    "refused-error-in-celsius": (0.1, 0.024495, "°C"),
    "refused-limits": (12, 0.00155, None),
    "refused-max-of-three": (0.02, 0.0014142, None),
    "refused-mixed-units": (12, 0.002, "mm"),
    "refused-percent-of-reading": (10, 0.1, None),
    "refused-plus-minus": (0, 0.0011547, None),
    "refused-resolution": (12, 0.0028868, None),
    "refused-t-minus-20": (99.9977, 0.001171, "mm"),
    "refused-uniform": (0, 0.57735, None),
}
REFUSED = {
    "decimal-commas-unspaced": "is 12,003 one number or two?",
    "degrees-input-without-unit": "Is resolution meant in deg, or in radians?",
    "degrees-number": "Is 90 meant as 90 deg, or in radians, which is 5156.62 deg?",
    "hertz-radians": "Cycles and radians differ by 2π",
    "mil-is-an-angle": "mil can be a length or an angle",
    "percent-input-without-unit": "Is resolution meant in %, or as a fraction?",
    "percent-number": "Is 100 meant as 100 %, or as a fraction, which is 10000 %?",
}


def evaluated(path):
    return as_document(propagate(formulate_file(path)))


@functools.cache
def case(name):
    return evaluated(CASES / f"{name}.yaml")


def changed(name, tmp_path, old, new):
    (tmp_path / "budget.yaml").write_text((CASES / f"{name}.yaml").read_text("utf-8").replace(old, new), "utf-8")
    return evaluated(tmp_path / "budget.yaml")


def only(found):
    (output,) = found["outputs"].values()
    return output


@pytest.mark.parametrize("name", RIGHT)
def test_the_right_value(name):
    (value, u, unit), output = RIGHT[name], only(case(name))
    assert output["quote"]["value"] == pytest.approx(value, abs=1e-3 * u)
    assert (output["quote"]["u"], output["unit"]) == (pytest.approx(u, rel=3e-4), unit)


@pytest.mark.parametrize("name", REFUSED)
def test_the_cause_of_a_refusal(name):
    with pytest.raises(InputError, match=re.escape(REFUSED[name])):
        case(name)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("angle-wrap", "jump from 180° to −180°"),
        ("degrees-pi-180", "0.0174533 is taken as a conversion"),
        ("percent-times-100", "100 is taken as a conversion"),
        ("k2-inflates-u", "The methods disagree"),
        ("cmm-mpe-formula", "K: 350 mm/µm"),
    ],
)
def test_the_warning(name, warning):
    assert warning in case(name)["warnings"][0]


def test_a_data_sheets_formula_with_the_unit_of_its_divisor(tmp_path):
    found = changed("cmm-mpe-formula", tmp_path, "350)}\ninputs:", "K)}\ninputs:\n  K: 350 mm/µm")
    assert (only(found)["quote"]["u"], found["warnings"]) == (pytest.approx(0.0014434, rel=1e-4), [])


@pytest.mark.parametrize(
    ("name", "r", "allowed"), [("output-correlation-missing", 0.9995, 1e-4), ("output-correlation-wrong", -0.07, 0.006)]
)
def test_correlations_are_those_of_monte_carlo_where_that_is_quoted(name, r, allowed):
    """Five standard errors of a million draws, and the rounding of r."""
    assert case(name)["output_correlations"][0][2] == pytest.approx(r, abs=allowed)


def test_a_fixed_k_multiplies_the_gums_u():
    assert only(case("k2-inflates-u"))["statement"] == "d = (12.0030 ± 0.0030) mm, u = 0.0015 mm, k = 2 (fixed)"


def test_the_budget_chooses_the_gums_result(tmp_path):
    """EA-4/02 S12."""
    found = changed("three-readings-headline", tmp_path, "model:", "method: gum\nmodel:")
    quote = only(found)["quote"]
    assert (quote["u"], quote["k"], quote["expanded_u"]) == pytest.approx((0.000909, 2.28, 0.00208), rel=3e-3)
    assert "The methods disagree" in " ".join(found["warnings"])
    assert only(case("three-readings-headline"))["quote"]["expanded_u"] == pytest.approx(0.00297, rel=2e-3)


def test_a_tiny_result_has_an_exponent():
    assert only(case("tiny-numbers"))["statement"].startswith("m = (1.674927471 ± 0.000000041)e-27, u = 2.1e-35, ")


def test_limits_give_q_and_a_zone():
    found, guard = only(case("refused-limits"))["capability"], 1.6448536 * 0.00155
    assert found["capability_ratio"] == pytest.approx(0.10333, abs=1e-5)
    assert found["acceptance_zone"] == pytest.approx([11.97 + guard, 12.03 - guard], abs=1e-9)


def test_observations_from_a_workbook(tmp_path):
    pd.DataFrame({"reading": [12.002, 12.004, 12.003]}).to_excel(tmp_path / "readings.xlsx", index=False)
    quote = only(evaluated(Path(shutil.copy(CASES / "refused-observations-file.yaml", tmp_path))))["quote"]
    assert (quote["value"], quote["u"]) == pytest.approx((12.003, 0.001 / 3**0.5))
    with pytest.raises(InputError, match="is a table, and not a budget"):
        formulate_file(tmp_path / "readings.xlsx")
