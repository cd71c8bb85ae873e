"""Read files that come after training: each by its own dialect, with the columns of a model's schema."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gumflow.dataset import joining
from gumflow.dataset.schema import Dialect, Schema
from gumflow.dataset.timeline import with_time
from gumflow.errors import InputError, listing
from gumflow.files.names import find_name
from gumflow.files.reader import files_of, read_file, require_units, stack
from gumflow.files.table import Request, Table
from gumflow.plan.data import FileOptions

# These say what to read and not how it is written, so they hold for a file of any dialect.
_LASTING = ("sheet", "timezone", "id_field", "short_rows")


def read_later(paths: Sequence[Path], schema: Schema) -> tuple[Table, dict[int, str]]:
    """One table in the order of the files, and by row position what is wrong with a part."""
    needed = {column.name for column in schema.columns}
    groups: dict[frozenset[str], list[tuple[Table, Dialect]]] = {}
    for file in (file for path in paths for file in files_of(path)):
        table, dialect = _read(file, schema)
        require_units(table, {c.name: c.unit for c in schema.columns if c.unit}, "the training data")
        groups.setdefault(frozenset(needed & set(table.frame)), []).append((table, dialect))
    if not groups:
        raise InputError("Name at least one file of parts.")
    idle = groups.pop(frozenset()) if len(groups) > 1 and frozenset() in groups else []
    tables = [_one_row_per_part(group, schema) for group in groups.values()]
    table, problems = _joined(tables, schema)
    for unused, _ in idle:
        table = table.noting(f"{unused.name} is not used: it has none of the model's inputs.")
    return table, problems


def _read(file: Path, schema: Schema) -> tuple[Table, Dialect]:
    """Read a file as it presents itself. What that leaves open, a training source of its kind may settle."""
    wanted = {column.name for column in schema.columns} | set(filter(None, [schema.part_id]))
    dialects = schema.dialects or [Dialect(declared=FileOptions(), settled=FileOptions())]
    own = [(FileOptions(**{key: getattr(d.declared, key) for key in _LASTING}), d) for d in dialects]
    results, errors = [], []
    for options, dialect in [*own, *((d.settled, d) for d in dialects)]:
        is_own = options is not dialect.settled
        try:
            table = _read_as(file, options, dialect, schema)
        except InputError as error:
            errors += [error] * is_own
            continue
        if is_own or (table.dialect.get("delimiter") == options.delimiter and wanted & set(table.frame)):
            results.append((table, dialect))
            if wanted <= set(table.frame):
                break
    if not results:
        advice = " A trained model keeps its plan: save this file as its training data was, or train again."
        raise InputError(str(errors[0]) + advice * ("on the source" in str(errors[0])))
    return max(results, key=lambda result: len(wanted & set(result[0].frame)))


def _read_as(file: Path, options: FileOptions, dialect: Dialect, schema: Schema) -> Table:
    request = Request(
        options,
        ids=list(filter(None, [schema.part_id, dialect.part_id])),
        categories=[column.name for column in schema.columns if column.kind == "category"],
        numbers=[column.name for column in schema.columns if column.kind == "number"],
        missing=schema.missing,
        never_thousands=dialect.declared.decimal,
    )
    table = read_file(file, request)
    if schema.part_id is not None and (found := find_name(dialect.part_id, table.frame.columns)):
        table = table.renamed({schema.part_id: f"{schema.part_id} ({table.name})"} | {found: schema.part_id})
    names = [column.name for column in schema.columns]
    table = table.spelled_as([*names, *filter(None, [schema.part_id, schema.time, schema.clock]), *schema.lookalikes])
    table.require_certain(names)
    if schema.time is not None and schema.time in table.frame:
        repeats = schema.part_id in table.frame and table.frame[schema.part_id].duplicated().any()
        # The time matters only for the order of lags and of repeated ids.
        with suppress(*(() if schema.lags or (repeats and dialect.duplicates) else (InputError,))):
            table = with_time(table, schema.time, schema.clock, options.timezone)
    return table


def _one_row_per_part(group: list[tuple[Table, Dialect]], schema: Schema) -> Table:
    tables, which = [table for table, _ in group], group[0][1].duplicates
    table = stack(tables, listing((table.name for table in tables), 3))
    if schema.lags and schema.time is not None:
        table.require_certain([schema.time])
    if which is None or schema.part_id is None or schema.part_id not in table.frame:
        return table
    return joining.keep_one(table, schema.part_id, schema.time, which)


def _joined(tables: list[Table], schema: Schema) -> tuple[Table, dict[int, str]]:
    part_id, table = schema.part_id, tables[0]
    if len(tables) > 1:
        _require_joinable(tables, schema)
    if part_id is None or part_id not in table.frame:
        return table, {}
    ids, others = table.frame[part_id], []
    for other in tables[1:]:
        others.append(spelled := joining.respelled(other.frame[part_id], ids))
        ids = pd.concat([ids, spelled[~spelled.isin(ids) & ~spelled.duplicated()]], ignore_index=True)
    own_rows = np.where(np.arange(len(ids)) < len(table.frame), np.arange(len(ids)), -1)
    joined = table.take(own_rows).with_column(part_id, ids)
    problems: dict[int, str] = {}
    for source, source_ids in zip(tables, [table.frame[part_id], *others], strict=True):
        rows = own_rows if source is table else joining.rows_for(ids, source_ids)
        twice = ids.isin(source_ids[joining.repeated(source, part_id)]).to_numpy()
        for mask, reason in (
            (rows < 0, f"it is not in {source.name}"),
            (twice, f"its id is repeated in {source.name}"),
        ):
            problems = dict.fromkeys(np.flatnonzero(mask).tolist(), reason) | problems
        if source is not table:
            joined = joining.beside(joined, _agreeing(joined, source.take(rows), schema))
    return replace(joined, name=listing((table.name for table in tables), 3)), problems


def _agreeing(joined: Table, other: Table, schema: Schema) -> Table:
    for name in set(joining.disagreeing(joined, other)) & {column.name for column in schema.columns}:
        raise InputError(f"{joined.name} and {other.name} both have the input {name!r}, with different values.")
    return other


def _require_joinable(tables: list[Table], schema: Schema) -> None:
    held = [{column.name for column in schema.columns} & set(table.frame) for table in tables]
    for table, own in zip(tables, held, strict=True):
        if fuller := next((other for other in held if own < other), None):
            raise InputError(
                f"{table.name} lacks {listing(map(repr, sorted(fuller - own)))}, which the other files have."
            )
        if schema.part_id not in table.frame:
            part_id = repr(schema.part_id) if schema.part_id else "that the model knows"
            raise InputError(f"The files hold different inputs, and {table.name} has no part id {part_id} to join on.")
