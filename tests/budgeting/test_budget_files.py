"""Formulas, units and the file itself: what is read, and what is refused."""

import math
import re

import pytest

from gumflow.budgeting.formulation import formulate_file
from gumflow.errors import InputError
from gumflow.plan import load_plan
from gumflow.plan.budget import budget_as_yaml, load_budget

X = "x: {value: 3, u: 0.1}"
LEAST = f"name: a\nmodel: {{y: x}}\ninputs:\n  {X}\n"


def assert_refused(read, path, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(path)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-x**2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("12 / x / 2", 2),
        ("10 - x - 2", 5),
        ("1 + 2 × x − .5e1", 2),
        ("x \N{EN DASH} 1", 2),
        ("+x * -(-1.)", 3),
        ("cos(pi * x)", -1),
        ("log(exp(x)) + log10(100)", 5),
    ],
)
def test_precedence_and_spelling(write_budget, formula, value):
    assert formulate_file(write_budget(formula, X)).model.evaluate([3.0])["y"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("9**9**9", "too large a number"),
        ("x * 9^9^9^9", "too large a number"),
        ("x ** (9**9)", "no value at the inputs' estimates"),
        ("1 / (x - 3)", "no value at the inputs' estimates"),
        ("__import__('os').getpid()", "'__import__' is not a function"),
        ("x.__class__", "expected an operator"),
        ("[x for x in x]", "expected a number or a name"),
        ("x if x else 1", "expected an operator"),
        ("x; x", "expected an operator"),
        ("2 x", "expected an operator"),
        ("1,5 * x", "Write decimals with a point"),
        ("x²", "Write a power as x**2"),
        ("(x", "expected ')'"),
        ("", "expected a number or a name"),
        ("max(x)", "a second argument of max"),
        ("max(x, 1,5)", "is 1,5 one number or two?"),
        ("sqrt(x, 2)", "sqrt takes one argument"),
        ("x(1 + x)", "Write a product as x * (...)"),
        ("90° - x", "A number with a unit is an input"),
        ("X + 1", "Did you mean 'x'?"),
        pytest.param("(" * 2000 + "x" + ")" * 2000, "nested more than 50", id="brackets"),
        pytest.param("-" * 4000 + "x", "nested more than 50", id="signs"),
        pytest.param("x+" * 3000 + "x", "over 5,000 characters", id="long"),
        pytest.param("x+" * 2400 + "x", "more than 2,000 operations", id="many steps"),
        ({"a": "b + x", "b": "a"}, "go in a circle"),
        ({"x": "1"}, "both an input and a formula"),
    ],
)
def test_formulas_that_are_refused(write_budget, formula, message):
    assert_refused(formulate_file, write_budget(formula, X), message)


def test_formulas_that_double_at_each_step_stay_small(evaluate):
    model = {"f0": "x"} | {f"f{n}": f"f{n - 1} + f{n - 1}" for n in range(1, 61)}
    assert evaluate(model, X, outputs=["f60"])["results"]["f60"]["first_order"]["u"] == pytest.approx(0.1 * 2**60)


def with_units(a, b):
    return {"a": {"value": 30, "u": 0.3, "unit": a}, "b": {"value": 20, "u": 0.4, "unit": b}}


