"""Notes on repeated readings whose mean may be the value of nothing, although no column tells them apart."""

import numpy as np
import pandas as pd

from gumflow.files.cells.numbers import split_numbers
from gumflow.files.table import Table

_FEWEST = 5


def doubts_about_mean(table: Table, groups: np.ndarray, values: pd.Series) -> list[str]:
    """`groups` numbers the part of each row."""
    numbers = pd.Series(split_numbers(values)[0]).replace([np.inf, -np.inf], np.nan)
    parts = numbers.groupby(groups).agg(["min", "max", "mean", "count", "first", "last"])
    again = parts[parts["count"] > 1]
    ranges, change = again["max"] - again["min"], again["last"] - again["first"]
    if len(again) >= _FEWEST and ranges.median() > 5 * (between := again["mean"].max() - again["mean"].min()):
        return [
            f"{table.name}: the readings of {values.name!r} differ by about {ranges.median():.3g} within a part, and "
            f"their means by only {between:.3g}. Check that they are of the same thing; `where` on the source keeps "
            "one kind."
        ]
    advice = "`duplicates: last` on the source keeps the last reading, and `where` leaves rows out."
    if len(gross := _gross(ranges, parts["mean"])):
        worst = ranges[gross].idxmax()
        return [
            f"{table.where(np.flatnonzero(groups == worst))}: the readings {again['min'][worst]:g} and "
            f"{again['max'][worst]:g} of {values.name!r} are averaged, although they lie far further apart than the "
            f"parts do{f'; {len(gross):,} parts have such readings' * (len(gross) > 1)}. Check for a failed reading "
            f"and its retest: {advice}"
        ]
    if len(again) >= _FEWEST and abs(change.mean()) > max(6 * change.sem(), again["last"].std() / 2):
        return [
            f"{table.name}: the last reading of {values.name!r} is about {abs(change.mean()):.3g} "
            f"{'above' if change.mean() > 0 else 'below'} the first of its part. Check that the parts did not change "
            f"in between: {advice}"
        ]
    return []


def _gross(ranges: pd.Series, means: pd.Series) -> pd.Index:
    """The parts whose readings differ by far more than parts do, and than readings usually do."""
    if means.count() < _FEWEST:
        return ranges.index[:0]
    spread = 1.48 * (means - means.median()).abs().median() or means.drop(ranges.index).std()
    usual = ranges.median() if len(ranges) > means.count() / 2 else 0
    return ranges.index[ranges > max(6 * spread, 5 * usual)]
