"""The key `split`: several columns from an id such as `101-2`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gumflow.errors import InputError
from gumflow.files.cells.labels import identifiers_of
from gumflow.files.names import find_name
from gumflow.files.table import Table


def pieces_of(cells: pd.Series, count: int) -> pd.DataFrame:
    """Cut at the last marks, so that the first piece may have marks of its own. Empty where there are too few."""
    return identifiers_of(cells).str.extract("^(.+)" + r"[-_./ ]([^-_./ ]+)" * (count - 1) + "$").astype("str")


def with_pieces(table: Table, column: str, names: Sequence[str]) -> Table:
    """The pieces take the place of the column. A table that lacks it, or has all the pieces, stays as it is."""
    found, taken = find_name(column, table.frame.columns), [find_name(name, table.frame.columns) for name in names]
    if found is None or all(taken):
        return table
    if others := [name for name in taken if name not in (None, found)]:
        raise InputError(f"{table.name} has a column {others[0]!r} already, so `split` cannot make one.")
    pieces = pieces_of(table.frame[found], len(names))
    if len(rows := np.flatnonzero(pieces[0].isna() & table.frame[found].notna())[:1]):
        raise InputError(
            f"{table.where(rows)}, column {found!r}: {table.frame[found].iloc[rows[0]]!r} has no {len(names)} pieces "
            "with `-`, `_`, `.`, `/` or a blank between them. `split` needs that."
        )
    table = table.without_columns([found], "split into its pieces")
    for at, name in enumerate(names):
        table = table.with_column(name, pieces[at])
    return table
