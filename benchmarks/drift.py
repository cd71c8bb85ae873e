"""Gas turbine NOX: trained on 2011 to 2013, then replayed on 2014 and 2015 with one part in twenty inspected."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from benchmarks.cases import DATA
from benchmarks.figures import print_table
from benchmarks.plant import GUMFLOW

TRAINED_PARTS = 22_191


def main():
    with tempfile.TemporaryDirectory() as folder:
        data = {"sources": [{"path": str(next((DATA / "gas-turbine").glob("*.csv")))}], "ignore": ["CO", "year"]}
        Path(folder, "plan.yaml").write_text(
            json.dumps({"name": "nox", "data": data, "measurands": [{"column": "NOX"}]})
        )
        arguments = [
            "replay",
            "plan.yaml",
            f"--train-parts={TRAINED_PARTS}",
            "--inspect-every=20",
            "-o",
            "r.csv",
            "--json",
        ]
        environment = os.environ | {"GUMFLOW_STORE": folder}
        ran = subprocess.run([*GUMFLOW, *arguments], cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    print_table(["Figure", "Value"], json.loads(ran.stdout)["measurands"]["NOX"].items())
