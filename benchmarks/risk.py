"""The stated risk beside the true one, on simulated lines: 20 seeds each, pooled over the released models."""

import numpy as np
import pandas as pd

from benchmarks.figures import print_table
from benchmarks.lines import fitted, loaded
from gumflow.revision import REVISION
from gumflow.simulation.troubles import TROUBLES, features

SEEDS = range(20)
HEADER = [
    "Line",
    "Released",
    "Accepted",
    "Stated (ppm)",
    "True (ppm)",
    "True / stated",
    "Below",
    "Above",
    "Out of domain",
]


def main():
    rows = [(name, REVISION) for name in TROUBLES] + [("control", 1)]
    print_table(HEADER, (pooled(name + " (revision 1)" * (at == 1), TROUBLES[name], SEEDS, at) for name, at in rows))
    header = ["Measurands", "Correlation", "Mean p_conform_part", "Truly conforming", "Largest gap in a seed"]
    print_table(header, (whole_parts(10, correlation) for correlation in (0.0, 0.9)))


def measured(table, new, measurands, family="linear", data=None, revision=REVISION):
    """The results of the new parts, or None if the model is refused."""
    model = fitted(*loaded(table, measurands, data, {"family": family}), revision)
    return model.measure(new) if model.released else None


def pooled(name, trouble, seeds, revision=REVISION):
    tables = []
    for seed in seeds:
        table, new = trouble.make(seed)
        results = measured(table, new, [{"column": "y"} | trouble.measurand], trouble.family, trouble.data, revision)
        tables += [] if results is None else [results.assign(truth=new.truth)]
    released = f"{len(tables)} of {len(seeds)}"
    if not tables:
        return name, released, *[""] * (len(HEADER) - 2)
    parts = pd.concat(tables)
    accepted = parts[parts.decision == "accept"]
    limits = trouble.measurand.get("lower_limit", -np.inf), trouble.measurand["upper_limit"]
    stated, true = 1 - accepted.p_conform.mean(), 1 - accepted.truth.between(*limits).mean()
    shares = (parts.truth < parts.interval_low, parts.truth > parts.interval_high, ~parts.in_domain)
    figures = f"{1e6 * stated:,.0f}", f"{1e6 * true:,.0f}", f"{true / stated:.2f}"
    return name, released, percent(parts.decision == "accept"), *figures, *map(percent, shares)


def whole_parts(count, correlation):
    found = []
    for seed in SEEDS[:5]:
        rng = np.random.default_rng(seed)
        table, new = (features(rng, parts, count, correlation)[0] for parts in (400, 10_000))
        measurands = [{"column": f"y{at}", "lower_limit": 9.972, "upper_limit": 10.028} for at in range(count)]
        if (results := measured(table, new, measurands)) is not None:
            conforming = (np.abs(new.filter(like="y") - 10) <= 0.028).all(axis=1)
            found.append((results.p_conform_part.mean(), conforming.mean()))
    stated, true = np.transpose(found)
    return count, correlation, stated.mean(), true.mean(), np.abs(stated - true).max()


def percent(mask):
    return f"{100 * mask.mean():.1f} %"