@pytest.mark.parametrize(
    ("formula", "a", "b", "declared", "value", "u", "unit"),
    [
        ("a + b", "mm", "µm", None, 30.02, math.hypot(0.3, 0.0004), "mm"),
        ("a + b", "in", "mm", "mm", 782, math.hypot(7.62, 0.4), "mm"),
        ("a / b", "V", "mA", "kohm", 1.5, 1.5 * math.hypot(0.01, 0.02), "kohm"),
        ("a * b**3", "kg/m³", "cm", "g", 240, 240 * math.hypot(0.01, 0.06), "g"),
        ("a * (1 + b)", "m", "%", None, 36, math.hypot(0.36, 0.12), "m"),
        ("sin(a)", "deg", "deg", None, 0.5, math.radians(0.3) * math.sqrt(0.75), None),
        ("(a + b) / 2", "deg", "deg", None, 25, 0.25, "deg"),
        ("(a + b) / 2", "degC", "degC", None, 25, 0.25, "degC"),
        ("a + b", "degC", "K", "degC", 50, 0.5, "degC"),
        ("a", "degC", "K", "K", 303.15, 0.3, "K"),
        ("a", "degC", "K", "degF", 86, 0.54, "degF"),
        ("a - b", "degC", "degC", "degC", 10, 0.5, "degC"),
        ("a - b", "degF", "degF", "K", 50 / 9, 2.5 / 9, "K"),
    ],
)
def test_units_are_converted(evaluate, formula, a, b, declared, value, u, unit):
    found = evaluate(formula, with_units(a, b), unit=declared)
    first = found["results"]["y"]["first_order"]
    assert (first["value"], first["u"], found["outputs"]["y"]["unit"]) == pytest.approx((value, u, unit))


@pytest.mark.parametrize(
    ("formula", "a", "b", "declared", "message"),
    [
        ("a + b", "mm", "kg", None, "'+' is applied to m and kg"),
        ("a - 20", "mm", "mm", None, "A constant with a unit is an input with u: 0"),
        ("exp(a)", "mm", "mm", None, "needs a pure number"),
        ("a * b", "mm", "mm", "mm", "cannot be converted to mm"),
        ("a * b", "1/K", "degC", None, "ambiguous"),
        ("a + b", "degC", "degC", None, "neither a temperature nor a difference"),
        ("a - b", "K", "K", "degC", "a temperature or a difference?"),
        ("a + (b - b)", "K", "degC", "degC", "a temperature or a difference?"),
        ("pi * a * b", "mm", "rpm", "m/min", "turns or radians"),
        ("a", "Np", "mm", None, "logarithmic"),
        ("a", "furlongs per banana", "mm", None, "inputs.a.unit"),
        ("a", "m**9**9**9", "mm", None, "not a known unit"),
    ],
)
def test_units_that_do_not_fit(evaluate, formula, a, b, declared, message):
    with pytest.raises(InputError, match=re.escape(message)):
        evaluate(formula, with_units(a, b), unit=declared)


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ("value: 1", "give exactly one of u"),
        ("value: 1, u: 1, U: 2, k: 2", "give exactly one of u"),
        ("u: 1", "give a value"),
        ("value: 1, U: 2", "expanded_u and k go together"),
        ("value: 1, u: -1", "inputs.x.u"),
        ("value: nan, u: 1", "inputs.x.value"),
        ("value: 1, half_width: 1", "need a bounded distribution"),
        ("distribution: rectangular, value: 5, limits: [-1, 1]", "middle of the limits"),
        ("distribution: rectangular, limits: [1, -1]", "[lower, upper]"),
        ("distribution: rectangular, value: 1, halfwidth: 1", "Did you mean 'half_width'?"),
        ("distribution: t, value: 1, u: 1", "needs a finite dof"),
        ("distribution: gamma, value: 0, u: 1", "a value above 0"),
        ("distribution: curvilinear_trapezoid, value: 0, half_width: 1, d: 1", "d must be less"),
        ("observations: [1]", "one observation has no spread"),
        ("observations: [1, 2], u: 1", "leave out u"),
        ("observations: [1,21, 1,25]", "is 1,21 one number or two?"),
        ("observations: [1,5], pooled_s: 1", "is 1,5 one number or two?"),
        ("observations: [12,103,12,104,12,102]", "is 12,103 one number or two?"),
        ("observations: [12,003; 12,004]", "is 12,003 one number or two?"),
        ("distribution: rectangular, limits: [-0,5,0,5]", "is -0,5 one number or two?"),
        ("value: 12,003, u: 1", "is 12,003 the number 12.003 or 12003?"),
        ("value: 1,200, u: 0.5", "is 1,200 the number 1.200 or 1200?"),
        ("value: 1.200, u: 0,5", "is 1.200 the number 1.200 or 1200?"),
        ("value: '1.200,5', u: 1", "is not a number"),
        ("value: 12.003(2), u: 1", "is not a number"),
        ("value: 1/2, u: 1", "is not a number"),
        ("value: 12 ± 0.1", "holds two things"),
        ("value: 12, u: 2 µm", "the value has none"),
        ("value: 12 mm, u: 2 g", "g cannot be converted to mm"),
        ("value: 12 deg, u: 2 mg/kg", "mg/kg cannot be converted to deg"),
        ("value: 1 rad/s, u: 0.1 Hz", "Hz cannot be converted to rad/s"),
        ("value: 45 %, u: 1 %", "absolute, or relative to 45 %"),
        ("value: 45, u: 1%, unit: '%RH'", "absolute, or relative"),
        ("value: 20 °C, u: 1 %", "absolute, or relative"),
        ("value: 0 V, u: 1 %", "of a value of 0 is nothing"),
        ("value: 0 mg/kg, u: 1 %", "of a value of 0 is nothing"),
        ("value: 5000 ppm, u: 0.01 %", "absolute, or relative"),
        ("value: 30 dB, u: 1 %", "Give it in dB"),
        ("value: 1 V, u: 2 digits", "needs the resolution"),
        ("value: 1 V, u: 1 % FS", "give the full scale as a number"),
        ("value: 0.2 °C, u: 0.1, unit: K", "a temperature or a difference?"),
        ("observations: [359.9, 0.1, 359.8], unit: deg", "both sides of a jump"),
        ("value: 1, U: 1, coverage: 95", "write it as 0.95 or as 95 %"),
        ("value: 1, u: 1, coverage: 0.95", "expanded_u and k go together"),
        ("value: 1, U: 1, confidence: 0.95", "Give coverage"),
        ("value: 1, uncertainty: 1", "Give u for a standard uncertainty"),
        ("value: 1, u: 1, average: 1", "Give value"),
    ],
)
def test_inputs_that_are_refused(write_budget, declared, message):
    assert_refused(formulate_file, write_budget("x", f"x: {{{declared}}}"), message)


