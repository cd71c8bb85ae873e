"""For choosing between designs: some 200 small problems, cut from the real cases' training parts alone."""

import numpy as np
import pandas as pd

from benchmarks import cases, peers
from benchmarks.figures import geometric_mean, print_table, scores

SIZES = (40, 80, 160)
_MOST_HELD, _FEWEST_HELD = 60, 6
_IN_TIME = (*cases.IN_ORDER, "moulding-length", "moulding-weight", "plasma-etch")


def main(each=5):
    found = pd.DataFrame([{"case": case} | solved(split) for case, _, split in problems(each)])
    figures = {"ratio": geometric_mean, "coverage": "mean", "peer_coverage": "mean", "flagged": "mean"}
    table = found.groupby("case", sort=False).agg(figures)
    table.loc["Plants and laboratories"], table.loc["All cases"] = (
        table.loc[list(cases.PLANTS)].agg(figures),
        table.agg(figures),
    )
    header = ["Case", "Interval score over extra trees + MAPIE", "Coverage", "The peer's", "Out of domain (%)"]
    print_table(header, table.itertuples())
    print(f"{len(found)} problems")


def solved(split):
    trained, (x, new) = cases.train(split, method="advi"), peers.matrices(split)
    own = trained.scores(split)
    peer = scores(split.test.y, **peers.extra_trees_with_mapie(x, split.train.y.to_numpy())(new))
    return {
        "ratio": own["interval_score"] / peer["interval_score"],
        "coverage": own["coverage"],
        "peer_coverage": peer["coverage"],
        "flagged": 100 * (1 - trained.measure(split).in_domain.mean()),
    }


def problems(each):
    """About so many for each case and size: rolling origins where the parts are in time order, and else draws."""
    for number, case in enumerate(cases.CASES):
        whole = next(cases.splits(case))
        table = whole.train
        sizes = [size for size in SIZES if size + _FEWEST_HELD <= len(table)] or [len(table) - _FEWEST_HELD]
        for size in sizes:
            rng, held = np.random.default_rng([number, size]), min(len(table) - size, _MOST_HELD)
            if case in _IN_TIME:
                held = min(held, size // 2)
                for start in np.unique(np.linspace(0, len(table) - size - held, each).round().astype(int)):
                    known, later = table[start : start + size], table[start + size : start + size + held]
                    yield case, size, cases.Split(known, later, "forward", whole.traces)
                continue
            for _ in range(each):
                rows = rng.permutation(len(table))
                yield case, size, cases.Split(table.iloc[rows[:size]], table.iloc[rows[size : size + held]], "random")
