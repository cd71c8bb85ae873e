"""Read a plan's sources, and settle their id, role, time and dialect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from gumflow.dataset.ids import with_id
from gumflow.dataset.rules import TRAINING, Extract, Keys
from gumflow.dataset.schema import Dialect
from gumflow.dataset.stacking import alike, stacked
from gumflow.dataset.timeline import date_and_clock, with_time
from gumflow.errors import InputError, listing, suggest
from gumflow.files.names import find_name
from gumflow.files.reader import read_source
from gumflow.files.table import Request, Table
from gumflow.plan.data import EVERY_COLUMN, Data, Source


@dataclass(frozen=True)
class _Read:
    source: Source
    table: Table
    is_process: bool = True

    def extract(self, data: Data) -> Extract:
        duplicates = self.source.duplicates or (data.duplicates if self.is_process else None)
        return Extract(self.table, duplicates, self.is_process)


def named_columns(data: Data, measurands: Sequence[str]) -> list[str]:
    """Every column that the plan names, but for the part id."""
    names = [data.time, data.clock, data.group, *measurands, *(data.inputs or []), *data.ignore, *data.keep]
    names += [*data.categorical, *data.lags, *data.missing, *data.ranges]
    return [name for name in dict.fromkeys(names) if name not in (None, EVERY_COLUMN) and name is not None]


def read_sources(data: Data, measurands: Sequence[str]) -> tuple[list[Extract], Keys, list[Dialect]]:
    """The sources, those of the process first, and the dialects of these. Columns are spelled as in the plan."""
    keys = Keys(measurands=measurands, ignored=data.ignore)
    reads = _read_all(data, measurands, data.part_id)
    part_id = data.part_id or next((source.part_id for source in data.sources if source.part_id), None)
    if part_id is None and len(stacked([read.extract(data) for read in reads], keys, TRAINING)) > 1:
        part_id = shared_id([read.table for read in reads])
        reads = _read_all(data, measurands, part_id)
        reads[0] = replace(reads[0], table=reads[0].table.noting(f"The sources are joined on {part_id!r}."))
    reads = [replace(read, table=_with_id(read, part_id, len(reads) > 1)) for read in reads]
    reads = _with_roles(reads, measurands)
    dialects = [_dialect(read, data) for read in reads if read.is_process]
    time, clock = data.time, data.clock
    if time is not None:
        holder = next((read for read in reads if time in read.table.frame), reads[0])
        time, clock = date_and_clock(holder.table, time, clock)
        reads = [_timed(read, time, clock) if time in read.table.frame else read for read in reads]
    return [read.extract(data) for read in reads], replace(keys, part_id=part_id, time=time, clock=clock), dialects


def shared_id(tables: Sequence[Table]) -> str:
    """The one column that all tables have, and that can tell parts apart."""
    first = tables[0].frame
    shared = [name for name in first if all(find_name(name, table.frame.columns) for table in tables)]
    usable = [name for name in shared if can_identify(first[name])]
    if len(usable) != 1:
        raise InputError(
            f"{listing(table.name for table in tables)} have different columns, so they are joined on a part "
            f"id. They share {listing(map(repr, shared)) or 'no column'}. Name the id with data.part_id "
            "(--part-id), and with `part_id` on a source that calls it something else."
        )
    return str(usable[0])


def can_identify(column: pd.Series) -> bool:
    filled = column.dropna()
    whole = column.dtype == "str" or (column.dtype == float and (filled == filled.round()).all())
    return bool(whole and filled.nunique() > 0.9 * len(column))


def _read_all(data: Data, measurands: Sequence[str], part_id: str | None) -> list[_Read]:
    categories = [*data.categorical, *filter(None, [data.group])]
    request = Request(
        categories=[name for name in categories if name in data.categorical or name not in data.keep],
        numbers=[*measurands, *data.ranges],
        missing=data.missing,
    )
    tables = [
        read_source(source, replace(request, ids=list(filter(None, [source.part_id or part_id]))))
        for source in data.sources
    ]
    # A name that one source has exactly does not also take over its lookalike in another.
    names = named_columns(data, measurands)
    tables = [
        table.spelled_as(
            name
            for name in names
            if name in table.frame or not any(name in other.frame and not alike(table, other) for other in tables)
        )
        for table in tables
    ]
    return [_Read(source, table) for source, table in zip(data.sources, tables, strict=True)]


def _with_id(read: _Read, part_id: str | None, required: bool) -> Table:
    table, wanted = read.table, read.source.part_id or part_id
    if part_id is None or wanted is None:
        return table
    found = find_name(wanted, table.frame.columns)
    if found is None and required:
        raise InputError(
            f"{table.name} has no column {wanted!r} to join on.{suggest(wanted, table.frame.columns)} Its "
            f"columns are {listing(map(repr, table.frame.columns))}. Set `part_id` on the source."
        )
    if found is None:
        return table
    table = with_id(table, found, part_id)
    return table.without(table.frame[part_id].isna().to_numpy(), f"no part id in {found!r}")


def _with_roles(reads: list[_Read], measurands: Sequence[str]) -> list[_Read]:
    """Process sources first. A source holds measurements if it has a measurand and another has none."""
    plain = [read.table for read in reads if not set(measurands) & set(read.table.frame)]

    def is_process(read: _Read) -> bool:
        table = read.table
        if read.source.role is not None:
            return read.source.role == "process"
        if not plain or not set(measurands) & set(table.frame):
            return True
        leads = alike(table, reads[0].table) and table.dialect["format"] != "qdas"
        return leads and all(table.frame.shape[1] - len(measurands) > other.frame.shape[1] for other in plain)

    reads = [replace(read, is_process=is_process(read)) for read in reads]
    if not any(read.is_process for read in reads):
        raise InputError("Every source has `role: measurements`. One must hold the process data.")
    return sorted(reads, key=lambda read: not read.is_process)


def _dialect(read: _Read, data: Data) -> Dialect:
    declared = read.source.file_options()
    found = {key: read.table.dialect.get(key) for key in ("encoding", "delimiter", "decimal", "day_first")}
    settled = declared.model_copy(update={k: v for k, v in found.items() if getattr(declared, k) is None})
    duplicates = read.source.duplicates or data.duplicates
    return Dialect(declared=declared, settled=settled, part_id=read.source.part_id, duplicates=duplicates)


def _timed(read: _Read, time: str, clock: str | None) -> _Read:
    if not read.is_process and (time in read.table.doubts or read.table.frame[time].dtype == "str"):
        return replace(read, table=read.table.renamed({time: f"{time} ({read.table.name})"}))
    return replace(read, table=with_time(read.table, time, clock, read.source.timezone))
