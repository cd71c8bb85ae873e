"""Read the physical measurements of parts that a model has measured virtually."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gumflow.dataset.filtering import filtered, renamed, request_for
from gumflow.dataset.ids import identified, labels_of, with_id
from gumflow.dataset.repeats import averaged, require_readings
from gumflow.dataset.reshaping import reshaped
from gumflow.dataset.rules import Extract, Keys
from gumflow.dataset.schema import Schema
from gumflow.dataset.sources import keys_of
from gumflow.dataset.timeline import clock_of, date_and_clock, date_columns, with_time
from gumflow.dataset.variables import names_in, unreduced
from gumflow.errors import InputError, listing
from gumflow.files.cells.numbers import split_numbers
from gumflow.files.names import find_name, match_names
from gumflow.files.reader import read_source, require_units
from gumflow.files.table import Request, Table
from gumflow.plan import Plan, Source
from gumflow.plan.data import EVERY_COLUMN, FileOptions
from gumflow.plan.shapes import PLAIN, Shape

_ID = "part_id"


def read_physical_values(
    file: Path, plan: Plan, schema: Schema, units: dict[str, str], id_name: str | None, options: FileOptions
) -> pd.DataFrame:
    """Columns part_id, measurand and value. The file may have the shape of the plan's measurements, or a row per part.

    Repeated readings of a part are averaged, as in training. `id_name` is a column of whole ids.
    """
    names = [measurand.column for measurand in plan.measurands]
    keys = replace(keys_of(plan.data, names), part_id=schema.part_id or _ID, positions=schema.positions)
    keys = replace(keys, time=schema.time, clock=schema.clock, links=[], chosen=[])
    usual = [schema.part_id, *(source.part_id for source in plan.data.sources), _ID]
    id_names = [id_name] if id_name else list(filter(None, usual))
    if id_name:
        keys = replace(keys, id_columns=[], by_time=False)
    table, source = _read(file, plan, keys, id_names, options)
    table = _with_id(filtered(replace(table, exclusions=[]), source), source, keys, id_names)
    for gone in table.exclusions:
        logging.getLogger("gumflow").warning("Left out %s: %s.", gone.what, gone.reason)
    require_units(table, units, "the model")
    if source.long or source.reduce:
        value = [source.long.value] if source.long else list(match_names(map(unreduced, names), table.frame).values())
        _require_ids(table, str(keys.part_id), value)
        keys = replace(keys, ignored=[name for name in names_in(table, source) if name not in map(unreduced, names)])
        table = reshaped(Extract(table, source.duplicates, False, _for_measurands(source, table, keys)), keys).table
        require_units(table, units, "the model")
    if not (present := [name for name in names if name in table.frame]):
        raise InputError(
            f"{table.name} lacks a measurand ({listing(map(repr, names))}). "
            f"Its columns are {listing(map(repr, table.frame.columns))}."
        )
    table.require_certain(present)
    _require_ids(table, str(keys.part_id), present)
    require_readings(table, [str(keys.part_id)], present, keys)
    long = pd.concat([_values(table, str(keys.part_id), name) for name in present], ignore_index=True)
    if long.empty:
        raise InputError(f"{table.name} holds no value of {listing(map(repr, present))}.")
    return long


def _read(file: Path, plan: Plan, keys: Keys, id_names: list[str], options: FileOptions) -> tuple[Table, Source]:
    """The table, and the source of the plan whose shape it has; else a plain one."""
    sources = [source for source in plan.data.sources if not (source.window or source.join_on)]
    id_field = options.id_field or next((source.id_field for source in sources if source.id_field), None)
    timezone = options.timezone or next((source.timezone for source in sources if source.timezone), None)
    plain = Source(path=file, **options.model_dump() | {"id_field": id_field, "timezone": timezone})
    if len(types := {source.part_type for source in sources} - {None}) == 1 and not options.part_type:
        plain = plain.model_copy(update={"part_type": types.pop()})
    ids = [] if keys.by_time else [*keys.id_columns, *id_names]
    request = Request(ids=ids, numbers=keys.measurands, measurands=keys.measurands, missing=plan.data.missing)
    for source, reading in _readings(sources, plain):
        try:
            table = renamed(read_source(reading, request_for(request, source)), source).spelled_as(keys.measurands)
        except InputError:
            if reading is plain:
                raise
            continue
        if _has_shape(table, source, keys):
            return table, source.model_copy(update={"timezone": options.timezone or source.timezone})
    return read_source(plain, request).spelled_as(keys.measurands), plain


def _readings(sources: list[Source], plain: Source) -> Iterator[tuple[Source, Source]]:
    """Each source with the keys that say what to read of its files, and then each shape without them."""
    asked = plain.model_dump(exclude_defaults=True)
    for source in sources:
        own = source.lasting().model_dump(exclude_defaults=True, exclude={"sheet", *asked})
        if own:
            yield source, plain.model_copy(update=own)
    yield from ((source, plain) for source in sources if source.shape() != PLAIN)


def _has_shape(table: Table, shape: Shape, keys: Keys) -> bool:
    if shape.long and not {*shape.long.name, shape.long.value} <= set(table.frame):
        return False
    found = match_names(map(unreduced, keys.measurands) if shape.reduce else keys.measurands, names_in(table, shape))
    if not (shape.long or shape.reduce):
        return bool(found)
    return bool(found) and bool(shape.long or set(found) & set(shape.reduce) or EVERY_COLUMN in shape.reduce)


def _for_measurands(source: Source, table: Table, keys: Keys) -> Shape:
    """The source's shape for the measurands that this file has."""
    held = match_names(map(unreduced, keys.measurands), names_in(table, source))
    reduce = {name: hows for name, hows in source.reduce.items() if name in held or name == EVERY_COLUMN}
    if not date_columns(table) and keys.time not in table.frame and table.frame[keys.part_id].is_unique:
        # A list of final values, and no log in which a part has only its first reading yet.
        reduce = {name: [how for how in hows if how != "first"] or hows for name, hows in reduce.items()}
    long = source.long and source.long.model_copy(update={"lower": None, "upper": None, "nominal": None})
    return Shape(long=long, reduce=reduce, empty_as_zero=[name for name in source.empty_as_zero if name in held])


