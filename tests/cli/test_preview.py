import json

import pytest
from typer.testing import CliRunner

from gumflow.cli import app
from gumflow.errors import InputError


@pytest.fixture
def preview(tmp_path):
    def preview(text, *options):
        (tmp_path / "a.xls").write_text(text, encoding="utf-16")
        return CliRunner().invoke(app, ["preview", str(tmp_path / "a.xls"), *options])

    return preview


def test_json(preview):
    text = "id;day;p\n;;bar\n01;13.02.24;1,5\n02;14.02.24;N/A\n03;;2,5\n04;;inf\n05;;high\n"
    found = json.loads(preview(text, "--json").stdout)
    assert found["rows"] == 5
    assert [(c["name"], c["type"], c["unit"], c["missing"], c.get("mean")) for c in found["columns"]] == [
        ("id", "text", None, 0, None),
        ("day", "time", None, 3, None),
        ("p", "number", "bar", 1, 2.0),
    ]
    assert (found["dialect"]["encoding"], found["dialect"]["decimal"]) == ("utf-16", ",")
    assert found["notes"][0] == "a.xls, line 7, column 'p': 'high' is text among numbers."


def test_a_file_cannot_steer_the_terminal(preview):
    output = preview("a\x1b[2Jb,x\nq,1.5\n").stdout
    assert "a.xls: 1 row, 2 columns" in output
    assert r"a\x1b[2Jb" in output


def test_an_unclear_column_is_an_error_that_an_option_settles(preview):
    error = preview("x;n\n1.234;1\n").exception
    assert isinstance(error, InputError)
    assert "`decimal" in str(error)
    assert "--read" in str(error)
    assert json.loads(preview("x;n\n1.234;1\n", "--json", "--read", "decimal=,").stdout)["columns"][0]["mean"] == 1234
    assert "Did you mean 'decimal'" in str(preview("x\n1\n", "--read", "decimals=,").exception)
