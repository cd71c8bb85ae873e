"""Tables below each other."""

from collections.abc import Sequence

import pandas as pd

from gumflow.errors import InputError, listing
from gumflow.files.cells.labels import categories, text_series
from gumflow.files.cells.numbers import number_text
from gumflow.files.cells.units import same_unit
from gumflow.files.table import Table


def stack(tables: Sequence[Table], name: str) -> Table:
    """Put tables below each other. A column keeps its unit, and a file that lacks it is named."""
    if len(tables) == 1:
        return tables[0]
    columns: dict[str, None] = {}
    units: dict[str, str] = {}
    aligned = []
    for table in tables:
        aligned.append(table := table.spelled_as(columns))
        require_units(table, units, "the files before it")
        columns |= dict.fromkeys(table.frame.columns)
        units |= table.units
    notes = [note for table in aligned for note in table.notes]
    for column in columns:
        if lacking := [table.name for table in aligned if column not in table.frame]:
            notes.append(f"Column {column!r} is not in {listing(lacking)}, and counts as empty there.")
    doubts = {column: doubt for table in aligned for column, doubt in table.doubts.items()}
    frame = pd.DataFrame({column: _stacked(aligned, column, doubts) for column in columns}, copy=False)
    origin = pd.concat([table.origin for table in aligned], ignore_index=True).astype({"file": "category"})
    return Table(
        name,
        frame,
        origin,
        units,
        {column: limits for table in aligned for column, limits in table.limits.items()},
        doubts,
        aligned[-1].dialect,
        [record for table in aligned for record in table.records],
        [exclusion for table in aligned for exclusion in table.exclusions],
        notes,
    )


def require_units(table: Table, units: dict[str, str], other: str) -> None:
    for column, unit in table.units.items():
        if not same_unit(unit, units.get(column)):
            raise InputError(
                f"{table.name}: column {column!r} is in {unit}, but in {units[column]} in {other}. "
                "Values are never converted: give both in the same unit."
            )


def _stacked(tables: Sequence[Table], column: str, doubts: dict[str, str]) -> pd.Series:
    pieces = [table.frame.get(column, pd.Series(index=table.frame.index, dtype=float)) for table in tables]
    kinds = {piece.dtype: table.name for piece, table in zip(pieces, tables, strict=True) if piece.count()}
    if len(kinds) > 1:
        if any(kind.kind == "M" for kind in kinds):
            doubts.setdefault(
                column,
                f"Column {column!r} holds dates in different forms in {listing(kinds.values())}. "
                "If only some have a time zone, set `timezone` on the source.",
            )
        pieces = [
            text_series(number_text(piece.to_numpy())) if piece.dtype == float else categories(piece)
            for piece in pieces
        ]
    elif kinds:
        kind = next(iter(kinds))
        pieces = [piece if piece.count() else pd.Series(index=piece.index, dtype=kind) for piece in pieces]
    return pd.concat(pieces, ignore_index=True)
