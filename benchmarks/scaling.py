"""Training time and memory from 10,000 to 100,000 simulated parts."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks import cases
from benchmarks.figures import print_table
from gumflow.simulation.moulding import simulate


def main():
    rows = []
    for parts in (10_000, 100_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows.append(fresh.submit(train, parts).result())
    print_table(["Parts", "Propagation (s)", "Peak memory (GB)", "Coverage (%)", "Error over the true noise"], rows)
    print(f"Ten times the parts take {rows[1][1] / rows[0][1]:.1f} times as long.")


def train(parts):
    def table(line):
        return line.process.drop(columns=["serial", "produced_at"]).assign(y=line.length)

    new = simulate(20_000, seed=1)
    split = cases.Split(table(simulate(parts)), table(new), "random")
    trained = cases.train(split)
    found, peak = trained.scores(split), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{parts:,}", trained.seconds, peak, found["coverage"], found["rmse"] / np.sqrt(np.mean(new.true_sd**2))