@pytest.mark.parametrize(
    ("declared", "value", "u"),
    [
        ("{value: 1,5, u: 0,25}", 1.5, 0.25),
        ("{value: 12,003 mm, U: ±4,5 µm, k: 2,25}", 12.003, 0.002),
        ("{value: −50 000.5, u: 2×10⁻³}", -50_000.5, 0.002),
        ("{value: 1.5e+3, u: +/- 1e+1}", 1500, 10),
        ("{value: 30°15′36″, u: 36 arcsec}", 30.26, 0.01),
        ("{value: -10, u: 20 ppm}", -10, 2e-4),
        ("{value: 45 %, u: 2 % of value}", 45, 0.9),
        ("{value: 400 ppm, u: 500 ppb}", 400, 0.5),
        ("{value: 45 %RH, u: 2 %RH}", 45, 2),
        ("{value: 5 V, u: ±(0.1 % of reading + 0.02 % of 10 V + 1 mV)}", 5, 0.008),
        ("{value: 5 V, u: 0.5 % rdg + 2 digits, resolution: 1 mV}", 5, math.hypot(0.027, 0.001 / 12**0.5)),
        ("{value: 5 V, U: 12 µV/V, k: 2}", 5, 30e-6),
        ("{value: 0, u: 1 ppm of 10 kg}", 0, 1e-5),
        ("{value: 0 %, u: 0.1 %}", 0, 0.1),
        ("{value: 20 mg/kg, u: 2 %}", 20, 0.4),
        ("{value: 2 mV/V, u: 0.01 %}", 2, 2e-4),
        ("{value: 68 °F, u: 0.5 K}", 68, 0.9),
        ("{value: 20 °C, u: 10 mK, unit: K}", 293.15, 0.01),
        ("{value: 0, u: 2 µm}", 0, 2),
        ("{value: 3, u: 1, unit: [mm]}", 3, 1),
        ("{limits: [9.9 mm, 1.01 cm], distribution: U-shaped}", 10, 0.1 / 2**0.5),
        ("{limits: ±3, distribution: Rectangular}", 0, 3**0.5),
        ("{value: 1, U: 1.96, coverage: 95 %}", 1, 1.96 / 1.959963985),
        ("{value: 1, U: 2.28, k: 2.28, coverage: 95.45 %}", 1, 1),
        ("{value: 1, U: 0.95, coverage: 0.95, distribution: uniform}", 1, 3**-0.5),
        ("{observations: [1, 3], resolution: 1}", 2, (1 + 1 / 12) ** 0.5),
        ("{observations: [1 mm, 3000 µm]}", 2, 1),
        ("{observations: [10,11,10,12]}", 10.75, (11 / 48) ** 0.5),
        ("20 °C", 20, 0),
    ],
)
def test_inputs_as_they_are_written_and_as_a_run_keeps_them(write_budget, tmp_path, declared, value, u):
    found = formulate_file(write_budget("x", f"x: {declared}"))
    (tmp_path / "kept.yaml").write_text(budget_as_yaml(found.budget), "utf-8")
    for inputs in (found.inputs, formulate_file(tmp_path / "kept.yaml").inputs):
        assert (sum(one.value for one in inputs.each), math.hypot(*inputs.u)) == pytest.approx((value, u))