def _with_id(table: Table, source: Source, keys: Keys, id_names: list[str]) -> Table:
    part_id, time = str(keys.part_id), keys.time
    table = table.spelled_as([*keys.id_columns, *filter(None, [time, keys.clock])])
    if time is not None and time in table.frame and (keys.by_time or source.reduce):
        clock = keys.clock if keys.clock in table.frame else date_and_clock(table, time)[1]
        clock = clock or (clock_of(table, time) if keys.by_time else None)
        table = with_time(table, time, clock, source.timezone)
        if keys.by_time:
            return table.with_column(part_id, labels_of(table.frame, [time]))
    if keys.id_columns and set(keys.id_columns) <= set(table.frame):
        return identified([Extract(table)], replace(keys, inputs=frozenset()))[0].table
    if (found := next(filter(None, (find_name(name, table.frame.columns) for name in id_names)), None)) is None:
        wanted = listing(map(repr, [time] if keys.by_time else keys.id_columns or id_names[:1]))
        raise InputError(
            f"{table.name} lacks the {'time' if keys.by_time else 'part id'} {wanted}; --part-id names another "
            f"column. Its columns are {listing(map(repr, table.frame.columns))}."
        )
    return with_id(table, found, part_id)


def _require_ids(table: Table, part_id: str, names: list[str]) -> None:
    for name in names:
        if (faulty := (table.frame[name].notna() & table.frame[part_id].isna()).to_numpy()).any():
            place = table.where(np.flatnonzero(faulty))
            raise InputError(f"{place}: there is a value of {name!r}, but no part id. Nothing was recorded.")


def _values(table: Table, part_id: str, name: str) -> pd.DataFrame:
    values, is_text = split_numbers(table.frame[name])
    if (faulty := is_text | np.isinf(values)).any():
        place = table.where(np.flatnonzero(faulty))
        raise InputError(f"{place}: {name!r} is not a finite number. Nothing was recorded.")
    long = replace(table, frame=pd.DataFrame({_ID: table.frame[part_id], "measurand": name, "value": values}))
    return averaged(long.take(np.flatnonzero(~np.isnan(values))), _ID, ["value"]).frame
