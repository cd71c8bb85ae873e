"""Reduce ranges of a variable's cells, be they the rows of a part or the samples in a window, to one cell each."""

from dataclasses import dataclass, field, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from gumflow.dataset.misleading import looks_like_id_name
from gumflow.dataset.rules import Extract, Keys
from gumflow.dataset.variables import Variable, as_numbers_if_all_are, zeroed
from gumflow.errors import InputError
from gumflow.files.cells.labels import text_series
from gumflow.files.cells.numbers import is_numeric, number_text, split_numbers
from gumflow.files.limits import check_limit
from gumflow.files.table import Table
from gumflow.plan.data import EVERY_COLUMN
from gumflow.plan.shapes import Reduction, Shape


def reductions_of(variable: Variable, shape: Shape, keys: Keys) -> dict[str, Reduction]:
    """By the name of the column that it gives, each reduction of a variable. A measurand keeps its name."""
    name, cells = variable.name, variable.cells
    if keys.inputs is not None:
        return {f"{name} ({how})": how for how in get_args(Reduction) if f"{name} ({how})" in keys.inputs}
    hows: list[Reduction] = []
    if name in shape.reduce:
        hows = shape.reduce[name]
    elif name in keys.ignored or _counts_rows(variable):
        return {}
    elif is_numeric(cells):
        hows = shape.reduce.get(EVERY_COLUMN, ["mean"] if shape.window else [])
    elif shape.window:
        hows = ["last"]
    return {name if name in keys.measurands and how == hows[-1] else f"{name} ({how})": how for how in hows}


def _counts_rows(variable: Variable) -> bool:
    first = variable.cells.iloc[:1000]
    return looks_like_id_name(variable.name) and first.dtype == float and (first.diff().abs() == 1).mean() > 0.6


@dataclass
class Reduced:
    """Collects the columns that a table's variables are reduced to."""

    extract: Extract
    rows: np.ndarray
    """For each result, the row of the table that messages name, or -1."""
    columns: dict[str, pd.Series] = field(default_factory=dict)
    variables: dict[str, tuple[Variable, Reduction]] = field(default_factory=dict)

    def add(self, name: str, variable: Variable, low: np.ndarray, high: np.ndarray, how: Reduction) -> None:
        """Each result is of the cells from `low` up to `high`, and is empty if there are none."""
        table, cells = self.extract.table, variable.cells
        check_limit(table.name, "cells", (len(self.columns) + 1) * len(low))
        if name in self.columns:
            raise InputError(f"{table.name} gives two columns {name!r}. Give one another name, with `rename`.")
        if how == "count":
            counts = _over(np.add, cells.notna().to_numpy(float), low, high)
            column = pd.Series(np.where(high > low, counts, np.nan))
        elif how in ("first", "last"):
            table.require_certain([variable.name])
            at = np.where(high > low, low if how == "first" else high - 1, -1)
            column = pd.Series(cells.array.take(at, allow_fill=True))
            if cells.dtype == "str" and is_numeric(cells) and split_numbers(cells)[1].any():
                self._blame(split_numbers(column)[1], variable.rows, at)
                column = as_numbers_if_all_are(column)
        else:
            table.require_certain([variable.name])
            column = self._figure(variable, low, high, how)
        self.columns[name] = zeroed(column) if variable.is_zeroed else column
        self.variables[name] = (replace(variable, cells=cells.iloc[:0].copy(), rows=low[:0]), how)

    def finished(self, table: Table) -> Extract:
        """`table` has a row for each result. It gets the columns, with their units and limits."""
        if taken := [name for name in self.columns if name in table.frame]:
            raise InputError(f"{table.name} gives two columns {taken[0]!r}. Give one another name, with `rename`.")
        about = {name: variable for name, (variable, how) in self.variables.items() if how != "count"}
        table = replace(
            table,
            frame=pd.concat([table.frame, pd.DataFrame(self.columns, table.frame.index)], axis=1),
            units=_of(table.units, table) | {name: own.unit for name, own in about.items() if own.unit},
            limits=_of(table.limits, table) | {name: own.limits for name, own in about.items() if own.limits},
            doubts=_of(table.doubts, table),
        )
        zeros = frozenset(name for name, (variable, _) in self.variables.items() if variable.is_zeroed)
        return replace(self.extract, table=table, zeros=zeros)

    def _figure(self, variable: Variable, low: np.ndarray, high: np.ndarray, how: Reduction) -> pd.Series:
        cells = variable.cells
        if cells.dtype.kind == "M":
            raise InputError(f"{self.extract.table.name}: {variable.name!r} holds dates, which have no {how}.")
        values, is_text = split_numbers(cells)
        filled = ~np.isnan(values)
        counts = high - low if filled.all() else _over(np.add, filled.astype(float), low, high)
        if how in ("min", "max"):
            figures = _over(np.fmin if how == "min" else np.fmax, values, low, high)
        else:
            figures = _over(np.add, np.where(filled, values, 0), low, high)
            figures = np.where(np.isnan(figures), np.inf, figures)  # of infinities with both signs
            figures = figures / np.maximum(counts, 1) if how == "mean" else figures
        figures = np.where((high > low) & (counts > 0), figures, np.nan)
        # Text among the numbers has to reach the checks.
        at = np.append(np.flatnonzero(is_text), len(cells))
        at = at[np.searchsorted(at, low)]
        if not (spoiled := at < high).any():
            return pd.Series(figures)
        self._blame(spoiled, variable.rows, at)
        text = pd.Series(cells.array.take(np.where(spoiled, at, -1), allow_fill=True))
        return text.fillna(text_series(number_text(figures)))

    def _blame(self, spoiled: np.ndarray, rows: np.ndarray, at: np.ndarray) -> None:
        self.rows[spoiled] = rows[at[spoiled]]


def _over(operation: np.ufunc, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each range by itself: a running sum would carry one wild value into all later results. `low` ascends."""
    if not len(low):
        return np.zeros(0)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(operation.reduceat(np.append(values, 0.0), np.column_stack([low, high]).ravel())[::2])


def _of(by_column: dict[str, Any], table: Table) -> dict[str, Any]:
    return {name: value for name, value in by_column.items() if name in table.frame}
