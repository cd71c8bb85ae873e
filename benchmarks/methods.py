"""How far NUTS and the two ADVIs differ, before and after calibration, on the five concrete splits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import cases
from benchmarks.figures import print_table

METHODS = ("nuts", "advi", "fullrank_advi")


def main():
    found = pd.DataFrame(
        [row for family in ("gp", "bnn") for split in cases.splits("concrete") for row in compare(family, split)]
    )
    mean = found.groupby(["Family", "Method"], sort=False).mean().reset_index()
    mean["RMSE"] = mean.RMSE.map("{:.3f}".format)
    print_table(list(mean.columns), mean.itertuples(index=False))


def compare(family, split):
    nuts = {}
    for method in METHODS:
        calibrated = cases.train(split, family=family, method=method)
        channel = calibrated.propagated.channel
        # The posterior does not depend on the calibration, so one fit serves both.
        plain = replace(
            calibrated, instrument=replace(calibrated.instrument, channels=(replace(channel, calibration=None),))
        )
        row = {
            "Family": family,
            "Method": method,
            "Released": float(not channel.refusals),
            "RMSE": calibrated.scores(split)["rmse"],
        }
        for name, trained in (("plain", plain), ("calibrated", calibrated)):
            u = trained.measure(split).u.to_numpy()
            ratio = u / nuts.setdefault(name, u)
            row[f"u over NUTS's, {name}"] = np.mean(ratio)
            row[f"Largest difference in u, {name} (%)"] = 100 * np.max(np.abs(ratio - 1))
            row[f"Coverage, {name} (%)"] = trained.scores(split)["coverage"]
        yield row
