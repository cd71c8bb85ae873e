"""gumflow's defaults beside its peers, on the test parts of eight real cases."""

import numpy as np
import pandas as pd

from benchmarks import cases
from benchmarks.figures import print_table, scores
from benchmarks.peers import PEERS, matrices


def main(names=cases.CASES):
    ratios, coverages = [], []

    def rows():
        for case in names:
            found = pd.DataFrame([row for split in cases.splits(case) for row in compete(split)])
            mean = found.groupby("who", sort=False).mean(numeric_only=True)
            own = mean.loc["gumflow"]
            ratios.append(own.interval_score / mean.interval_score.drop("gumflow").min())
            coverages.append(own.coverage)
            each = (f"{row.interval_score:.3g} ({row.rmse:.3g}; {row.coverage:.1f} %)" for row in mean.itertuples())
            chosen = ", ".join(sorted(set(found.chosen.dropna())))
            yield case, *each, f"{ratios[-1]:.2f}", f"{own.nll:.2f}", f"{own.flagged:.1f} %", chosen

    print("Interval score (RMSE; coverage)\n")
    print_table(["Case", "gumflow", *PEERS, "Over the best peer", "NLL", "Out of domain", "Chosen"], rows())
    print(f"Geometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.3f}")
    print(f"Mean coverage: {np.mean(coverages):.1f} %")


def compete(split):
    trained = cases.train(split)
    chosen = trained.propagated.validated.chosen.candidate.name + " (not released)" * bool(
        trained.propagated.channel.refusals
    )
    flagged = 100 * (1 - trained.measure(split).in_domain.mean())
    yield {"who": "gumflow", "chosen": chosen, "flagged": flagged} | trained.scores(split)
    x, new = matrices(split)
    for name, fit in PEERS.items():
        yield {"who": name} | scores(split.test.y, **fit(x, split.train.y.to_numpy())(new))
