"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gumflow.errors import InputError, listing
from gumflow.files.cells.raw import Cells, cell_text
from gumflow.files.layout.grid import Grid
from gumflow.files.layout.header import HEAD_ROWS, find_header
from gumflow.files.layout.tidy import grid_table
from gumflow.files.limits import check_limit
from gumflow.files.names import find_name, match_names
from gumflow.files.table import Request, Table

_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>/]*>')


def read(name: str, data: bytes, request: Request) -> Table:
    try:
        if data.startswith(b"PK"):
            _check_size(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if request.options.sheet is None:
            return _best_sheet(name, book, request)
        sheet = find_name(request.options.sheet, book.sheet_names)
        if sheet is None:
            sheets = listing(map(repr, book.sheet_names))
            raise InputError(f"{name} has no sheet {request.options.sheet!r}. It has {sheets}.")
        return _sheet(name, book, sheet, request)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Is it damaged, or locked by a password?"
        ) from None


def visible_sheets(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            described = CalamineWorkbook.from_filelike(file).sheets_metadata
    except CalamineError:  # It is no workbook, or lies in an archive.
        return []
    return [sheet.name for sheet in described if sheet.visible == SheetVisibleEnum.Visible]


def _check_size(name: str, data: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell in a small file can take all memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_limit(name, "bytes when unpacked", sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            if "worksheets/" not in member or not member.endswith(".xml"):
                continue
            with archive.open(member) as sheet:
                rows, columns, rest = 0, 0, b""
                while chunk := sheet.read(1 << 22):
                    if cells := _CELL.findall(rest + chunk):
                        letters, numbers = map(set, zip(*cells, strict=True))
                        rows = max(rows, *map(int, numbers))
                        columns = max(columns, *map(_column_number, letters))
                        check_limit(name, "cells in a sheet or query", rows * columns)
                    rest = chunk[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))


def _best_sheet(name: str, book: CalamineWorkbook, request: Request) -> Table:
    """The first visible sheet that holds a table, of those with the most columns that are asked for."""
    tables, errors = [], []
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
            try:
                tables.append(_sheet(name, book, sheet.name, request))
            except InputError as error:
                errors.append(error)
    with_numbers = [table for table in tables if table.frame.select_dtypes(float).count().any()]
    if not with_numbers and (not tables or any("is empty" not in str(error) for error in errors)):
        raise next(iter(sorted(errors, key=lambda error: "is empty" in str(error))), InputError(f"{name} is empty."))
    best = max(with_numbers or tables, key=lambda table: len(match_names(request.wanted, table.frame.columns)))
    if others := [repr(table.dialect["sheet"]) for table in with_numbers if table is not best]:
        return best.noting(
            f"{name}: only the sheet {best.dialect['sheet']!r} is read, not {listing(others)}. "
            "Set `sheet` on the source to choose; list the file once per sheet to read several."
        )
    return best


def _sheet(name: str, book: CalamineWorkbook, sheet: str, request: Request) -> Table:
    loaded = book.get_sheet_by_name(sheet)
    check_limit(name, "columns", loaded.width)
    check_limit(name, "cells in a sheet or query", loaded.width * loaded.height)
    rows: list[list[Any]] = loaded.to_python()
    for row in (row for row in rows if timedelta in map(type, row)):
        row[:] = [f"PT{cell.total_seconds():.3f}S" if isinstance(cell, timedelta) else cell for cell in row]
    lines = np.arange(len(rows)) + 1 + (loaded.start or (0, 0))[0]
    top = HEAD_ROWS + (request.options.header_line or 0)
    head, head_lines = [[cell_text(cell).strip() for cell in row] for row in rows[:top]], lines[:top].tolist()
    header = find_header(name, head, head_lines, request.options)
    merged = _fill_merged(loaded, rows, header.data)
    columns = [Cells.of_objects([row[at] for row in rows[header.data :]]) for at in range(len(rows[0]))]
    table = grid_table(Grid(name, head, head_lines, header, columns, lines[header.data :]), request, "")
    if merged:
        table = table.noting(f"{name}: {merged:,} cells take the value of the merged cell that they belong to.")
    return replace(table, dialect={"format": "workbook", "sheet": sheet} | table.dialect)


def _fill_merged(sheet: CalamineSheet, rows: list[list[Any]], data: int) -> int:
    """Copy merged cells to the rows that have something of their own. Text across columns is a title, and stays."""
    ranges, (top, left), count = sheet.merged_cell_ranges or [], sheet.start or (0, 0), 0
    has_own = [any(cell != "" for cell in row) for row in rows] if ranges else []
    for (first, start), (last, end) in ranges:
        first, start, last, end = first - top, start - left, last - top, end - left
        if not (data <= first < len(rows) and 0 <= start < len(rows[0])) or (value := rows[first][start]) == "":
            continue
        columns = range(start, start + 1 if isinstance(value, str) else min(end + 1, len(rows[0])))
        for row in (rows[at] for at in range(first, min(last + 1, len(rows))) if has_own[at]):
            count += sum(row[at] == "" for at in columns)
            row[columns.start : columns.stop] = [value] * len(columns)
    return count
