"""A store with a trained model, made by the command line."""

import os
import subprocess
import sys
from contextlib import contextmanager

import yaml

GUMFLOW = [sys.executable, "-m", "gumflow.cli"]


def write_plan(folder, table, name="case", **model):
    table.to_csv(folder / f"{name}.csv", index=False)
    data = {"sources": [{"path": f"{name}.csv"}], "validation": "random"}
    measurands = [{"column": "y", "lower_limit": float(table.y.quantile(0.05))}]
    (folder / f"{name}.yaml").write_text(
        yaml.safe_dump({"name": name, "data": data, "measurands": measurands, "model": model})
    )
    return folder / f"{name}.yaml"


@contextmanager
def store_with(folder, table, **model):
    """Inside the block, the model `case` is trained on the table's `y`."""
    plan = write_plan(folder, table, **model)
    os.environ["GUMFLOW_STORE"] = str(folder / "store")
    try:
        subprocess.run([*GUMFLOW, "train", plan], check=True, capture_output=True)
        yield plan
    finally:
        del os.environ["GUMFLOW_STORE"]


@contextmanager
def running(*arguments):
    """A server command, from when it is ready. Yields what it printed until then."""
    with subprocess.Popen([*GUMFLOW, *map(str, arguments)], stdout=subprocess.PIPE, text=True) as process:
        try:
            told = ""
            while "Ctrl-C" not in told:
                told += process.stdout.readline() or sys.exit(f"gumflow {arguments[0]} did not start")
            yield told
        finally:
            process.terminate()
