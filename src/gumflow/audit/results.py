"""Virtual measurements in the ledger: each batch with its inputs, so that it can be recomputed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from gumflow.audit.ledger import RESULTS, Entry, Pages
from gumflow.dataset.extension import TIME
from gumflow.dataset.parts import Parts
from gumflow.instrument.tables import rows_as_arrow

KIND = "results"
INDEXED_KINDS = (KIND, "physical")
BATCH_PARTS = 10_000
INDEXED = ("part_id", "measurand", "value", "u", "decision")


@dataclass(frozen=True)
class Batch:
    entry: Entry
    parts: Parts
    results: pd.DataFrame

    @property
    def each(self) -> int:
        """Rows of results for each part."""
        return len(self.results) // len(self.parts.ids)


def append_results(pages: Pages, label: str, parts: Parts, results: pa.Table, facts: dict[str, Any]) -> None:
    if not len(results):
        return
    each, inputs_table = len(results) // len(parts.ids), arrow(parts.inputs)
    if parts.times is not None:
        inputs_table = inputs_table.append_column(TIME, pa.array(parts.times))
    for start in range(0, len(parts.ids), BATCH_PARTS):
        inputs, rows = inputs_table.slice(start, BATCH_PARTS), results.slice(start * each, BATCH_PARTS * each)
        problems = {row - start: text for row, text in parts.problems.items() if start <= row < start + BATCH_PARTS}
        own = {"parts": len(inputs), "first": facts["first"] + start, "problems": problems, "named": parts.named}
        index_rows(pages, pages.append(KIND, label, facts | own, pack(inputs) + pack(rows)), rows)


def read_batch(pages: Pages, entry: Entry) -> Batch:
    inputs, results = (table.to_pandas() for table in unpack(pages.payload(entry)))
    ids = results["part_id"].to_numpy(object)[:: len(results) // len(inputs)]
    problems = {int(row): text for row, text in entry.facts["problems"].items()}
    times = inputs.pop(TIME).to_numpy() if TIME in inputs else None
    return Batch(entry, Parts(ids, inputs, problems, named=entry.facts["named"], times=times), results)


def index_rows(pages: Pages, entry: Entry, table: pa.Table) -> None:
    pages.insert(RESULTS, expected_rows(entry, table))


def expected_rows(entry: Entry, table: pa.Table) -> list[tuple[Any, ...]]:
    columns = (table[name].to_numpy(zero_copy_only=False).tolist() for name in INDEXED)
    return list(zip(repeat(entry.number), range(len(table)), *columns))


def about_parts(pages: Pages, query: sa.Select[Any], part_ids: list[str]) -> Iterator[sa.Row[Any]]:
    """The rows of a query on RESULTS for these parts, asked in portions that every database accepts."""
    for start in range(0, len(part_ids), 5000):
        yield from pages.connection.execute(query.where(RESULTS.c.part_id.in_(part_ids[start : start + 5000])))


def recent_batches(pages: Pages, label: str, parts: int) -> list[Batch]:
    """The last batches of a version, as many as hold this many parts."""
    batches: list[Batch] = []
    entry = pages.last(KIND, label)
    while entry and parts > 0:
        batches.append(read_batch(pages, entry))
        parts -= entry.facts["parts"]
        entry = pages.last(KIND, label, before=entry.number)
    return batches[::-1]


def recent_parts(pages: Pages, label: str, count: int) -> Parts | None:
    """The last so many parts that a version measured, if any."""
    if not (batches := recent_batches(pages, label, count)):
        return None
    ids, inputs = np.concatenate([one.parts.ids for one in batches]), pd.concat([one.parts.inputs for one in batches])
    return Parts(ids, inputs.reset_index(drop=True), {}, named=batches[-1].parts.named)[-count:]


def arrow(frame: pd.DataFrame) -> pa.Table:
    """Without pandas' own metadata, which is larger than a small table and tied to its version."""
    if all(kind == np.float64 for kind in frame.dtypes):
        # At once, as a Series for each column would cost more than measuring one part.
        return pa.Table.from_arrays(rows_as_arrow(frame.to_numpy().T), frame.columns.tolist())
    columns = (column.array for _, column in frame.items())
    return pa.table(
        [pa.array(np.asarray(cells) if cells.dtype.kind in "fbi" else cells) for cells in columns], list(frame.columns)
    )


def pack(table: pa.Table, compress: bool = False) -> bytes:
    """An Arrow stream."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4" if compress or len(table) > 50 else None, use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    packed: bytes = sink.getvalue().to_pybytes()
    return packed


def unpack(payload: bytes) -> list[pa.Table]:
    source, tables = pa.BufferReader(payload), []
    while source.tell() < len(payload):
        tables.append(pa.ipc.open_stream(source).read_all())
    return tables
