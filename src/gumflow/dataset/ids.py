"""Name the parts: one name for the id column of every table, and one id for every part."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gumflow.dataset.problems import Problems
from gumflow.dataset.rules import MEASURING, Rules
from gumflow.files.cells.labels import identifiers_of
from gumflow.files.table import Table


def with_id(table: Table, found: str, part_id: str) -> Table:
    """Call the column `found` by the name `part_id`. Another column of that name makes way."""
    return table.renamed({part_id: f"{part_id} ({table.name})"} | {found: part_id})


def part_ids(frame: pd.DataFrame, label: Any, rules: Rules, problems: Problems) -> np.ndarray:
    """The ids in the column `label`, or without one the row numbers from 1."""
    if label is None:
        return np.asarray(pa.array(np.arange(1, len(frame) + 1)).cast(pa.string()).to_numpy(zero_copy_only=False))
    return _ids(frame[label], rules, problems)


def part_id_of(cell: Any, problems: Problems) -> np.ndarray:
    is_plain = type(cell) is int or (isinstance(cell, str) and cell.strip()[-2:] not in ("", ".0"))
    return np.array([str(cell).strip()], object) if is_plain else _ids(pd.Series([cell]), MEASURING, problems)


def _ids(cells: pd.Series, rules: Rules, problems: Problems) -> np.ndarray:
    ids = cells if rules.cells_as_read else identifiers_of(cells)
    problems.flag(ids.isna().to_numpy(), "it has no part id")
    return np.asarray(ids.to_numpy(object, na_value=""))
