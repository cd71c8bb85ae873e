"""Write a store with a run of each kind, and the results that they gave: `python make_runs.py FOLDER [MODEL...]`.

Run it once for each new format or method, with the oldest supported Python, and for `roughness` with the newest too.
Folders that exist stay as they are. It uses nothing of gumflow but the command line, and all its data is simulated.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

LENGTH = {"column": "length", "unit": "mm", "lower_limit": 49.9, "upper_limit": 50.1}
WIDTH = {"column": "width", "unit": "mm", "upper_limit": 20.06}
ROUGHNESS = {"column": "roughness", "unit": "um", "upper_limit": 2.5, "transform": "log"}
EQUATION = {
    "formula": "r0 * exp(c * (pressure - 550))",
    "parameters": {"r0": {"value": 1, "u": 0.2}, "c": {"value": 0.01, "u": 0.01}},
}
ADVI = {"method": "advi", "steps": 600, "chains": 2, "draws": 25, "budget": 1}
GAUGE = {
    "name": "gauge",
    "unit": "mm",
    "model": {"length": "(reading + calibration) * (1 - 11.5e-6 * dt)"},
    "inputs": {
        "reading": {"observations": [50.0031, 50.0026, 50.0034, 50.0029, 50.003, 50.0022], "averaged": 1},
        "calibration": {"value": 0, "expanded_u": 0.002, "k": 2},
        "dt": {"distribution": "rectangular", "limits": [-2, 2]},
    },
    "monte_carlo": {"trials": 20_000},
}
# By name: how many parts it is trained on, keys under `data`, and the rest of the plan.
MODELS = {
    "network": (120, {"time": "produced_at"}, {"measurands": [LENGTH], "model": ADVI | {"family": "bnn"}}),
    "neighbours": (
        1500,
        {"inputs": ["pressure", "temperature"]},
        {"measurands": [{"column": "gloss"}], "model": ADVI | {"family": "gp"}},
    ),
    "roughness": (
        80,
        {"inputs": ["temperature"], "traces": {"path": "traces.csv", "time": "t", "features": ["mean", "slope"]}},
        {"measurands": [ROUGHNESS], "model": ADVI | {"family": "linear"}},
    ),
    "equation": (
        60,
        {"inputs": ["pressure", "temperature"]},
        {"measurands": [ROUGHNESS | EQUATION], "model": ADVI | {"family": "linear"}},
    ),
    "lots": (
        120,
        {"group": "lot"},
        {
            "measurands": [LENGTH | {"reference": {"budget": "gauge.yaml"}}, WIDTH | {"reference": {"u": 0.001}}],
            "model": {"family": "auto", "method": "nuts", "chains": 2, "draws": 200, "tune": 200},
            "decision": {"audit_share": 0.3},
        },
    ),
}
MEASURANDS = ["length", "width", "roughness", "gloss"]
BATCH = 10


def gumflow(*arguments):
    environment = os.environ | {"GUMFLOW_STORE": "store", "GUMFLOW_USER": "fixture"}
    command = [sys.executable, "-m", "gumflow.cli", *map(str, arguments)]
    subprocess.run(command, env=environment, check=True)


def simulate(count, first=0):
    """Parts with their physical values."""
    rng, number = np.random.default_rng(first), first + np.arange(count)
    p, t, noise = rng.uniform(-2, 2, count).round(2), rng.normal(size=count).round(2), rng.normal(size=(4, count))
    parts = {
        "serial": [f"P{one:05d}" for one in number],
        "produced_at": pd.Timestamp("2026-03-02 06:00") + pd.to_timedelta(number, "min"),
        "lot": [f"L{one:03d}" for one in number // 10],
        "cavity": np.where(number % 2, "A", "B"),
        "pressure": 550 + 30 * p,
        "temperature": 235 + 4 * t,
        "length": 50 + 0.07 * np.tanh(p) - 0.02 * t + 0.015 * (number % 2) + 0.007 * noise[0],
        "width": 20 + 0.02 * np.sin(2 * p) + 0.015 * t + 0.005 * noise[1],
        "roughness": np.exp(0.4 * p + 0.3 * t + 0.15 * noise[2]),
        "gloss": 80 + t + np.sin(15 * p) + 0.2 * noise[3],
    }
    table = pd.DataFrame(parts)
    return table.round(dict.fromkeys(table.select_dtypes("number"), 4))


def traces_of(parts):
    rng = np.random.default_rng(len(parts))
    table = parts[["serial", "pressure"]].merge(pd.DataFrame({"t": range(6)}), how="cross")
    return table.assign(force=(table.pop("pressure") / 10 + table.t + rng.normal(0, 0.5, len(table))).round(2))


def train(names):
    Path("gauge.yaml").write_text(json.dumps(GAUGE))
    traces_of(simulate(MODELS["roughness"][0])).to_csv("traces.csv", index=False)
    for name in names:
        count, data, rest = MODELS[name]
        parts = simulate(count)
        if name == "lots":
            parts.loc[[17, 71], "length"] = [5.0012, 51.5]
        unused = {*MEASURANDS, "produced_at", "lot"} - {one["column"] for one in rest["measurands"]}
        parts.drop(columns=list(unused - {data.get("time"), data.get("group")})).to_csv(f"{name}.csv", index=False)
        data = {"sources": [{"path": f"{name}.csv"}], "part_id": "serial"} | data
        Path(f"{name}.yaml").write_text(json.dumps({"name": name, "data": data} | rest))
    gumflow("train", *(f"{name}.yaml" for name in names))


def main(target, names):
    """Four batches: before any feedback, under feedback, after an event, and one that the stored ledger lacks."""
    train(names)
    later = simulate(4 * BATCH, first=2000)
    later[MEASURANDS] += [0.012, -0.008, 0.1, 0.4]  # a change that no input shows
    later.drop(columns=MEASURANDS).to_csv(target / "parts.csv", index=False)
    traces_of(later).to_csv(target / "traces.csv", index=False)

    def batch(number):
        later[number * BATCH :][:BATCH].round(dict.fromkeys(MEASURANDS, 4)).to_csv("batch.csv", index=False)
        return "batch.csv"

    def measure(name, number):
        traces = ["--traces", target / "traces.csv"] * ("traces" in MODELS[name][1])
        gumflow("measure", name, batch(number), "-o", "results.csv", *traces)
        lines = Path("results.csv").read_text(encoding="utf-8").splitlines(keepends=True)
        with (target / f"{name}.csv").open("a", encoding="utf-8") as file:
            file.writelines(lines[bool(number) :])

    for name in names:
        measure(name, 0)
        gumflow("record", name, batch(0))
        measure(name, 1)
        gumflow("event", name, "tool change")
        measure(name, 2)
        gumflow("record", name, batch(2))
    shutil.copytree("store", "kept", ignore=shutil.ignore_patterns("prefect", "*.lock"))
    shutil.make_archive(str(target / "store"), "zip", "kept")
    for name in names:
        measure(name, 3)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main(folder, sys.argv[2:] or list(MODELS))
