"""Formulas with units: the value that was meant or a refusal, whatever units the inputs are written in."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from gumflow.budgeting.formulation import formulate
from gumflow.budgeting.propagation import propagate
from gumflow.errors import InputError
from gumflow.plan.budget import Budget

LINES = Path(__file__).with_name("formulas_with_units.txt").read_text("utf-8").splitlines()


def formulated(formula, inputs, unit=None, **more):
    model = {"y": formula} if isinstance(formula, str) else formula
    budget = {"name": "test", "model": model, "inputs": inputs, "unit": unit, "monte_carlo": {"trials": 10_000}}
    return formulate(Budget.model_validate(budget | more))


def inputs_of(text):
    pairs = (one.split("=") for one in text.split("; "))
    return {name: value[:-1] if value.endswith("!") else {"value": value, "u": 0.001} for name, value in pairs}


def value_of(found):
    return found.model.evaluate([np.float64(one.value) for one in found.inputs.each])["y"]


@pytest.mark.parametrize("line", [line for line in LINES if line and not line.startswith("#")])
def test_what_was_meant_or_a_refusal(line):
    formula, inputs, unit, expected = (cell.strip() for cell in line.split("|"))
    if re.fullmatch("[-0-9.e]+", expected):
        assert value_of(formulated(formula, inputs_of(inputs), unit or None)) == pytest.approx(
            float(expected), rel=2e-5
        )
    else:
        with pytest.raises(InputError, match=re.escape(expected)):
            formulated(formula, inputs_of(inputs), unit or None)


@pytest.mark.parametrize(
    ("model", "inputs", "unit", "value"),
    [
        ({"r": "a*pi/180", "y": "L*sin(r)"}, "a=30 deg; L=2 m", None, 1),
        ({"w": "100*a/b", "y": "b*w/100"}, "a=1 g; b=8 g", {"w": "%"}, 1),
        ({"w": "100*a/b", "y": "c - w"}, "a=1 g; b=8 g; c=100 %!", {"w": "%", "y": "%"}, 87.5),
        ({"m": "(a + b)/2 + cal", "y": "k*(m - 20)"}, "a=21 °C; b=23 °C; cal=0.5 °C; k=2 1/K", None, 5),
    ],
)
def test_a_step_on_the_way_is_converted_once(model, inputs, unit, value):
    assert value_of(formulated(model, inputs_of(inputs), unit)) == pytest.approx(value)


def test_a_true_factor_is_an_input_with_the_unit_1():
    inputs = inputs_of("m=2500 g") | {"n": {"value": 1000, "u": 0, "unit": 1}}
    assert value_of(formulated("m/n", inputs, "kg")) == pytest.approx(0.0025)


@pytest.mark.parametrize(
    ("formula", "inputs", "unit", "warning"),
    [
        ("L*sin(a)", "L=1 mm; a=2", None, "a has no unit, and is taken in radians"),
        ("L*sin(a)", "L=1; a=30", None, "a has no unit, and is taken in radians"),
        ("(a - b)/a", "a=10; b=9", "%", "% only labels y"),
        ("1000*m/(M*V)", "m=5 g; M=58 g/mol; V=100 mL", None, "a power of 1000 as a true factor"),
        ("t - ice", "t=22 °C; ice=0 °C", "K", "22 K or 295.15 K"),
        ("t + T", "t=22 °C; T=293.15 K", None, "taken as a difference"),
        ("F/(A*1e-6)", "F=100 N; A=10 mm2", "kPa", "1e+06 is taken as a true factor"),
        ("m", "m=2 ton", "kg", "the short ton"),
    ],
)
def test_a_warning_where_a_slip_is_likely(formula, inputs, unit, warning):
    assert warning in " ".join(formulated(formula, inputs_of(inputs), unit).warnings)


@pytest.mark.parametrize(
    ("formula", "bare", "share", "value"),
    [
        ("1 + e + f", (0, 2e-4), (2, 0.05, "%"), 1.02),
        ("f - e", (0.95, 0.01), (2, 0.5, "%"), 0.93),
        ("f + e", (10.0001, 1e-6), (20, 0.5, "ppm"), 10.00012),
        ("1 + e + f", (0, 0.02), (2, 0.05, "%"), None),
        ("e + f", (0.8, 0.1), (45, 0.5, "%"), None),
        ("e + f", (0, 0.003), (45, 0.5, "%"), None),
    ],
)
def test_a_term_without_a_unit_is_a_fraction_where_its_uncertainty_says_so(formula, bare, share, value):
    inputs = {name: dict(zip(("value", "u", "unit"), one, strict=False)) for name, one in (("f", bare), ("e", share))}
    if value is None:
        with pytest.raises(InputError, match="Is f meant in %, or as a fraction"):
            formulated(formula, inputs)
    else:
        found = formulated(formula, inputs)
        assert (value_of(found), "as a fraction" in found.warnings[0]) == (pytest.approx(value, rel=1e-9), True)


@pytest.mark.parametrize(
    ("formula", "inputs", "unit", "value"),
    [
        ("k + e", "k=0.25; e=2 %", None, 0.27),
        ("1000*I/L", "I=2 A; L=500 mm", "A/m", 4000),
        ("c*V*100/m", "c=2 mg/L; V=50 mL; m=0.5 g", "%", 2),
        ("L*a", "L=1 m; a=3200 mil", None, math.pi),
        ("w", "w=5 1/s", "rad/s", 5),
        ("t - x", "t=70 °F; x=0.5 °C", "K", 185.5 / 9),
    ],
)
def test_a_stored_budget_is_evaluated_in_si_units_in_spite_of_a_doubt(formula, inputs, unit, value):
    budget = Budget.model_validate({"name": "old", "model": {"y": formula}, "inputs": inputs_of(inputs), "unit": unit})
    with pytest.raises(InputError):
        formulate(budget)
    found = formulate(budget, is_stored=True)
    assert (value_of(found), len(found.doubts)) == (pytest.approx(value), 1)


@pytest.mark.parametrize(
    ("formula", "reading", "correction", "share", "whole", "u"),
    [
        ("x + c", "1000 N", "-0.3 N", "0.05 %", "1000 N", 0.5),
        ("c + 0*x - x", "10 V", "20 µV", "5 ppm", "1e+07 µV", 5e-5),
        ("x + c", 1000, -0.3, "0.05 %", "1000", 0.5),
        ("x*(1 + c)", "1000 N", 0.0002, "0.05 %", "1", 0.5),
    ],
)
def test_a_fine_share_beside_a_correction_has_to_say_of_what(formula, reading, correction, share, whole, u):
    def found(width):
        return formulated(formula, {"x": reading, "c": {"value": correction, "u": width}})

    with pytest.raises(InputError, match=re.escape(f"'{share} of {whole}' for the second")):
        found(share)
    assert propagate(found(f"{share} of {whole}")).outputs["y"].results["first_order"].u == pytest.approx(u)
    assert not found(f"{share} of value").warnings


@pytest.mark.parametrize(("value", "is_noted"), [("1.2 mg", True), ("50 g", False)])
def test_a_coarse_share_is_one_of_the_summand_itself(value, is_noted):
    found = formulated("x + c", {"x": "100 g", "c": {"value": value, "u": "10 %"}})
    assert found.inputs.u[1] == pytest.approx(float(value.split()[0]) / 10)
    assert ("is taken as a share of c" in " ".join(found.warnings)) == is_noted


def test_an_angle_is_not_continued_where_the_model_folds_it():
    inputs = {"x": {"value": -1, "u": 0}, "z": {"value": 0, "u": 0.01}}
    simulated = propagate(formulated("abs(atan2(z, x))", inputs)).outputs["y"].results["monte_carlo"]
    # A half-normal, whose standard deviation is 0.6 of its scale.
    assert simulated.value == pytest.approx(math.pi - 0.01 * math.sqrt(2 / math.pi), abs=5 * 0.006 / 100)


# By an input's first letter: a typical value in SI units, and units with their factors and offsets by definition.
KINDS = {
    "L": (0.05, {"m": 1, "mm": 1e-3, "µm": 1e-6, "in": 0.0254, "thou": 25.4e-6}),
    "a": (0.4, {"rad": 1, "°": math.pi / 180, "′": math.pi / 10_800, "gon": math.pi / 200, "mrad": 1e-3}),
    "e": (0.02, {"1": 1, "%": 0.01, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9, "mm/m": 1e-3}),
    "t": (300, {"K": 1, "℃": (1, 273.15), "°F": (5 / 9, 459.67 * 5 / 9)}),
    "d": (0.4, {"K": 1, "mK": 1e-3, "°C": 1, "°F": 5 / 9}),
    "c": (1e-5, {"1/K": 1, "1e-6/K": 1e-6, "ppm/°C": 1e-6, "µm/(m·K)": 1e-6, "1/°F": 1.8}),
    "F": (200, {"N": 1, "kN": 1e3, "daN": 10, "kp": 9.80665, "lbf": 4.4482216152605}),
    "M": (9, {"Nm": 1, "Ncm": 0.01, "N·mm": 1e-3, "kNm": 1e3}),
    "p": (3e5, {"Pa": 1, "N/mm2": 1e6, "bar": 1e5, "kN/m²": 1e3}),
    "f": (50, {"Hz": 1, "kHz": 1e3, "1/min": 1 / 60, "s-1": 1}),
    "w": (30, {"rad/s": 1, "deg/s": math.pi / 180, "mrad/min": 1e-3 / 60}),
}
MODELS = {
    "L1*(1 - c1*(t1 - t2 + dT)) + L2": "mm",
    "L1*sin(a1 + a2)*(1 + e1)": "µm",
    "pi/2 - atan2(L1, L2) + a1": "deg",
    "(L1 - L2)/L1 + e1 - e2": "%",
    "(t1 + t2)/2 + drift": "°C",
    "t1 - t2 - drift": "K",
    "F1*L1*cos(a1) + M1": "Nm",
    "F1/(pi*L1^2/4) - p1*(1 - e1)": "MPa",
    "2*pi*f1 + w1": "rad/s",
    "max(L1, L2, L3) - min(L1, L2, L3) + L1*a1": "mm",
}


def written(rng, name, value, u, form):
    """One input, with its value and its width each in a unit by chance."""
    units = KINDS[name[0]][1]
    unit, other = (list(units)[at] for at in rng.integers(len(units), size=2))
    (factor, offset), (others, _) = (
        units[one] if isinstance(units[one], tuple) else (units[one], 0) for one in (unit, other)
    )
    if form == "observations":
        return {"unit": unit, form: [(value + u * z - offset) / factor for z in (-2, -1, 0, 0, 1, 1.5)]}
    width = u / factor if name[0] == "e" else f"{u / others!r} {other}"
    more = {"u": {}, "U": {"k": 2, "dof": 9}, "half_width": {"distribution": "triangular"}, "resolution": {}}[form]
    return {"unit": unit, "value": (value - offset) / factor, form: width} | more


@pytest.mark.parametrize("formula", MODELS)
def test_a_result_does_not_depend_on_the_units_of_its_inputs(formula):
    for seed in range(4):
        rng, truths, results = np.random.default_rng(seed), {}, []
        for name in dict.fromkeys(re.findall(r"\b(?:[A-Za-z][0-9]|dT|drift)\b", formula)):
            value = float(KINDS[name[0]][0] * rng.uniform(0.85, 1.15))
            form = str(rng.choice(["u", "U", "half_width", "resolution", "observations"]))
            truths[name] = value, value * 10 ** rng.uniform(-4, -3), form
        for _ in range(4):
            inputs = {name: written(rng, name, *truth) for name, truth in truths.items()}
            output = propagate(formulated(formula, inputs, MODELS[formula])).outputs["y"]
            figures = (output.quote, *output.results.values())
            results.append([x for one in figures for x in (one.value, one.u, one.interval_low, one.interval_high)])
            assert results[-1] == pytest.approx(results[0], rel=0, abs=1e-6 * output.quote.u), (seed, inputs)
