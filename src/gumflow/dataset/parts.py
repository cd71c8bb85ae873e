"""The parts to be measured, as the inputs that a model's schema asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gumflow.dataset.dialects import read_files
from gumflow.dataset.pipeline import assemble, derive, derive_one
from gumflow.dataset.problems import Problems
from gumflow.dataset.rules import MEASURING
from gumflow.dataset.schema import Schema
from gumflow.dataset.timeline import as_number, as_numbers
from gumflow.dataset.traces import named, read_traces
from gumflow.dataset.typed import find_columns
from gumflow.errors import InputError, listing, suggest
from gumflow.files.cells.columns import stand_ins
from gumflow.files.table import Table, origin_of


@dataclass(frozen=True)
class Parts:
    ids: np.ndarray
    """(parts,) of str: 1-based row numbers where there is no part id."""
    inputs: pd.DataFrame
    problems: dict[int, str]
    """By row position, why a part cannot be trusted to the model. An unusable cell is NaN."""
    notes: list[str] = field(default_factory=list)
    """What was left out or assumed in reading the files."""
    named: bool = True
    """False where the ids are row numbers."""
    times: np.ndarray | None = None
    """When each was made, as `timeline.as_numbers` gives it, where the model has a time and the parts name it."""

    def __getitem__(self, rows: slice) -> "Parts":
        start, stop, _ = rows.indices(len(self.ids))
        problems = {row - start: text for row, text in self.problems.items() if start <= row < stop}
        times = None if self.times is None else self.times[rows]
        return Parts(self.ids[rows], self.inputs.iloc[rows], problems, named=self.named, times=times)


def read_parts(files: Sequence[Path], schema: Schema, traces: Path | None = None) -> Parts:
    """Read files that are stacked if they have the same inputs, and else joined on the part id."""
    extracts, keys, idle = read_files(files, schema)
    joined = assemble(extracts, keys, MEASURING)
    table = joined.table
    find_columns(table.frame.columns, schema, table.name)
    if schema.part_id is not None and schema.part_id not in table.frame:
        hint = suggest(schema.part_id, table.frame.columns)
        raise InputError(f"{table.name} lacks the column {schema.part_id!r}, which names the parts.{hint}")
    samples = None
    if schema.traces is not None and schema.part_id is not None and traces is not None:
        samples = read_traces(traces, schema.traces.options, schema.part_id, schema.traces.signals, schema.missing)
    parts = _parts(table.frame, schema, samples, joined.problems, table.name)
    left_out = [f"Left out {gone.what}: {gone.reason}." for gone in table.exclusions]
    return replace(parts, notes=table.notes + idle + left_out)


def parts_from_frame(frame: pd.DataFrame, schema: Schema, traces: pd.DataFrame | None = None) -> Parts:
    """Take a DataFrame's columns, without copying those that are float64 already."""
    if schema.part_id is not None and frame.index.name == schema.part_id and schema.part_id not in frame:
        frame = frame.reset_index()
    if len(frame) == 1 and frame.columns.is_unique and not schema.lags and schema.traces is None:
        # Taking columns out of a frame costs more than all else for one part.
        return parts_from_dict(dict(zip(frame.columns.tolist(), frame.to_numpy(object)[0], strict=True)), schema)
    samples = None
    if schema.traces is not None and schema.part_id is not None and traces is not None:
        samples = _frame_traces(traces, schema)
    return _parts(frame, schema, samples, Problems(), "The table")


def parts_from_dict(part: Mapping[str, Any], schema: Schema, traces: pd.DataFrame | None = None) -> Parts:
    """One part, by its columns' names."""
    if schema.lags or schema.traces is not None:
        if traces is not None and schema.traces is not None and schema.part_id is not None:
            # The traces of one part need not say whose they are.
            part = {schema.part_id: "1", **part}
            id_name = schema.traces.options.part_id or schema.part_id
            traces = traces if id_name in traces else traces.assign(**{id_name: part[schema.part_id]})
        return parts_from_frame(pd.DataFrame([dict(part)]), schema, traces)
    found = find_columns(part, schema, "The part")
    ids, inputs = derive_one(part, found, schema, problems := Problems())
    times = np.array([as_number(part[schema.time])]) if schema.time and schema.time in part else None
    return Parts(ids, inputs, problems.by_row, named=schema.part_id in found, times=times)


def _parts(frame: pd.DataFrame, schema: Schema, samples: Table | None, problems: Problems, name: str) -> Parts:
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()]
        raise InputError(f"{name} has more than one column {listing(map(repr, twice))}.")
    found = find_columns(frame.columns, schema, name)
    ids, inputs = derive(frame, found, samples, schema, MEASURING, problems)
    times = as_numbers(frame[schema.time]) if schema.time in frame else None
    return Parts(ids, inputs, problems.by_row, named=schema.part_id in found, times=times)


def _frame_traces(traces: pd.DataFrame, schema: Schema) -> Table:
    assert schema.traces is not None
    assert schema.part_id is not None
    frame = traces.rename(columns=str).reset_index(drop=True)
    table = Table("The table of traces", frame, origin_of("The table of traces", np.arange(len(frame)) + 1))
    table = named(table, schema.traces.options, schema.part_id).spelled_as(schema.traces.signals)
    for signal in set(schema.traces.signals) & set(table.frame):
        column = table.frame[signal]
        column = column.astype(float) if column.dtype.kind in "fiub" else column
        words, numbers = stand_ins(schema.missing, signal)
        table = table.with_column(signal, column.mask(column.isin([*words, *numbers])) if words else column)
    return table
