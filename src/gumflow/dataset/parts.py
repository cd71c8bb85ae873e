"""The parts to be measured, as the inputs that a model's schema asks for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

from gumflow.dataset.features import PART, trace_features
from gumflow.dataset.later import read_later
from gumflow.dataset.schema import Input, Schema
from gumflow.dataset.timeline import chronological, with_time
from gumflow.dataset.traces import named, read_traces, tidy
from gumflow.errors import InputError, listing, suggest
from gumflow.files.cells import labels
from gumflow.files.cells.columns import Cells, stand_ins, typed_table
from gumflow.files.cells.numbers import split_numbers
from gumflow.files.names import match_names
from gumflow.files.reader import require_units
from gumflow.files.table import Request, Table, origin_of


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


def read_parts(files: Sequence[Path], schema: Schema, traces: Path | None = None) -> Parts:
    """Read files that are stacked if they have the same inputs, and else joined on the part id."""
    table, problems = read_later(files, schema)
    _find_columns(table.frame.columns, schema, table.name)
    if schema.part_id is not None and schema.part_id not in table.frame:
        hint = suggest(schema.part_id, table.frame.columns)
        raise InputError(f"{table.name} lacks the column {schema.part_id!r}, which names the parts.{hint}")
    samples = None
    if schema.traces is not None and schema.part_id is not None and traces is not None:
        samples = read_traces(traces, schema.traces.options, schema.part_id, schema.traces.signals, schema.missing)
    parts = _parts(table.frame, schema, samples, problems, table.name)
    left_out = [f"Left out {gone.what}: {gone.reason}." for gone in table.exclusions]
    return replace(parts, notes=table.notes + left_out)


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
    return _parts(frame, schema, samples, {}, "The table")


def parts_from_dict(part: Mapping[str, Any], schema: Schema, traces: pd.DataFrame | None = None) -> Parts:
    """One part, by its columns' names."""
    if schema.lags or schema.traces is not None:
        if traces is not None and schema.traces is not None and schema.part_id is not None:
            # The traces of one part need not say whose they are.
            part = {schema.part_id: "1", **part}
            id_name = schema.traces.options.part_id or schema.part_id
            traces = traces if id_name in traces else traces.assign(**{id_name: part[schema.part_id]})
        return parts_from_frame(pd.DataFrame([dict(part)]), schema, traces)
    found = _find_columns(part, schema, "The part")
    problems: dict[int, str] = {}
    columns = {c.name: _cell(part[found[c.name]], c, schema, problems) for c in schema.columns}
    for name in (
        name for name, usual in schema.constants.items() if name in found and str(part[found[name]]) != str(usual)
    ):
        _flag_changes(pd.Series([part[found[name]]]), name, schema, problems)
    part_id = part[found[schema.part_id]] if schema.part_id in found else 1
    is_plain = type(part_id) is int or (isinstance(part_id, str) and part_id.strip()[-2:] not in ("", ".0"))
    ids = np.array([str(part_id).strip()], object) if is_plain else _ids(pd.Series([part_id]), problems)
    return Parts(ids, _frame(columns, schema, 1), problems, named=schema.part_id in found)


def _parts(frame: pd.DataFrame, schema: Schema, samples: Table | None, problems: dict[int, str], name: str) -> Parts:
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()]
        raise InputError(f"{name} has more than one column {listing(map(repr, twice))}.")
    found = _find_columns(frame.columns, schema, name)
    columns = {c.name: _column(frame[found[c.name]], c, schema, problems) for c in schema.columns}
    for constant in (constant for constant in schema.constants if constant in found):
        _flag_changes(frame[found[constant]], constant, schema, problems)
    if schema.part_id in found:
        ids = _ids(frame[found[schema.part_id]], problems)
    else:
        ids = pa.array(np.arange(1, len(frame) + 1)).cast(pa.string()).to_numpy(zero_copy_only=False)
    if schema.lags:
        columns |= _lags(frame, found, columns, schema, problems)
    if schema.traces is not None:
        columns |= _features(samples, ids, schema, problems)
    return Parts(ids, _frame(columns, schema, len(frame)), problems, named=schema.part_id in found)


def _find_columns(present: Iterable[Any], schema: Schema, name: str) -> dict[str | None, Any]:
    labelled = {str(label): label for label in (present.tolist() if isinstance(present, pd.Index) else present)}
    needed = [column.name for column in schema.columns]
    optional = [schema.part_id, *([schema.time, schema.clock] if schema.lags else [])]
    optional += [*schema.lookalikes, *schema.constants]
    found = match_names([*needed, *filter(None, optional), *(lag.name for lag in schema.lags)], labelled)
    if absent := [column for column in needed if column not in found]:
        hint = suggest(absent[0], set(labelled) - set(found.values()))
        columns = f"column{'s' * (len(absent) > 1)} {listing(map(repr, absent))}"
        raise InputError(f"{name} lacks the {columns}, which the model needs.{hint}")
    return {column: labelled[label] for column, label in found.items()}


def _frame(columns: Mapping[str, Any], schema: Schema, rows: int) -> pd.DataFrame:
    """The DataFrame constructor costs several times more than all else for one part."""
    cells = [columns[column.name] for column in schema.inputs]
    if rows == 1 and cells and all(isinstance(values, np.ndarray) for values in cells):
        blocks = [(np.array(cells), np.arange(len(cells)))]
    else:
        blocks = [(one[None] if isinstance(one, np.ndarray) else one, np.array([at])) for at, one in enumerate(cells)]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(rows), schema.input_index)


