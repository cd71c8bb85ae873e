"""Join tables on the part id, without ever multiplying rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gumflow.dataset.timeline import row_order
from gumflow.files.table import Table
from gumflow.plan.data import Duplicates


def repeated(table: Table, part_id: str) -> np.ndarray:
    ids = table.frame[part_id]
    return np.asarray(ids.duplicated(keep=False) & ids.notna())


def keep_one(table: Table, part_id: str, time: str | None, which: Duplicates) -> Table:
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


def respelled(ids: pd.Series, known: pd.Series) -> pd.Series:
    """Spell ids as `known` does, where one side has lost all leading zeros, as in a spreadsheet."""
    ours, theirs = (pd.Series(side.dropna().unique(), dtype="str") for side in (ids, known))
    bare_ours, bare_theirs = (side.str.replace(r"^0+(\d+)$", r"\1", regex=True) for side in (ours, theirs))
    one_side_padded = bare_ours.equals(ours) != bare_theirs.equals(theirs)
    if not (one_side_padded and bare_ours.is_unique and bare_theirs.is_unique):
        return ids
    spelling = bare_ours.map(pd.Series(theirs.array, bare_theirs)).fillna(ours)
    return ids.map(pd.Series(spelling.array, ours)).astype("str")


def rows_for(ids: pd.Series, other: pd.Series) -> np.ndarray:
    """For each id its position in `other`, or -1. An id that `other` repeats gives its first row."""
    firsts = np.flatnonzero(~other.duplicated() & other.notna())
    found = pd.Index(other.iloc[firsts]).get_indexer(ids)
    return np.asarray(np.append(firsts, -1)[found])


def beside(left: Table, right: Table) -> Table:
    """Add the columns of `right`, whose rows are those of `left`, that `left` does not have."""
    new = [name for name in right.frame if name not in left.frame]
    return replace(
        left,
        frame=pd.concat([left.frame, right.frame[new]], axis=1),
        units=right.units | left.units,
        limits=right.limits | left.limits,
        doubts={name: doubt for name, doubt in right.doubts.items() if name in new} | left.doubts,
        records=left.records + right.records,
        exclusions=left.exclusions + right.exclusions,
        notes=left.notes + right.notes,
    )


def disagreeing(left: Table, right: Table) -> list[str]:
    """Columns that two tables of the same rows both have, with different entries."""

    def differ(one: pd.Series, other: pd.Series) -> bool:
        both = one.notna() & other.notna()
        return not (one[both].astype(object) == other[both].astype(object)).all()

    return [name for name in right.frame if name in left.frame and differ(left.frame[name], right.frame[name])]
