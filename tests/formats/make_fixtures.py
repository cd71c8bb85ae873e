"""Write a model, a bundle and a store of the current format, from simulated parts: `python make_fixtures.py FOLDER`.

Run it with the oldest supported Python, once for each new format. The files of earlier formats stay as they are.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

from make_runs import gumflow, simulate

PLAN = {
    "name": "housing",
    "data": {"sources": [{"path": "parts.csv"}], "part_id": "serial", "validation": "random"},
    "measurands": [{"column": "length", "unit": "mm", "lower_limit": 49.9, "upper_limit": 50.1}],
    "model": {"family": "gp", "method": "advi", "steps": 400, "chains": 2, "draws": 25},
}
COLUMNS = ["serial", "cavity", "pressure", "temperature", "length"]


def main(target):
    simulate(80)[COLUMNS].to_csv("parts.csv", index=False)
    later = simulate(12, first=80)[COLUMNS]
    later.assign(length=later.length[::2]).to_csv(target / "parts.csv", index=False)
    Path("plan.yaml").write_text(json.dumps(PLAN))
    gumflow("train", "plan.yaml")
    gumflow("export", "housing", "-o", target / "bundle.zip")
    gumflow("measure", "housing", target / "parts.csv", "-o", target / "bundle.csv")
    gumflow("record", "housing", target / "parts.csv")
    gumflow("event", "housing", "service")
    gumflow("measure", "housing", target / "parts.csv", "-o", "corrected.csv")
    shutil.copytree("store", "kept", ignore=shutil.ignore_patterns("prefect", "*.lock"))
    shutil.make_archive(str(target / "store"), "zip", "kept")
    gumflow("measure", "housing", target / "parts.csv", "-o", target / "store.csv")

    gumflow("train", "plan.yaml", "--set", "name=network", "--set", "model.family=bnn")
    gumflow("measure", "network", target / "parts.csv", "-o", target / "model.csv")
    [model] = Path("store/artifacts/network").glob("*/artifacts/model/data/instrument")
    shutil.make_archive(str(target / "model"), "zip", model)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main(folder)
