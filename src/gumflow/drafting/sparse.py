"""Inputs that are mostly empty."""

import math

import numpy as np

from gumflow.dataset.dataset import Dataset

FEWEST_VALUES = 5


def sparse_inputs(dataset: Dataset, max_missing: float) -> tuple[dict[str, str], float]:
    """Those that too few measured parts have, with the reason; and the `max_missing` that admits the others."""
    measured = np.any([np.isfinite(values) for values in dataset.measurands.values()], axis=0)
    useless, most = {}, max_missing
    for column in dataset.schema.columns:
        empty = dataset.parts[column.name].isna().to_numpy()
        if (share := float(empty.mean())) <= max_missing:
            continue
        if (count := int(np.sum(measured & ~empty))) < FEWEST_VALUES:
            useless[column.name] = f"empty for all but {count} of the measured parts"
        else:  # with room for the parts to come
            most = max(most, math.ceil(1000 * (1 + 2 * share) / 3) / 1000)
    return useless, min(most, 1 - 1e-9)
