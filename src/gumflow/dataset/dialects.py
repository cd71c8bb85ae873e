"""Read files that come after training: each by its own dialect, which a model's schema may settle."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from gumflow.dataset.ids import with_id
from gumflow.dataset.rules import Extract, Keys
from gumflow.dataset.schema import Dialect, Schema
from gumflow.dataset.timeline import with_time
from gumflow.errors import InputError
from gumflow.files.names import find_name
from gumflow.files.reader import files_of, read_file, require_units
from gumflow.files.table import Request, Table
from gumflow.plan.data import FileOptions

# These say what to read and not how it is written, so they hold for a file of any dialect.
_LASTING = ("sheet", "timezone", "id_field", "short_rows")


def read_files(paths: Sequence[Path], schema: Schema) -> tuple[list[Extract], Keys, list[str]]:
    """The files that hold inputs, in their order, and a note on each of the others."""
    extracts = []
    for file in (file for path in paths for file in files_of(path)):
        table, dialect = _read(file, schema)
        require_units(table, {c.name: c.unit for c in schema.columns if c.unit}, "the training data")
        extracts.append(Extract(table, dialect.duplicates))
    if not extracts:
        raise InputError("Name at least one file of parts.")
    inputs = frozenset(column.name for column in schema.columns)
    certain = [schema.time] if schema.lags and schema.time else []
    keys = Keys(schema.part_id, schema.time, schema.clock, inputs=inputs, certain=certain)
    if not (used := [extract for extract in extracts if inputs & set(extract.table.frame)]):
        return extracts, keys, []
    idle = [extract.table.name for extract in extracts if not inputs & set(extract.table.frame)]
    return used, keys, [f"{name} is not used: it has none of the model's inputs." for name in idle]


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
        table = with_id(table, found, schema.part_id)
    names = [column.name for column in schema.columns]
    table = table.spelled_as([*names, *filter(None, [schema.part_id, schema.time, schema.clock]), *schema.lookalikes])
    table.require_certain(names)
    if schema.time is not None and schema.time in table.frame:
        repeats = schema.part_id in table.frame and table.frame[schema.part_id].duplicated().any()
        # The time matters only for the order of lags and of repeated ids.
        with suppress(*(() if schema.lags or (repeats and dialect.duplicates) else (InputError,))):
            table = with_time(table, schema.time, schema.clock, options.timezone)
    return table
