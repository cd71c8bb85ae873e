"""Text tables: CSV with any usual delimiter, and columns set apart by blanks."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gumflow.errors import InputError
from gumflow.files.cells.columns import Cells
from gumflow.files.cells.labels import trimmed
from gumflow.files.cells.numbers import matches, parse_numbers
from gumflow.files.formats.encoding import as_utf8
from gumflow.files.formats.grid import Grid, grid_table
from gumflow.files.formats.header import HEAD_ROWS, Header, filled, find_header, is_value
from gumflow.files.formats.regular import read_regular
from gumflow.files.limits import check_limit
from gumflow.files.table import Request, Table, lines_of
from gumflow.plan.data import FileOptions

# In order of trust: a comma or blank is often part of a cell, a tab or semicolon seldom.
_SPLITS = [("tab", None), (";", None), ("|", None), (",", None), ("blanks", 2), ("blanks", 1)]
_CHARACTERS = {"tab": "\t", "blanks": " "}
_USUAL_MARK = {",": ".", ";": ","}
_HEAD_BYTES = 2_000_000
_ONE_COLUMN = "\x1f"


@dataclass(frozen=True)
class _Head:
    """The first rows of a file, split in one way."""

    delimiter: str | None
    blanks: int | None
    rows: list[list[str]]
    lines: list[int]
    """The line on which each row starts, and last the line after them."""

    @property
    def character(self) -> str:
        return "\t" if self.delimiter in ("tab", "blanks") else self.delimiter or _ONE_COLUMN

    @property
    def width(self) -> int:
        """The usual number of fields in the later rows."""
        counts = [len(row) for row in self.rows if any(row)]
        common = Counter(counts[len(counts) // 3 :]).most_common()
        return max((count, width) for width, count in common)[1] if common else 0


def read(path: Path, data: bytes, request: Request) -> Table:
    name = path.name
    data, encoding = as_utf8(name, data, request.options.encoding)
    if data[:200].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b"<table")):
        raise InputError(f"{name} is XML or a web page, not a table. Open it and save it as CSV or XLSX.")
    data = data.rstrip(b"\x1a\0")
    head, header = _understand(name, data, request.options)
    start = sum(map(len, data[:_HEAD_BYTES].splitlines(keepends=True)[: head.lines[header.data] - 1]))
    usual_mark = _USUAL_MARK.get(head.delimiter or ",", "")
    columns = None if head.blanks else read_regular(data, start, head.character, head.rows, header, request, usual_mark)
    if columns:
        lines, fields = head.lines[header.data] + np.arange(len(columns[0].text)), None
    else:
        columns, lines, fields = _body(name, data, start, head, header)
    table = grid_table(Grid(name, head.rows, head.lines, header, columns, lines, fields), request, usual_mark)
    found = {"format": "text", "encoding": encoding, "delimiter": head.delimiter}
    return replace(table, dialect=found | table.dialect)


def _understand(name: str, data: bytes, options: FileOptions) -> tuple[_Head, Header]:
    """Take the first delimiter that gives a header as wide as the data."""
    lines = data[:_HEAD_BYTES].splitlines(keepends=True)
    if len(data) > _HEAD_BYTES and len(lines) > 1:
        lines.pop()
    text = b"".join(lines[: HEAD_ROWS + (options.header_line or 0)]).decode(errors="ignore")
    splits = [split for split in _SPLITS if options.delimiter in (None, split[0])]
    splits = [split for split in splits if _CHARACTERS.get(split[0], split[0]) in text]
    heads = [head for split in splits if (head := _split(name, text, *split)).width > 1]
    # A delimiter that frees no value is rather part of the cells.
    heads.sort(key=lambda head: not any(is_value(cell) for row in head.rows[-20:] for cell in row))
    single = _split(name, text, None, None)
    last_cells = pa.array([row[0] for row in single.rows[1:][-20:] if filled(row)], pa.string())
    all_values = not parse_numbers(last_cells).is_text.any()
    attempts: list[tuple[_Head, Header] | InputError] = []
    for head in [*heads, single] if all_values or not heads else heads:
        check_limit(name, "columns", head.width)
        try:
            header = find_header(name, head.rows, head.lines[:-1], options)
        except InputError as error:
            attempts.append(error)
            continue
        widest = max((len(row) - (not row[-1]) for row in head.rows[header.data :][:3] if any(row)), default=0)
        if header.names is None or len(head.rows[header.names]) >= min(widest, head.width):
            return head, header
        attempts.append((head, header))
    if isinstance(attempts[0], InputError):
        raise attempts[0]
    return attempts[0]


def _split(name: str, text: str, delimiter: str | None, blanks: int | None) -> _Head:
    head = _Head(delimiter, blanks, [], [1])
    if blanks:
        text = _tabbed(text.encode(), blanks).decode()
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=head.character, skipinitialspace=True)
    try:
        for row in reader:
            head.rows.append([cell.strip(" \t\r\n\0\xa0") for cell in row])
            head.lines.append(reader.line_num + 1)
    except csv.Error:
        if delimiter is not None and head.character in text and len(head.rows) > 1:
            raise InputError(f"{name}, line {head.lines[-1]}: a quotation mark is never closed.") from None
    return head


def _tabbed(data: bytes, blanks: int) -> bytes:
    data = re.sub(rb"(?m)^[ \t]+|[ \t]+(?=\r?$)", b"", data)
    gap = rb"[ \t]{%d,}" % blanks
    if b'"' not in data:
        return re.sub(gap, b"\t", data)
    return re.sub(rb'("[^"\n]*")|' + gap, lambda found: found[1] or b"\t", data)


def _body(
    name: str, data: bytes, start: int, head: _Head, header: Header
) -> tuple[list[Cells], np.ndarray, np.ndarray]:
    """The columns from byte `start` on, with each row's line number and count of fields."""
    named = 0 if header.names is None else len(head.rows[header.names])
    width = head.width if header.names is None or (head.width == named + 1 and _ends_empty(head, header)) else named
    check_limit(name, "columns", width)
    quoted = data.find(b'"', start) >= 0
    body: bytes | memoryview = memoryview(data)[start:]
    if head.blanks:
        body = _tabbed(bytes(body), head.blanks)
    elif quoted and f'{head.character} "'.encode() in data[start : start + _HEAD_BYTES]:
        gap = rb'("(?:[^"]|"")*")|(?<=%s) +' % re.escape(head.character.encode())
        body = re.sub(gap, lambda found: found[1] or b"", body)
    table, odd = _parse(name, body, head.character, width, quoted)
    fields = np.full(len(table) + len(odd), width)
    lines = head.lines[header.data] + np.arange(len(fields))
    if odd:
        fields[list(odd)] = [len(row) for row in odd.values()]
        if long := [at for at, row in odd.items() if any(cell.strip() for cell in row[width:])]:
            raise InputError(
                f"{lines_of(name, lines[long])}: {fields[long[0]]} fields where the header has {width}. "
                "Is the delimiter also the decimal mark, or part of a text without quotes? If the table was "
                "taken wrongly, set `delimiter` or `header_line` on the source."
            )
        table = _with_rows(table, odd)
    if quoted:
        lines = _count_line_breaks(name, table, lines, head.character)
    columns = []
    while table.num_columns:  # One at a time, so that the text is held only once.
        columns.append(Cells(trimmed(table.column(0).combine_chunks())))
        table = table.remove_column(0)
    return columns, lines, fields


