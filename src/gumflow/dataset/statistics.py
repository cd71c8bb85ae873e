"""Descriptive statistics of a dataset, for its documentation."""

import json
from typing import Any

import numpy as np
import pandas as pd

from gumflow.dataset.dataset import Dataset

_QUANTILES = {"min": 0, "q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95, "max": 1}
_COLUMNS = ["name", "role", "kind", "unit", "count", "missing", "mean", "sd", *_QUANTILES, "shares"]


def describe(dataset: Dataset) -> pd.DataFrame:
    """A row per input and measurand. `shares` is JSON text: each category's share of the filled cells."""
    rows = [
        {"role": "input", **column.model_dump()}
        | (_numbers if column.kind == "number" else _categories)(dataset.inputs[column.name])
        for column in dataset.schema.inputs
    ]
    rows += [
        {"name": name, "role": "measurand", "kind": "number", "unit": dataset.units.get(name)}
        | _numbers(pd.Series(values))
        for name, values in dataset.measurands.items()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"unit": "str", "shares": "str"})


def _numbers(column: pd.Series) -> dict[str, Any]:
    finite = column[np.isfinite(column)]
    quantiles = dict(zip(_QUANTILES, finite.quantile(list(_QUANTILES.values())), strict=True))
    counts = {"count": len(finite), "missing": len(column) - len(finite)}
    return counts | {"mean": finite.mean(), "sd": finite.std()} | quantiles


def _categories(column: pd.Series) -> dict[str, Any]:
    shares = json.dumps(column.value_counts(normalize=True).to_dict(), ensure_ascii=False)
    return {"count": column.count(), "missing": column.isna().sum(), "shares": shares}
