"""Inputs that are mostly empty."""

import math

import numpy as np

from gumflow.dataset.dataset import Dataset
from gumflow.errors import listing
from gumflow.files.cells.numbers import split_numbers

FEWEST_VALUES = 5


def sparse_inputs(dataset: Dataset, max_missing: float) -> tuple[dict[str, str], float, list[str]]:
    """Those that too few parts have, with the reason; the `max_missing` that admits the others; a question."""
    measured = np.any([np.isfinite(values) for values in dataset.measurands.values()], axis=0)
    useless, most, never_zero = {}, max_missing, []
    for column in dataset.schema.columns:
        empty = dataset.parts[column.name].isna().to_numpy()
        if (share := float(empty.mean())) <= max_missing:
            continue
        if column.kind == "number" and (split_numbers(dataset.parts[column.name])[0] != 0).all():
            never_zero.append(column.name)
        if (count := int(np.sum(measured & ~empty))) < FEWEST_VALUES:
            useless[column.name] = f"empty for all but {count} of the measured parts"
        else:  # with room for the parts to come
            most = max(most, math.ceil(1000 * (1 + 2 * share) / 3) / 1000)
    question = (
        f"Mostly empty, and never 0: {listing(map(repr, never_zero), 4)}. If an empty cell means that nothing was "
        "added, set `empty_as_zero: true` on the source."
    )
    return useless, min(most, 1 - 1e-9), [question] * bool(never_zero)
