"""A short cut for large text files that go on as they begin: numbers are parsed as the lines are split.

It gives up at the first irregular line or cell, and the file is then read cell by cell.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gumflow.files.cells.labels import IS_EMPTY, trimmed
from gumflow.files.cells.numbers import are_codes, matches, parse_numbers
from gumflow.files.cells.raw import Cells
from gumflow.files.layout.header import Header
from gumflow.files.layout.profile import Row
from gumflow.files.names import header_names, match_names
from gumflow.files.table import Request

FROM_BYTES = 1_000_000
_EMPTY = ["", "-", "NA", "N/A", "n/a", "#N/A", "NULL", "null"]


def read_regular(
    data: bytes, start: int, delimiter: str, head: Sequence[Row], header: Header, request: Request, usual_mark: str
) -> list[Cells] | None:
    """The columns from byte `start` on, or None."""
    if len(data) - start < FROM_BYTES or header.names is None:
        return None
    names = header_names(header.written(head))
    numeric = _numeric(names, [row for row in head[header.data :] if len(row) == len(names)], request)
    proven = {mark for marks in numeric.values() for mark in marks}
    declared = request.options.decimal
    marks = proven | {declared} if declared else proven or set(usual_mark)
    if len(marks) != 1:
        return None
    types = {name: pa.float64() if name in numeric else pa.string() for name in names}
    quoted = data.find(b'"', start) >= 0
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(1 << 21, len(names) << 12)),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=quoted and '"', ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types, null_values=_EMPTY, decimal_point=marks.pop(), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Quotation marks that were not what they seemed.
    if quoted and any(matches(table[name], r'[\r\n"]').any() for name in names if name not in numeric):
        return None

    def cells(name: str) -> Cells:
        column = table[name].combine_chunks()
        return Cells.of_numbers(np.asarray(column), numeric[name]) if name in numeric else Cells(trimmed(column))

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(cells, names))


def _numeric(names: list[str], rows: list[Row], request: Request) -> dict[str, frozenset[str]]:
    """The columns that hold only numbers in these rows, with the decimal marks that they prove."""
    as_text = match_names([*request.ids, *request.categories], names).values()
    numeric = {}
    for at, name in enumerate(names):
        text = pa.array([row[at] for row in rows if not IS_EMPTY(row[at])], pa.string())
        numbers = parse_numbers(text)
        if len(text) and name not in as_text and not (numbers.is_text.any() or are_codes(name, text)):
            numeric[name] = numbers.marks
    return numeric
