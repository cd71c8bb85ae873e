import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gumflow.errors import InputError
from gumflow.files.writing import check_output, replacing, write_table

TEXTS = ["=1+1", "+49", "-A", "@SUM(A1)", "{=A1}", 'a,"µ"']


@pytest.fixture
def results():
    values = [-1.5, 0.1 + 0.2, np.nan, 1e-300, np.inf, 2]
    return pd.DataFrame({"=id": TEXTS, "value": values, "ok": True, "why": pd.Categorical(["=x", None] * 3)})


def test_csv_defuses_text_and_keeps_numbers(results, tmp_path):
    write_table(results, tmp_path / "r.csv")
    header, *rows = csv.reader((tmp_path / "r.csv").read_text("utf-8").splitlines())
    assert header[0] == "'=id"
    assert [row[0] for row in rows] == ["'=1+1", "'+49", "'-A", "'@SUM(A1)", "{=A1}", 'a,"µ"']
    assert [row[1] for row in rows[:3]] == ["-1.5", "0.30000000000000004", ""]
    assert rows[0][3] == "'=x"


def test_xlsx_stores_text_as_text(results, tmp_path):
    write_table(results, tmp_path / "r.XLSX")
    sheet = openpyxl.load_workbook(tmp_path / "r.XLSX").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(text, "s") for text in ["=id", *TEXTS]]
    assert [cell.value for cell in sheet[2]] == ["=1+1", -1.5, True, "=x"]
    assert sheet["B4"].value is None


def test_parquet_and_json_lines_keep_everything(results, tmp_path):
    write_table(results, tmp_path / "r.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "r.parquet"), results)
    write_table(results, tmp_path / "r.jsonl")
    rows = [json.loads(line) for line in (tmp_path / "r.jsonl").read_text("utf-8").splitlines()]
    assert [row["=id"] for row in rows] == TEXTS
    assert [row["value"] for row in rows] == [-1.5, 0.1 + 0.2, None, 1e-300, "inf", 2]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "r.xlsx"
    path.write_text("old")

    def interrupted():
        with replacing(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    with pytest.raises(InputError, match="do not fit a sheet"):
        write_table(pd.DataFrame({"x": np.zeros(2**20)}), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(("name", "message"), [("r.txt", "End it with .csv"), ("no/r.csv", "no folder")])
def test_an_unusable_path_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name)
