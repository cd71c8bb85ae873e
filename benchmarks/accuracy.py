"""gumflow, from the plan that `init` drafts, beside its peers on the test parts of 17 real cases."""

import numpy as np
import pandas as pd

from benchmarks import cases
from benchmarks.figures import geometric_mean, print_table, scores
from benchmarks.peers import PEERS, matrices


def main(names=cases.CASES):
    means = {}

    def rows():
        for case in names:
            found = pd.DataFrame([row for split in cases.splits(case) for row in compete(split)])
            means[case] = mean = found.groupby("who", sort=False).mean()
            own = mean.loc["gumflow"]
            yield (
                case + " (refused)" * bool(own.released < 1),
                f"{own.interval_score:.3g} ({own.rmse:.3g}; {own.coverage:.1f} %)",
                *mean.interval_score[list(PEERS)],
                f"{own.interval_score / mean.interval_score[list(PEERS)].min():.2f}",
                f"{own.nll:.2f}",
                f"{own.flagged:.1f} %",
            )

    print("Interval score (RMSE; coverage)\n")
    print_table(["Case", "gumflow", *PEERS, "Over the best peer", "NLL", "Out of domain"], rows())
    score = pd.DataFrame({case: mean.interval_score for case, mean in means.items()}).T
    ratios = score[list(PEERS)].assign(**{"The best": score[list(PEERS)].min(axis=1)}).rdiv(score.gumflow, axis=0)
    kinds = {"All cases": ratios, "Plants and laboratories": ratios[ratios.index.isin(cases.PLANTS)]}
    print_table(["gumflow over", *ratios], ((kind, *own.apply(geometric_mean)) for kind, own in kinds.items()))
    own = pd.DataFrame([mean.loc["gumflow"] for mean in means.values()]).mean()
    print(f"Mean coverage: {own.coverage:.1f} %. Out of domain: {own.flagged:.1f} %.")


def compete(split):
    trained = cases.train(split)
    flagged, released = 100 * (1 - trained.measure(split).in_domain.mean()), not trained.propagated.channel.refusals
    yield {"who": "gumflow", "released": np.float64(released), "flagged": flagged} | trained.scores(split)
    x, new = matrices(split)
    for name, fit in PEERS.items():
        yield {"who": name} | scores(split.test.y, **fit(x, split.train.y.to_numpy())(new))
