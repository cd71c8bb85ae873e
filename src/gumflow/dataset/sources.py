"""From a plan's sources to one table with a row per part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gumflow.dataset import joining
from gumflow.dataset.schema import Dialect
from gumflow.dataset.timeline import chronological, date_and_clock, with_time
from gumflow.errors import InputError, listing, suggest
from gumflow.files.names import find_name, fold, match_names
from gumflow.files.reader import read_source, stack
from gumflow.files.table import Request, Table
from gumflow.plan.data import EVERY_COLUMN, Data, Source


@dataclass(frozen=True)
class Joined:
    table: Table
    part_id: str | None
    time: str | None
    clock: str | None
    origins: dict[str, pd.DataFrame]
    """Per column, the file and line of each cell."""
    measured_with: dict[str, str]
    """Columns that come from a source of measurements, and its name."""
    repeats: dict[str, str]
    """Part ids that a process source repeats, and where."""
    dialects: list[Dialect]

    def take(self, rows: np.ndarray, table: Table | None = None) -> "Joined":
        shared = {id(origin): origin for origin in self.origins.values()}
        taken = {key: origin.iloc[rows].reset_index(drop=True) for key, origin in shared.items()}
        origins = {column: taken[id(origin)] for column, origin in self.origins.items()}
        return replace(self, table=table or self.table.take(rows), origins=origins)


@dataclass(frozen=True)
class _Read:
    source: Source
    table: Table
    is_process: bool = True


def named_columns(data: Data, measurands: Sequence[str]) -> list[str]:
    """Every column that the plan names, but for the part id."""
    names = [data.time, data.clock, data.group, *measurands, *(data.inputs or []), *data.ignore, *data.keep]
    names += [*data.categorical, *data.lags, *data.missing, *data.ranges]
    return [name for name in dict.fromkeys(names) if name not in (None, EVERY_COLUMN) and name is not None]


def join_sources(data: Data, measurands: Sequence[str]) -> Joined:
    """Read, stack, join and sort. Columns are spelled as in the plan."""
    reads = _read_all(data, measurands, data.part_id)
    part_id = data.part_id or next((source.part_id for source in data.sources if source.part_id), None)
    if part_id is None and len(_stacked(reads, measurands)) > 1:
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
    joined = _join(_stacked(reads, measurands), data, measurands, part_id, time)
    joined = replace(joined, clock=clock, dialects=dialects)
    if time not in joined.table.frame:
        return joined
    if untimed := int(joined.table.frame[time].isna().sum()):
        note = f"{untimed:,} parts have no {time!r}, and keep their place in the file."
        joined = replace(joined, table=joined.table.noting(note))
    return joined.take(chronological(joined.table.frame[time]))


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
            if name in table.frame or not any(name in other.frame and not _alike(table, other) for other in tables)
        )
        for table in tables
    ]
    return [_Read(source, table) for source, table in zip(data.sources, tables, strict=True)]


def _alike(one: Table, other: Table) -> bool:
    return sorted(map(fold, one.frame.columns)) == sorted(map(fold, other.frame.columns))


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
    table = table.renamed({part_id: f"{part_id} ({table.name})"} | {found: part_id})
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
        leads = _alike(table, reads[0].table) and table.dialect["format"] != "qdas"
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


def _stacked(reads: list[_Read], measurands: Sequence[str]) -> list[_Read]:
    """Sources with the same columns, or the same measurands, hold different parts and go below each other."""
    groups: list[list[_Read]] = []
    for read in reads:
        held = set(measurands) & set(read.table.frame)
        for group in groups:
            first = group[0]
            same_measurands = held and held == set(measurands) & set(first.table.frame)
            if first.is_process == read.is_process and (same_measurands or _alike(first.table, read.table)):
                group.append(read)
                break
        else:
            groups.append([read])
    return [
        replace(group[0], table=stack([read.table for read in group], listing(read.table.name for read in group)))
        for group in groups
    ]


def _join(reads: list[_Read], data: Data, measurands: Sequence[str], part_id: str | None, time: str | None) -> Joined:
    repeats: dict[str, str] = {}
    table = _one_row_per_part(reads[0], data, measurands, part_id, time, repeats)
    origins = dict.fromkeys(table.frame.columns, table.origin)
    measured_with: dict[str, str] = {}
    for number, read in enumerate(reads[1:], 2):
        assert part_id is not None
        other = _matched(table, _one_row_per_part(read, data, measurands, part_id, time, repeats), part_id)
        for name in joining.disagreeing(table, other):
            if name in measurands or (read.is_process and name not in (time, *data.ignore)):
                raise InputError(
                    f"{table.name} and {other.name} both have a column {name!r}, with different values. "
                    "Rename one, or list it under data.ignore. To stack files, use one path with *."
                )
            other = other.renamed({name: f"{name} (source {number})"})
            measured_with[f"{name} (source {number})"] = other.name
        new = [name for name in other.frame if name not in table.frame]
        origins |= dict.fromkeys(new, other.origin)
        if not read.is_process:
            measured_with |= dict.fromkeys(new, other.name)
        table = joining.beside(table, other)
    return Joined(table, part_id, time, None, origins, measured_with, repeats, [])


def _one_row_per_part(
    read: _Read, data: Data, measurands: Sequence[str], part_id: str | None, time: str | None, repeats: dict[str, str]
) -> Table:
    """Resolve repeated ids where the plan says how. The others are added to `repeats`."""
    table = read.table
    if part_id is None or part_id not in table.frame:
        return table
    held = list(match_names(measurands, table.frame.columns).values())
    table.require_certain(held)
    if which := read.source.duplicates or (data.duplicates if read.is_process else None):
        return joining.keep_one(table, part_id, time, which)
    again = table.frame[joining.repeated(table, part_id)]
    process = [name for name in again if name not in held and name != time]
    distinct = len(again[process].drop_duplicates())
    only_readings_differ = again[part_id].nunique() == distinct < len(again[process + held].drop_duplicates())
    if not read.is_process or only_readings_differ:
        return joining.averaged(table, part_id, held)
    for number, (name, rows) in enumerate(again.groupby(part_id, sort=False).indices.items()):
        repeats[name] = table.where(again.index[rows]) if number < 20 else table.name
    return table


def _matched(base: Table, other: Table, part_id: str) -> Table:
    """The rows of `other` for the parts of `base`, with a note on how many were found."""
    written, known = other.frame[part_id], base.frame[part_id]
    ids = joining.respelled(written, known)
    strangers = ~ids.isin(known).to_numpy()
    other = other.with_column(part_id, ids).without(strangers, f"the part is not in {base.name}")
    rows = joining.rows_for(known, other.frame[part_id])
    found = int((rows >= 0).sum())
    note = (
        f"{other.name}: {found:,} of the {len(known):,} parts in {base.name} are matched"
        + ("" if ids.equals(written) else ", leading zeros aside")
        + (f"; {strangers.sum():,} of its rows match no part" if strangers.any() else "")
        + (f" (ids are {listing(written[:3])} here and {listing(known[:3])} there)." if not found else ".")
    )
    return other.take(rows).noting(note)
