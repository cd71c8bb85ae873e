"""DataFrames for a model whose training data had another shape than a row per part."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gumflow.dataset.dialects import Reader
from gumflow.dataset.filtering import meets
from gumflow.dataset.ids import labels_of, time_ids
from gumflow.dataset.problems import Problems
from gumflow.dataset.schema import Schema
from gumflow.errors import InputError
from gumflow.files.cells.columns import Cells, typed_table
from gumflow.files.cells.labels import identifiers_of
from gumflow.files.names import match_names
from gumflow.files.reader import rearranged
from gumflow.files.table import Request, Table


def frame_reader(frame: pd.DataFrame, name: str) -> Reader:
    """Reads a DataFrame as if it were a file: text in it may be numbers or dates."""
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    if not frame.columns.is_unique:
        raise InputError(f"{name} has more than one column {frame.columns[frame.columns.duplicated()][0]!r}.")

    def cells_of(column: pd.Series) -> Cells:
        if column.dtype.kind == "f" or (column.dtype.kind in "iu" and not (column.abs() >= 2**53).any()):
            return Cells.of_numbers(column.to_numpy(float, na_value=np.nan))
        return Cells.of_objects(column.astype(object).where(column.notna(), None).tolist())

    cells = {label: cells_of(column) for label, column in frame.items()}

    def read(request: Request) -> Table:
        request = replace(request, options=request.options.model_copy(update={"decimal": "."}))
        return rearranged(typed_table(name, cells, np.arange(len(frame)) + 1, request, "."), request.options)

    return read


def as_one_row_each(frame: pd.DataFrame, schema: Schema, problems: Problems) -> pd.DataFrame | None:
    """A table that has the model's inputs for each part, with its id. None for one that is yet to be shaped.

    Its rows stay as they are, so a part that the plan's filter would leave out is flagged.
    """
    labelled = {str(label): label for label in frame.columns}
    needed = [*(column.name for column in schema.columns), *schema.positions]
    where = [item for dialect in schema.dialects for item in dialect.shape.where.items()]
    others = [*schema.id_columns, *filter(None, [schema.part_id, schema.time]), *(name for name, _ in where)]
    found = match_names([*needed, *others], labelled)
    if not frame.columns.is_unique or any(name not in found for name in needed):
        return None
    columns = {name: frame[labelled[label]].reset_index(drop=True) for name, label in found.items()}
    if schema.id_columns and all(name in columns for name in schema.id_columns):
        pieces = pd.DataFrame({name: identifiers_of(columns[name]) for name in schema.id_columns})
        columns[str(schema.part_id)] = labels_of(pieces, schema.id_columns)
    elif schema.by_time and schema.time in columns:
        columns[str(schema.part_id)] = time_ids(_typed(columns[schema.time]))
    if schema.part_id in columns:
        if any(dialect.shape.reduce for dialect in schema.dialects) and not columns[schema.part_id].is_unique:
            return None
        frame = frame.assign(**{schema.part_id: columns[schema.part_id].array})
    for name in dict.fromkeys(name for name, _ in where if name in columns):
        cells = _typed(columns[name])
        passes = [meets(cells, condition, f"The column {name!r}") for own, condition in where if own == name]
        problems.flag(~np.any(passes, axis=0), f"its {name} does not pass the plan's `where`")
    return frame


def _typed(cells: pd.Series) -> pd.Series:
    return frame_reader(cells.to_frame("cells"), "The table")(Request()).frame["cells"]
