"""What commands cost before and after their real work, beside what their libraries cost. Each is a new process."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks import cases
from benchmarks.figures import best_seconds, print_table
from benchmarks.plant import GUMFLOW, running, store_with

TRIVIAL_FLOW = "from prefect import flow, task\nflow(lambda: task(lambda: 1, name='t')(), name='f')()"
BUDGET = Path(__file__).parents[1] / "examples/budgets/gum-h1.yaml"


def main():
    table = next(cases.splits("concrete")).train
    with tempfile.TemporaryDirectory() as name, store_with(folder := Path(name), table, family="gp") as plan:
        files = [f"new-{turn}.csv" for turn in range(5)]  # the same parts would not be measured again
        for turn, file in enumerate(files):
            table.sample(1000, replace=True, random_state=turn).to_csv(folder / file, index=False)
        home = os.environ | {"PREFECT_HOME": str(folder / "prefect")}

        def command(*words, **options):
            return partial(subprocess.run, words, cwd=folder, check=True, capture_output=True, **options)

        def python(code):
            return command(sys.executable, "-c", code, env=home)

        timed = [command(*GUMFLOW, "--help"), python("import pandas")]
        timed += [lambda: command(*GUMFLOW, "measure", "case", files.pop(), "-o", "out.csv")(), python("import mlflow")]
        helping, pandas, measuring, mlflow, budget = best_seconds(
            [*timed, command(*GUMFLOW, "budget", BUDGET, "--no-log")], 5
        )
        peer = sum(best_seconds([python(TRIVIAL_FLOW), python("import great_expectations")], 3))
        alone = min(overhead(plan) for _ in range(2))
        with running("up", "--prefect-port", 0, "--mlflow-port", 0):
            beside_up = min(overhead(plan) for _ in range(2))
    both = "a trivial flow, and importing Great Expectations"
    rows = [
        ("`--help`", helping, "importing pandas", pandas),
        ("`measure`, 1,000 parts", measuring, "importing MLflow", mlflow),
        ("`budget --no-log`, GUM H.1", budget, "importing MLflow", mlflow),
        ("`train`, all but propagation", alone, both, peer),
        ("The same while `up` runs", beside_up, both, peer),
    ]
    print_table(["Command", "gumflow (s)", "Peer", "Peer (s)", "Ratio"], [(*row, row[1] / row[3]) for row in rows])


def overhead(plan):
    """The whole command, less the time from the first line of the stage Propagation to the first after it."""
    start, seen = time.perf_counter(), {}
    with subprocess.Popen(
        [*GUMFLOW, "train", plan], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as train:
        for line in train.stderr:
            seen.setdefault(line.split()[2], time.perf_counter())
    return time.perf_counter() - start - (seen["Documentation:"] - seen["Propagation:"])
