"""Traces in training: which parts have a usable one, and which features become inputs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gumflow.dataset.features import DURATION, PART, TraceFeatures, feature_units, trace_features
from gumflow.dataset.joining import Joined
from gumflow.dataset.roles import uninformative
from gumflow.dataset.schema import Input, Schema, TraceSchema
from gumflow.dataset.traces import read_traces, tidy, trace_schema
from gumflow.errors import InputError, listing
from gumflow.files.cells.numbers import split_numbers
from gumflow.files.table import Table
from gumflow.plan import Plan
from gumflow.plan.data import Traces


def with_traces(joined: Joined, plan: Plan) -> tuple[Joined, pd.DataFrame | None, TraceSchema | None]:
    """Read the traces, and leave out the parts that have none, or one of the few that cannot be used."""
    options, table, part_id = plan.data.traces, joined.table, joined.keys.part_id
    if options is not None and (part_id is None or joined.keys.by_time):
        raise InputError(
            "Traces need data.part_id (--part-id), to tell which part a trace belongs to. Process data that has times "
            "and no ids is no trace: list it under data.sources, with a key such as `window: 1h`."
        )
    if options is None or part_id is None or part_id not in table.frame:
        return joined, None, None
    ids = table.frame[part_id]
    read = read_traces(options.path, options, joined.keys, options.signals or [])
    traces = tidy(read, ids, options.signals) if len(read.frame) else read
    traced = ids.isin(traces.frame[PART].unique()).to_numpy()
    if not traced.any():
        raise InputError(
            f"No trace belongs to a part: the traces are of {listing(read.frame[PART].unique(), 3)}, and "
            f"the parts are {listing(ids, 3)}. Under data.traces, set `part_id` to their id column, or "
            r"`id_pattern` to find the id in the file names, as in '(\d+)$'."
        )
    table = table.without(~traced, "the part has no trace")
    unusable = _few_unusable(traces, options, int(traced.sum()))
    for reason in dict.fromkeys(unusable.values()):
        table = table.without(table.frame[part_id].map(unusable).eq(reason).to_numpy(), reason)
    if unusable:
        traces = traces.take(np.flatnonzero(~traces.frame[PART].isin(list(unusable))))
    table = replace(table, records=table.records + traces.records, exclusions=table.exclusions + traces.exclusions)
    note = f"{traces.name}: {traced.sum():,} of {len(ids):,} parts have a trace."
    note += f" Left out, as theirs cannot be used: {listing(unusable)}." if unusable else ""
    table = replace(table, notes=[*table.notes, *traces.notes, note])
    held = [table.frame[m.column] if m.column in table.frame else pd.Series(dtype=float) for m in plan.measurands]
    measured = min(int(np.isfinite(split_numbers(column)[0]).sum()) for column in held)
    kept = np.flatnonzero(traced & ~ids.isin(list(unusable)))
    return joined.take(kept, table), traces.frame, trace_schema(traces, options, measured)


def _few_unusable(traces: Table, options: Traces, parts: int) -> dict[str, str]:
    """By part id, why a trace cannot be used. If they are too many, they stay for the suite to reject."""
    quick = trace_schema(traces, options, 0).model_copy(update={"features": [], "segments": 0, "phases": []})
    problems = trace_features(traces.frame, quick).problems
    return problems if len(problems) <= options.max_unusable * parts + 1e-9 else {}


def features_of(traces: pd.DataFrame | None, schema: Schema) -> TraceFeatures | None:
    return None if traces is None or schema.traces is None else trace_features(traces, schema.traces)


def with_features(
    schema: Schema, features: TraceFeatures | None, parts: pd.DataFrame, plan: Plan, measured: np.ndarray
) -> tuple[Schema, dict[str, str]]:
    """Add the trace features to the inputs. Also returns those that are left out, with the reason."""
    if schema.traces is None or features is None:
        return schema, {}
    values = features.values.reindex(parts[schema.part_id])
    unused = {
        name: reason
        for name, column in values.items()
        if (reason := "listed under data.ignore" if name in plan.data.ignore else uninformative(column, measured))
    }
    names = [name for name in values if name not in unused]
    if taken := set(names) & {column.name for column in schema.columns}:
        raise InputError(f"{listing(map(repr, taken))} is both a column and a trace feature. Rename the column.")
    units = feature_units(schema.traces, names)
    inputs = schema.inputs + [Input(name=name, kind="number", unit=units.get(name)) for name in names]
    durations = (float(values[DURATION].min()), float(values[DURATION].max())) if DURATION in unused else None
    traces = schema.traces.model_copy(update={"durations": durations})
    return schema.model_copy(update={"inputs": inputs, "traces": traces}), unused
