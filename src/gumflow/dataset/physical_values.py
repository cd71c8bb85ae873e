"""Read the physical measurements of parts that a model has measured virtually."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gumflow.dataset.repeats import averaged
from gumflow.errors import InputError, listing
from gumflow.files.cells.numbers import split_numbers
from gumflow.files.names import find_name
from gumflow.files.reader import read_source, require_units
from gumflow.files.table import Request, Table
from gumflow.plan import Plan, Source
from gumflow.plan.data import FileOptions


def read_physical_values(
    file: Path, plan: Plan, units: dict[str, str], id_names: list[str], options: FileOptions
) -> pd.DataFrame:
    """Columns part_id, measurand and value. Repeated readings of a part are averaged, as in training.

    The part id is the first of `id_names` that the file has.
    """
    names = [measurand.column for measurand in plan.measurands]
    id_field = options.id_field or next((source.id_field for source in plan.data.sources if source.id_field), None)
    source = Source(path=file, **options.model_dump() | {"id_field": id_field})
    table = read_source(source, Request(ids=id_names, numbers=names, missing=plan.data.missing)).spelled_as(names)
    part_id = next(filter(None, (find_name(name, table.frame.columns) for name in id_names)), None)
    present = [name for name in names if name in table.frame]
    if part_id is None or not present:
        lacks = (
            f"a measurand ({listing(map(repr, names))})"
            if part_id
            else f"the part id {id_names[0]!r}; --part-id names another column"
        )
        raise InputError(f"{table.name} lacks {lacks}. Its columns are {listing(map(repr, table.frame.columns))}.")
    table.require_certain(present)
    require_units(table, units, "the model")
    long = pd.concat([_values(table, part_id, name) for name in present], ignore_index=True)
    if long.empty:
        raise InputError(f"{table.name} holds no value of {listing(map(repr, present))}.")
    return long


def _values(table: Table, part_id: str, name: str) -> pd.DataFrame:
    values, is_text = split_numbers(table.frame[name])
    for faulty, fault in (
        (is_text | np.isinf(values), f"{name!r} is not a finite number"),
        (np.isfinite(values) & table.frame[part_id].isna().to_numpy(), f"there is a value of {name!r}, but no part id"),
    ):
        if faulty.any():
            raise InputError(f"{table.where(np.flatnonzero(faulty))}: {fault}. Nothing was recorded.")
    long = replace(table, frame=pd.DataFrame({"part_id": table.frame[part_id], "measurand": name, "value": values}))
    return averaged(long.take(np.flatnonzero(~np.isnan(values))), "part_id", ["value"]).frame