def _cell(cell: Any, column: Input, schema: Schema, problems: dict[int, str]) -> Any:
    if not schema.missing:
        if column.kind == "category":
            return labels.text_array(pa.array([labels.category(cell)], pa.large_string()))
        if isinstance(cell, float | int) and -1e308 < cell < 1e308:
            return np.array([cell], float)
    return _column(pd.Series([cell]), column, schema, problems)


def _column(cells: pd.Series, column: Input, schema: Schema, problems: dict[int, str]) -> Any:
    words, numbers = stand_ins(schema.missing, column.name)
    if column.kind == "category":
        text = labels.categories(cells)
        return (text.mask(text.isin(words)) if words else text).array
    if cells.dtype == np.float64:
        values = cells.to_numpy()
    elif cells.dtype.kind in "fiub":
        values = cells.to_numpy(float, na_value=np.nan)
    else:
        text = cells.astype("str").str.strip()
        values, is_text = split_numbers(text.mask(text.str.fullmatch(labels.EMPTY) | text.isin(words)))
        for row, cell in zip(np.flatnonzero(is_text).tolist(), text[is_text], strict=True):
            problems.setdefault(row, f"{column.name} is {cell[:40]!r}, not a number")
    if numbers:
        values = np.where(np.isin(values, numbers), np.nan, values)
    if (infinite := np.isinf(values)).any():
        _flag(problems, infinite, f"{column.name} is infinite")
        values = np.where(infinite, np.nan, values)
    return values


def _flag_changes(cells: pd.Series, name: str, schema: Schema, problems: dict[int, str]) -> None:
    usual = schema.constants[name]
    if isinstance(usual, str):
        values = _column(cells, Input(name=name, kind="category"), schema, {}).to_numpy(object, na_value=usual)
        changed = values != usual
    else:
        values = _column(cells, Input(name=name, kind="number"), schema, {})
        changed = np.abs(values - usual) > 1e-6 * abs(usual)  # not by the rounding of single precision
    for row in np.flatnonzero(changed).tolist():
        problems.setdefault(row, f"{name} is {str(values[row])[:40]}, and was always {usual} in training")


def _flag(problems: dict[int, str], mask: np.ndarray, reason: str) -> None:
    for row in np.flatnonzero(mask).tolist():
        problems.setdefault(row, reason)


def _ids(cells: pd.Series, problems: dict[int, str]) -> np.ndarray:
    ids = labels.identifiers_of(cells)
    _flag(problems, ids.isna().to_numpy(), "it has no part id")
    return np.asarray(ids.to_numpy(object, na_value=""))


def _lags(
    frame: pd.DataFrame, found: dict[str | None, Any], columns: dict[str, Any], schema: Schema, problems: dict[int, str]
) -> dict[str, Any]:
    """Each lag as the caller gives it, or else from the earlier parts in the table."""
    kinds = {column.name: column for column in schema.inputs}
    order = _oldest_first(frame, found, schema)
    place = np.argsort(order)
    lagged = {}
    for lag in schema.lags:
        if lag.name in found:
            lagged[lag.name] = _column(frame[found[lag.name]], kinds[lag.name], schema, problems)
            continue
        earlier = np.where(place >= lag.steps, order[np.maximum(place - lag.steps, 0)], -1)
        lagged[lag.name] = pd.api.extensions.take(columns[lag.column], earlier, allow_fill=True)
        _flag(problems, earlier < 0, f"the earlier part that {lag.name} needs is not in the data")
    return lagged


def _oldest_first(frame: pd.DataFrame, found: dict[str | None, Any], schema: Schema) -> np.ndarray:
    if schema.time is None or len(frame) < 2 or all(lag.name in found for lag in schema.lags):
        return np.arange(len(frame))
    names = list(filter(None, [schema.time, schema.clock]))
    if absent := [name for name in names if name not in found]:
        raise InputError(f"The column {absent[0]!r} is needed, as the model uses values of earlier parts.")
    if frame[found[schema.time]].dtype.kind in "Mfiu" and schema.clock is None:
        return chronological(frame[found[schema.time]])
    cells = {name: Cells.of_objects(frame[found[name]].tolist()) for name in names}
    table = typed_table("The table", cells, np.arange(len(frame)) + 1, Request(), ".")
    return chronological(with_time(table, schema.time, schema.clock, None).frame[schema.time])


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


def _features(samples: Table | None, ids: np.ndarray, schema: Schema, problems: dict[int, str]) -> dict[str, Any]:
    assert schema.traces is not None
    if samples is None:
        raise InputError(f"This model needs traces of {listing(schema.traces.signals)}. Give them with --traces.")
    known = pd.Series(ids, dtype="str")
    samples = tidy(samples, known, schema.traces.signals)
    require_units(samples, schema.traces.units, "the training traces")
    features = trace_features(samples.frame, schema.traces)
    _flag(problems, ~known.isin(samples.frame[PART].unique()).to_numpy(), "it has no trace")
    for row in np.flatnonzero(known.isin(features.problems)).tolist():
        problems.setdefault(row, features.problems[ids[row]])
    plain = {column.name for column in schema.columns} | {lag.name for lag in schema.lags}
    table = features.values.reindex(index=ids, columns=[name for name in schema.input_index if name not in plain])
    return {name: column.to_numpy(float) for name, column in table.items()}