def _ends_empty(head: _Head, header: Header) -> bool:
    return all(len(row) < head.width or head.width - 1 not in filled(row) for row in head.rows[header.data :])


def _parse(
    name: str, body: bytes | memoryview, delimiter: str, width: int, quoted: bool
) -> tuple[pa.Table, dict[int, list[str]]]:
    """The rows that have `width` fields, and the others by their position."""
    names = [str(position) for position in range(width)]
    schema = pa.schema(dict.fromkeys(names, pa.string()))
    odd: dict[int, str] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    if not len(body):
        return schema.empty_table(), {}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            # Only one thread knows the number of a row.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 23),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(column_types=schema, check_utf8=False),
        )
        rows = {at: next(csv.reader([text], delimiter=delimiter), []) for at, text in odd.items()}
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(f"{name} cannot be split into rows. Is a quotation mark left open? ({error})") from None
    return table, rows


def _with_rows(table: pa.Table, odd: dict[int, list[str]]) -> pa.Table:
    width = table.num_columns
    padded = zip(*(islice([*row, *[""] * width], width) for row in odd.values()), strict=True)
    extra = pa.table([pa.array(column, pa.string()) for column in padded], schema=table.schema)
    is_odd = np.zeros(len(table) + len(odd), bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, len(table) + is_odd.cumsum(), (~is_odd).cumsum()) - 1
    return pa.concat_tables([table, extra]).take(order)


def _count_line_breaks(name: str, table: pa.Table, lines: np.ndarray, delimiter: str) -> np.ndarray:
    """Correct the line numbers for breaks inside cells, and refuse a cell that swallowed whole rows."""
    breaks = np.zeros(len(table), int)
    for column in table.columns:
        inside = np.asarray(pc.count_substring(column, "\n"))
        if inside.any():
            rows = matches(column, rf"\n(?:[^\n]*{re.escape(delimiter)}){{{min(table.num_columns - 1, 3)}}}")
            if rows.any():
                raise InputError(
                    f"{lines_of(name, lines[rows][:1])}: a quotation mark is not closed, so that the next "
                    "lines would become part of one cell. Close or remove it."
                )
            breaks += inside
    return np.asarray(lines + breaks.cumsum() - breaks)
