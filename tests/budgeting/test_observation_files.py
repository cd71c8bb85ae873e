"""Observations from a column of a file."""

import re

import pytest

from gumflow.budgeting.formulation import formulate_file
from gumflow.errors import InputError
from gumflow.plan.budget import budget_as_yaml

EXPORT = "Nr;d [µm];t\n1;12001,5;20,1\n2;12003,5;20,3\n3;;20,2\n4;12002,5;20,6\n"


@pytest.fixture
def read(write_budget, tmp_path):
    def read(text, inputs, formula="d", **more):
        (tmp_path / "r.csv").write_text(text, "utf-8")
        return formulate_file(write_budget(formula, inputs, **more))

    return read


@pytest.mark.parametrize(
    ("declared", "mean", "unit"),
    [
        ("observations: r.csv", 12002.5, "µm"),
        ("observations: {path: r.csv, column: d}, unit: mm", 12.0025, "mm"),
        ("observations: {file: r.csv, column: t}", 20.3, None),
    ],
)
def test_a_column_with_its_unit_is_kept_in_the_run(read, tmp_path, declared, mean, unit):
    found = read(EXPORT, f"d: {{{declared}}}")
    (tmp_path / "r.csv").unlink()
    (tmp_path / "kept.yaml").write_text(budget_as_yaml(found.budget), "utf-8")
    for one in (found, formulate_file(tmp_path / "kept.yaml")):
        assert (one.inputs.each[0].value, one.units["y"]) == pytest.approx((mean, unit))
        assert "r.csv (SHA-256 " in one.budget.inputs["d"].source


def test_a_column_keeps_its_unit_beside_an_amount_that_has_one(read):
    found = read(EXPORT, "d: {observations: r.csv, resolution: 0.001 mm}", unit="µm")
    assert [one.u for one in found.inputs.each] == pytest.approx([3**-0.5, 12**-0.5])


def test_a_gap_is_named(read):
    assert "r.csv, line 4: no value" in read(EXPORT, "d: {observations: r.csv}").warnings[0]


def test_a_file_without_a_heading_keeps_its_first_reading(read):
    found = read("12.5\n12.7\n12.9\n12.3\n", "d: {observations: {path: r.csv, header_line: 0}}")
    assert found.budget.inputs["d"].observations == [12.5, 12.7, 12.9, 12.3]


@pytest.mark.parametrize(
    ("text", "inputs", "more", "message"),
    [
        ("a,b\n1.5,2.5\n3.5,4.1\n", "d: {observations: r.csv}", {}, "has the columns a, b"),
        (EXPORT, "d: {observations: {path: r.csv, column: x}}", {}, "has no column 'x'"),
        ("d\n1.5\n2.5\nbroken\n1.7\n", "d: {observations: r.csv}", {}, "line 4: 'broken'"),
        ("d\n1.5\n", "d: {observations: r.csv}", {}, "one observation has no spread"),
        (EXPORT, "d: {observations: r.csv, unit: g}", {}, "µm cannot be converted to g"),
        (EXPORT, "d: {observations: r.csv}\nt: {observations: r.csv}", {"simultaneous": ["d", "t"]}, "other rows"),
        (EXPORT, "d: {observations: other.csv}", {}, "other.csv is not a file"),
    ],
)
def test_refusals(read, text, inputs, more, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text, inputs, **more)
