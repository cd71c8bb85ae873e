"""One row per part: choose among the rows of an id, or average its readings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gumflow.dataset.joining import repeated
from gumflow.dataset.rules import Extract, Keys
from gumflow.dataset.timeline import row_order
from gumflow.files.names import match_names
from gumflow.files.table import Table
from gumflow.plan.data import Duplicates


def one_row_per_part(extract: Extract, keys: Keys) -> Extract:
    """Resolve repeated ids where the plan says how. The others stay, and the join reports them."""
    table, part_id = extract.table, keys.part_id
    if part_id is None or part_id not in table.frame:
        return extract
    held = list(match_names(keys.measurands, table.frame.columns).values())
    table.require_certain(held)
    if extract.duplicates:
        table = _keep_one(table, part_id, keys.time, extract.duplicates)
    elif not extract.is_process or (held and _only_readings_differ(table, part_id, keys.time, held)):
        table = averaged(table, part_id, held)
    return replace(extract, table=table)


def _only_readings_differ(table: Table, part_id: str, time: str | None, measurands: list[str]) -> bool:
    again = table.frame[repeated(table, part_id)]
    process = [name for name in again if name not in measurands and name != time]
    distinct = len(again[process].drop_duplicates())
    return bool(again[part_id].nunique() == distinct < len(again[process + measurands].drop_duplicates()))


def _keep_one(table: Table, part_id: str, time: str | None, which: Duplicates) -> Table:
    """Of the rows with the same id, keep the oldest or the newest."""
    if not repeated(table, part_id).any():
        return table
    ids = table.frame[part_id].iloc[row_order(table, time)]
    superseded = (ids.duplicated(keep=which) & ids.notna()).sort_index().to_numpy()
    return table.without(superseded, f"the part id occurs again, and the plan keeps the {which} row")


def averaged(table: Table, part_id: str, measurands: list[str]) -> Table:
    """One row per part, with the mean of its readings, and the first entry of each other column."""
    again = repeated(table, part_id)
    if not again.any():
        return table
    groups = table.frame.groupby(part_id, sort=False)
    frame = groups.first().reset_index()[table.frame.columns]
    for name in measurands:
        column = table.frame[name]
        if column.dtype == float:
            frame[name] = groups[name].mean().to_numpy()
        else:  # Text among the readings has to reach the checks.
            text = column.where(pd.to_numeric(column, errors="coerce").isna())
            frame[name] = (
                text.groupby(table.frame[part_id], sort=False).first().reset_index(drop=True).fillna(frame[name])
            )
    first = table.take(np.flatnonzero(~table.frame[part_id].duplicated()))
    parts = table.frame[part_id][again].nunique()
    note = f"{table.name}: {again.sum():,} repeated readings of {parts:,} parts are averaged."
    return replace(first, frame=frame).noting(note)
