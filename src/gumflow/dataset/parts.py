"""The parts to be measured, as the inputs that a model's schema asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gumflow.dataset.dialects import read_files, read_tables
from gumflow.dataset.frames import as_one_row_each, frame_reader
from gumflow.dataset.pipeline import assemble, derive, derive_one
from gumflow.dataset.problems import Problems
from gumflow.dataset.rules import MEASURING, Extract, Keys
from gumflow.dataset.schema import Schema
from gumflow.dataset.timeline import as_number, as_numbers
from gumflow.dataset.traces import named, read_traces
from gumflow.dataset.typed import find_columns
from gumflow.errors import InputError, listing, suggest
from gumflow.files.cells.columns import stand_ins
from gumflow.files.reader import require_units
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
    samples = None
    if schema.traces is not None and schema.part_id is not None and traces is not None:
        samples = read_traces(traces, schema.traces.options, keys, schema.traces.signals)
    return _assembled(extracts, keys, idle, schema, samples)


def parts_from_frames(frames: Sequence[pd.DataFrame], schema: Schema, traces: pd.DataFrame | None = None) -> Parts:
    """Tables in the shapes of the training sources, which are treated as files are."""
    names = [f"Table {number}" for number in range(1, len(frames) + 1)] if len(frames) > 1 else ["The table"]
    readers = [(name, frame_reader(frame, name)) for name, frame in zip(names, frames, strict=True)]
    return _assembled(*read_tables(readers, schema), schema, _frame_traces(traces, schema))


def _assembled(extracts: list[Extract], keys: Keys, idle: list[str], schema: Schema, samples: Table | None) -> Parts:
    joined = assemble(extracts, keys, MEASURING)
    table = joined.table
    find_columns(table.frame.columns, schema, table.name)
    require_units(table, {c.name: c.unit for c in schema.columns if c.unit}, "the training data")
    if schema.part_id is not None and schema.part_id not in table.frame:
        name = str(schema.time) if schema.by_time else schema.part_id
        raise InputError(f"{table.name} lacks the column {name!r}, which names the parts.{suggest(name, table.frame)}")
    parts = _parts(table.frame, schema, samples, joined.problems, table.name)
    left_out = [f"Left out {gone.what}: {gone.reason}." for gone in table.exclusions]
    return replace(parts, notes=table.notes + idle + left_out)


def parts_from_frame(frame: pd.DataFrame, schema: Schema, traces: pd.DataFrame | None = None) -> Parts:
    """Take a DataFrame's columns, without copying those that are float64 already."""
    if schema.part_id is not None and frame.index.name == schema.part_id and schema.part_id not in frame:
        frame = frame.reset_index()
    problems = Problems()
    if schema.is_shaped:
        if (ready := as_one_row_each(frame, schema, problems)) is None:
            return parts_from_frames([frame], schema, traces)
        frame = ready
    elif len(frame) == 1 and frame.columns.is_unique and not schema.lags and schema.traces is None:
        # Taking columns out of a frame costs more than all else for one part.
        return parts_from_dict(dict(zip(frame.columns.tolist(), frame.to_numpy(object)[0], strict=True)), schema)
    return _parts(frame, schema, _frame_traces(traces, schema), problems, "The table")


def parts_from_dict(part: Mapping[str, Any], schema: Schema, traces: pd.DataFrame | None = None) -> Parts:
    """One part, by its columns' names."""
    if schema.lags or schema.traces is not None or schema.is_shaped:
        if traces is not None and schema.traces is not None and schema.part_id is not None and not schema.id_columns:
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


def _frame_traces(traces: pd.DataFrame | None, schema: Schema) -> Table | None:
    if traces is None or schema.traces is None or schema.part_id is None:
        return None
    frame = traces.rename(columns=str).reset_index(drop=True)
    table = Table("The table of traces", frame, origin_of("The table of traces", np.arange(len(frame)) + 1))
    table = named(table, schema.traces.options, schema.id_columns or [schema.part_id]).spelled_as(schema.traces.signals)
    for signal in set(schema.traces.signals) & set(table.frame):
        column = table.frame[signal]
        column = column.astype(float) if column.dtype.kind in "fiub" else column
        words, numbers = stand_ins(schema.missing, signal)
        table = table.with_column(signal, column.mask(column.isin([*words, *numbers])) if words else column)
    return table