def test_commas_of_a_formula_in_braces(tmp_path):
    (tmp_path / "budget.yaml").write_text(LEAST.replace("y: x", "y: max(x, min(1, x), 2), z: x"))
    assert load_budget(tmp_path / "budget.yaml").model == {"y": "max(x, min(1, x), 2)", "z": "x"}


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"correlations": [["a", "c", 0.5]]}, "'c' is not an input"),
        ({"correlations": [["a", "b", 1.5]]}, "correlations.0.2"),
        ({"correlations": [["a", "b", 0.5], ["b", "a", 0.4]]}, "already settled"),
        ({"simultaneous": ["a", "b"]}, "equally many observations"),
        ({"outputs": ["z"]}, "'z' is not a formula"),
        ({"coverage": 95}, "coverage"),
        ({"coverage": 0.9999}, "at least 1,000,000 trials"),
        ({"trials": 10**9}, "monte_carlo.trials"),
    ],
)
def test_settings_that_are_refused(write_budget, more, message):
    inputs = "a: {observations: [1, 2]}\nb: {observations: [1,2,3]}"
    assert_refused(formulate_file, write_budget("a + b", inputs, **more), message)


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 40))


@pytest.mark.parametrize("read", [load_budget, load_plan])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param(BOMB, "line 2: aliases", id="alias bomb"),
        ("a: &a {k: 1}\nb: {<<: *a}", "line 2: aliases"),
        ("name: !!python/object/apply:os.getpid []", "line 1: tags"),
        ("name: !include other.yaml", "line 1: tags"),
        ("name: !!bool perhaps", "line 1: tags"),
        ("name: !!timestamp soon", "line 1: tags"),
        ("name: !!binary YQ==", "line 1: tags"),
        ("name: a\nname: b", "line 2: 'name' is given twice"),
        ("? [a]\n: b", "not valid YAML"),
        ("name: a\n---\nname: b", "not valid YAML"),
        pytest.param("- " * 100_000, "nested too deeply", id="deep"),
        pytest.param("#" * 1_000_001, "too large", id="large"),
    ],
)
def test_yaml_that_is_refused(tmp_path, read, text, message):
    (tmp_path / "file.yaml").write_text(text)
    assert_refused(read, tmp_path / "file.yaml", message)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "budget.yaml").write_text(LEAST + "unit: µm\n", encoding, newline="\r\n")
    assert load_budget(tmp_path / "budget.yaml").unit == "µm"


def test_a_budget_that_is_written_out_reads_back_the_same(write_budget, tmp_path):
    inputs = (
        "'null': {value: 1e-7, U: 0.1, k: 2, dof: inf}\nµ: {distribution: arcsine, limits: [-1,1], description: '~'}"
    )
    budget = load_budget(write_budget("null * µ", inputs, correlations=[["null", "µ", 0.1]], trials="1e5"))
    (tmp_path / "again.yaml").write_text(budget_as_yaml(budget), "utf-8")
    assert load_budget(tmp_path / "again.yaml") == budget
