"""Two real processes that drift, trained on their first rows and replayed on the rest with a few values fed back."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from benchmarks.cases import DATA
from benchmarks.figures import print_table
from benchmarks.plant import GUMFLOW

CASES = {
    "debutanizer": ("y", [], 1000, 10),
    "gas-turbine": ("NOX", ["CO", "year"], 22_191, 20),  # 2011 to 2013
}
"""The measurand, what is no input, the rows that are trained on, and every how many are fed back."""


def main(names=CASES):
    for name in names:
        print_table([name, "Value"], replayed(name, *CASES[name]).items())


def replayed(name, measurand, ignored, trained, every):
    with tempfile.TemporaryDirectory() as folder:
        data = {"sources": [{"path": str(next((DATA / name).glob("*.csv")))}], "ignore": ignored}
        Path(folder, "plan.yaml").write_text(
            json.dumps({"name": name, "data": data, "measurands": [{"column": measurand}]})
        )
        arguments = [
            "replay",
            "plan.yaml",
            f"--train-parts={trained}",
            f"--inspect-every={every}",
            "-o",
            "r.csv",
            "--json",
        ]
        environment = os.environ | {"GUMFLOW_STORE": folder}
        ran = subprocess.run([*GUMFLOW, *arguments], cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(ran.stdout)["measurands"][measurand]
