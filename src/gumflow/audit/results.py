"""Virtual measurements in the ledger: each batch with its inputs, so that it can be recomputed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow as pa

from gumflow.audit import index, payloads
from gumflow.audit.ledger import Entry, Pages
from gumflow.dataset.extension import TIME
from gumflow.dataset.parts import Parts

KIND = index.VIRTUAL


@dataclass(frozen=True)
class Batch:
    entry: Entry
    inputs: pa.Table  # see `stored_inputs`
    rows: pa.Table

    @property
    def each(self) -> int:
        """Rows of results for each part."""
        return len(self.rows) // len(self.inputs)

    @cached_property
    def results(self) -> pd.DataFrame:
        return self.rows.to_pandas()

    @cached_property
    def parts(self) -> Parts:
        inputs, ids = self.inputs.to_pandas(), self.rows["part_id"].to_numpy(zero_copy_only=False)[:: self.each]
        problems = {int(row): text for row, text in self.entry.facts["problems"].items()}
        times = inputs.pop(TIME).to_numpy() if TIME in inputs else None
        return Parts(ids, inputs, problems, named=self.entry.facts["named"], times=times)


def stored_inputs(parts: Parts) -> pa.Table:
    table = payloads.arrow(parts.inputs)
    return table if parts.times is None else table.append_column(TIME, pa.array(parts.times))


def read_batch(pages: Pages, entry: Entry) -> Batch:
    return Batch(entry, *payloads.unpack(pages.payload(entry)))


def measured_after(entry: Entry | None) -> int:
    """How many parts the version had measured then. An entry of parts that came again says so itself."""
    return int(entry.facts.get("measured", entry.facts["first"] + entry.facts["parts"])) if entry else 0


def newest_first(pages: Pages, label: str, before: int | None = None) -> Iterator[Entry]:
    entry = pages.last(KIND, label, before)
    while entry:
        yield entry
        entry = pages.last(KIND, label, entry.number)


def recent_parts(pages: Pages, label: str, count: int) -> tuple[Parts, pd.Series] | None:
    """The last so many parts that a version measured, if any, and the column `in_domain` of their results."""
    batches, wanted = list[Batch](), count
    for entry in newest_first(pages, label):
        if "measured" not in entry.facts:
            batches.insert(0, read_batch(pages, entry))
            if (wanted := wanted - entry.facts["parts"]) <= 0:
                break
    if not batches:
        return None
    inputs = pa.concat_tables([one.inputs for one in batches], promote_options="permissive")
    rows = pa.concat_tables(
        [one.rows.select(["part_id", "in_domain"]) for one in batches], promote_options="permissive"
    ).to_pandas()
    each, frame = batches[0].each, inputs.to_pandas().drop(columns=TIME, errors="ignore")
    parts = Parts(rows.part_id.to_numpy(object)[::each], frame, {}, named=batches[-1].entry.facts["named"])
    return parts[-count:], rows.in_domain.tail(count * each)
