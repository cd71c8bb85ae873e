"""Scores, timing and tables that the benchmarks share."""

import time

import numpy as np


def scores(y, value, low, high, log_density=None):
    """Of 95 % intervals. The interval score is the width plus 40 times each miss."""
    y = np.asarray(y)
    miss = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    return {
        "coverage": 100 * np.mean(miss == 0),
        "interval_score": np.mean(high - low + 40 * miss),
        "rmse": np.sqrt(np.mean((y - value) ** 2)),
        "nll": -np.mean(log_density(y)) if log_density else np.nan,
    }


def geometric_mean(ratios):
    return float(np.exp(np.mean(np.log(ratios))))


def best_seconds(calls, repeats):
    """The best time of each call. They take turns, so that a busy machine slows all alike."""
    best = [np.inf] * len(calls)
    for _ in range(repeats):
        for number, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[number] = min(best[number], time.perf_counter() - start)
    return best


def print_table(header, rows):
    """As Markdown."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )
    print()
