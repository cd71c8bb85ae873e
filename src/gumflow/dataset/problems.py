"""What the steps find wrong with parts. Measuring flags those parts, and training has the suite reject them."""

from dataclasses import dataclass, field, replace

import numpy as np

from gumflow.files.table import Table

FAULT = "(fault of the row)"
"""A column by which a step tells the join why a row cannot be trusted."""


@dataclass
class Problems:
    by_row: dict[int, str] = field(default_factory=dict)
    """The first reason that was found for each part, by row position."""
    repeated: list[Table] = field(default_factory=list)
    """The rows of each table that share their id with another."""
    traces: dict[str, str] = field(default_factory=dict)
    """By part id, why a trace cannot be used."""

    def flag(self, mask: np.ndarray, reason: str) -> None:
        for row in np.flatnonzero(mask).tolist():
            self.by_row.setdefault(row, reason)

    def take(self, rows: np.ndarray) -> "Problems":
        kept = np.flatnonzero(np.isin(rows, list(self.by_row))).tolist()
        return replace(self, by_row={row: self.by_row[rows[row]] for row in kept})

    def repeats(self, part_id: str | None) -> dict[str, str]:
        """Where each repeated id stands. Naming lines is slow, and a message shows only the first few."""
        return {
            name: table.where(rows) if number < 20 else table.name
            for table in self.repeated
            for number, (name, rows) in enumerate(table.frame.groupby(part_id, sort=False).indices.items())
        }
