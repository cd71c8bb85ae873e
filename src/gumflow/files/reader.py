"""Read a file, a pattern of files or a query into one table."""

import glob
import hashlib
import importlib
import os
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gumflow.errors import InputError, listing, suggest
from gumflow.files.cells.labels import categories, text_series
from gumflow.files.cells.numbers import number_text
from gumflow.files.cells.units import same_unit
from gumflow.files.limits import check_limit
from gumflow.files.table import Request, Table
from gumflow.plan.data import Source

FORMATS = {
    "parquet": rb"PAR1",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "qdas": rb"\s*K0100[ \t/]|\s*K[12]\d{3}(/\d+)? [^;,\t]*[\r\n]+K\d{4}",
    "jsonl": rb'\s*\{\s*"',
    "delimited": rb"",
}
"""Modules of `formats` by how their files start, as machines give text files any extension."""

_QDAS_PAIR = (".dfd", ".dfx")


def read_file(path: Path, request: Request | None = None) -> Table:
    """Read one file. It is read once, so that its hash is that of the very bytes that were parsed."""
    pieces = {file: _bytes_of(file) for file in _with_companion(path)}
    data = b"\n".join(pieces.values())
    start = data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    name = next(name for name, pattern in FORMATS.items() if re.match(pattern, start))
    if path.suffix.lower() in (".dfq", *_QDAS_PAIR):
        name = "qdas"
    reader = importlib.import_module(f"gumflow.files.formats.{name}")
    with ThreadPoolExecutor(1) as beside:
        hashes = beside.map(hashlib.sha256, pieces.values())
        table: Table = reader.read(path, data, request or Request())
    records = [
        {"name": file.name, "sha256": digest.hexdigest(), "rows": len(table.frame), "dialect": table.dialect}
        for file, digest in zip(pieces, hashes, strict=True)
    ]
    return replace(table, records=records)


def read_source(source: Source, request: Request) -> Table:
    request = replace(request, options=source.file_options())
    if source.path is not None:
        return stack([read_file(path, request) for path in files_of(source.path)], source.path.name)
    from gumflow.files.formats.sql import read_query

    assert source.sql is not None
    assert source.url_env is not None
    return read_query(source.sql, source.url_env, request)


def files_of(path: Path) -> list[Path]:
    """The file itself, or the files of a pattern or folder, with `day2` before `day10`."""
    if path.is_dir():
        found = list(path.iterdir())
    elif path.exists() or not glob.has_magic(str(path)):
        return [path]
    else:
        root = next(folder for folder in path.parents if folder.is_dir())
        found = list(root.glob(str(path.relative_to(root))))
    # Hidden files and Excel's lock files are no data, and a .dfd file is read with its .dfx.
    files = [file for file in found if file.is_file() and not file.name.startswith((".", "~$"))]
    values = {file.with_suffix("") for file in files if file.suffix.lower() == ".dfx"}
    files = [file for file in files if file.suffix.lower() != ".dfd" or file.with_suffix("") not in values]
    if not files:
        raise InputError(f"No file matches {path}.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(file)))


def stack(tables: Sequence[Table], name: str) -> Table:
    """Put tables below each other. A column keeps its unit, and a file that lacks it is named."""
    if len(tables) == 1:
        return tables[0]
    columns: dict[str, None] = {}
    units: dict[str, str] = {}
    aligned = []
    for table in tables:
        aligned.append(table := table.spelled_as(columns))
        require_units(table, units, "the files before it")
        columns |= dict.fromkeys(table.frame.columns)
        units |= table.units
    notes = [note for table in aligned for note in table.notes]
    for column in columns:
        if lacking := [table.name for table in aligned if column not in table.frame]:
            notes.append(f"Column {column!r} is not in {listing(lacking)}, and counts as empty there.")
    doubts = {column: doubt for table in aligned for column, doubt in table.doubts.items()}
    frame = pd.DataFrame({column: _stacked(aligned, column, doubts) for column in columns}, copy=False)
    origin = pd.concat([table.origin for table in aligned], ignore_index=True).astype({"file": "category"})
    return Table(
        name,
        frame,
        origin,
        units,
        {column: limits for table in aligned for column, limits in table.limits.items()},
        doubts,
        aligned[-1].dialect,
        [record for table in aligned for record in table.records],
        [exclusion for table in aligned for exclusion in table.exclusions],
        notes,
    )


def require_units(table: Table, units: dict[str, str], other: str) -> None:
    for column, unit in table.units.items():
        if not same_unit(unit, units.get(column)):
            raise InputError(
                f"{table.name}: column {column!r} is in {unit}, but in {units[column]} in {other}. "
                "Values are never converted: give both in the same unit."
            )


def _stacked(tables: Sequence[Table], column: str, doubts: dict[str, str]) -> pd.Series:
    pieces = [table.frame.get(column, pd.Series(index=table.frame.index, dtype=float)) for table in tables]
    kinds = {piece.dtype: table.name for piece, table in zip(pieces, tables, strict=True) if piece.count()}
    if len(kinds) > 1:
        if any(kind.kind == "M" for kind in kinds):
            doubts.setdefault(
                column,
                f"Column {column!r} holds dates in different forms in {listing(kinds.values())}. "
                "If only some have a time zone, set `timezone` on the source.",
            )
        pieces = [
            text_series(number_text(piece.to_numpy())) if piece.dtype == float else categories(piece)
            for piece in pieces
        ]
    elif kinds:
        kind = next(iter(kinds))
        pieces = [piece if piece.count() else pd.Series(index=piece.index, dtype=kind) for piece in pieces]
    return pd.concat(pieces, ignore_index=True)


def _with_companion(path: Path) -> list[Path]:
    if path.suffix.lower() not in _QDAS_PAIR or not path.is_file():
        return [path]
    siblings = {file.suffix.lower(): file for file in path.parent.glob(f"{glob.escape(path.stem)}.*")}
    for suffix in _QDAS_PAIR:
        if suffix not in siblings:
            raise InputError(f"{path.name} needs {path.stem}{suffix} beside it: Q-DAS writes them as a pair.")
    return [siblings[suffix] for suffix in _QDAS_PAIR]


def _bytes_of(path: Path) -> bytes:
    if not path.is_file():
        near = suggest(path.name, [file.name for file in path.parent.glob("*")])
        raise InputError(f"{path} is not a file.{near}")
    try:
        with path.open("rb") as file:
            before = os.fstat(file.fileno())
            check_limit(path.name, "bytes", before.st_size)
            data = file.read()
            after = os.fstat(file.fileno())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if (before.st_size, before.st_mtime_ns) != (len(data), after.st_mtime_ns):
        raise InputError(f"{path} changed while it was read. Try again when it is complete.")
    return data
