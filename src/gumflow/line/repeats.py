"""Know parts again that a version has measured before, so that a repeated file or request adds none.

A part is the same if it has the id, inputs and time of the last one under that id. Row numbers are no ids, so a table
without ids is known only as a whole, by a key.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from gumflow.audit import index, results
from gumflow.audit.ledger import END, Pages
from gumflow.dataset.extension import TIME
from gumflow.dataset.parts import Parts
from gumflow.instrument.instrument import Instrument

_DEEPEST = 50
"""Where one table has an id many times, so many entries are searched for them."""


class Keyed(NamedTuple):
    """The rows of a delivery that were one table without ids."""

    key: str
    start: int
    stop: int


class Earlier(NamedTuple):
    batch: results.Batch
    part: int

    @property
    def position(self) -> int:
        return int(self.batch.entry.facts["first"] + self.part)


@dataclass(frozen=True)
class Delivery:
    """Parts to be recorded: those of one file or request, or of several requests that waited together."""

    parts: Parts
    keyed: Sequence[Keyed] = ()
    takes_values: bool = False
    """Whether physical values will name its parts by row number. A request is never entered twice for that."""

    @classmethod
    def of(
        cls, parts: Parts, name: str | None = None, origin: str | None = None, is_request: bool = False
    ) -> "Delivery":
        """Without ids, equal tables are the same parts if their sender gave them the same `name`.

        Without that, they are if they have times, or rows that differ in a number. Else the machine may just have
        run alike twice, in one cavity or in several, and only a file's `origin` tells: its path and time of writing.
        """
        if parts.named:
            return cls(parts)
        table = parts.inputs if parts.times is None else parts.inputs.assign(**{TIME: parts.times})
        if not (name or origin or parts.times is not None or len(table) > 1):
            return cls(parts)
        rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
        is_telling = (parts.times is not None and pd.notna(parts.times).any()) or _varies(parts.inputs)
        if not (name or is_telling or origin):
            return cls(parts)
        digest = hashlib.sha256(repr(name or (None if is_telling else origin)).encode() + rows.tobytes())
        return cls(parts, [Keyed(f"table {digest.hexdigest()[:24]}", 0, len(rows))], not is_request)

    @classmethod
    def joined(cls, deliveries: Sequence["Delivery"]) -> "Delivery":
        """Of requests of one `form` that have no `names` in common."""
        if len(deliveries) == 1:
            return deliveries[0]
        own, keyed, problems, start = [one.parts for one in deliveries], list[Keyed](), dict[int, str](), 0
        for one in deliveries:
            keyed += [Keyed(key, start + low, start + high) for key, low, high in one.keyed]
            problems |= {start + row: text for row, text in one.parts.problems.items()}
            start += len(one.parts.ids)
        ids, inputs = (
            np.concatenate([one.ids for one in own]),
            pd.concat([one.inputs for one in own], ignore_index=True),
        )
        times = None if own[0].times is None else np.concatenate([one.times for one in own if one.times is not None])
        return cls(Parts(ids, inputs, problems, named=own[0].named, times=times), keyed)

    @property
    def form(self) -> tuple[bool, bool]:
        return self.parts.named, self.parts.times is None

    @property
    def names(self) -> set[str]:
        """By which its parts would be known again."""
        return set(self.counts) if self.parts.named else {one.key for one in self.keyed}

    @cached_property
    def inputs(self) -> pa.Table:
        return results.stored_inputs(self.parts)

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(self.parts.ids.tolist())

    def keys_of(self, start: int, stop: int) -> list[tuple[str, int, int, int]]:
        """For an entry of these rows: each key, its first row there and in its own table, and its number of rows."""
        overlaps = ((one, max(one.start, start), min(one.stop, stop)) for one in self.keyed)
        return [(one.key, low - start, low - one.start, high - low) for one, low, high in overlaps if low < high]


def find_earlier(
    pages: Pages, instrument: Instrument, delivery: Delivery, rows: range, own: Collection[int]
) -> dict[int, Earlier]:
    """By row, for those that were measured before. `own` are the entries that this delivery has made so far.

    Archives are not searched, as a station has to measure without them.
    """
    read = lru_cache(maxsize=8)(lambda number: results.read_batch(pages, pages.entry(number)))
    if delivery.parts.named:
        return _by_id(pages, instrument, delivery, rows, own, read)
    found: dict[int, Earlier] = {}
    for keyed in delivery.keyed:
        for entry in map(pages.entry, index.entries_of(pages, keyed.key, archived=False)):
            for key, first, offset, count in entry.facts.get("keys", ()) if entry.subject == instrument.label else ():
                start = keyed.start + offset
                shared = range(max(start, rows.start), min(start + count, rows.stop)) if key == keyed.key else ()
                found |= {row: Earlier(read(entry.number), first + row - start) for row in shared}
    return found


def _by_id(
    pages: Pages,
    instrument: Instrument,
    delivery: Delivery,
    rows: range,
    own: Collection[int],
    read: Callable[[int], results.Batch],
) -> dict[int, Earlier]:
    """An id that the delivery has n times is compared with the last n parts under it."""
    unmatched, found = defaultdict[str, list[int]](list), dict[int, Earlier]()
    for row, part in zip(rows, delivery.parts.ids[rows.start : rows.stop].tolist(), strict=True):
        unmatched[part].append(row)
    wanted, seen = [(part, END) for part in unmatched], Counter[str]()
    measurand = instrument.channels[0].measurand.column
    for _ in range(_DEEPEST):
        places = index.nearest(pages, results.KIND, instrument.label, measurand, wanted, archived=False)
        by_entry = defaultdict[int, set[str]](set)
        for (part, _bound), place in zip(wanted, places, strict=True):
            if place:
                by_entry[place.entry].add(part)
        for number, ids in by_entry.items():
            if number in own:
                continue
            batch, asked = read(number), [row for part in ids for row in unmatched[part]]
            known = batch.rows["part_id"].to_numpy(zero_copy_only=False)[:: batch.each]
            theirs = [at for at, part in enumerate(known.tolist()) if part in ids]
            seen.update(known[theirs].tolist())
            candidates = defaultdict[tuple[str, str], list[int]](list)
            for at, cells in zip(theirs, _cells(batch.inputs, theirs), strict=True):
                candidates[known[at], cells].append(at)
            for row, cells in reversed(list(zip(asked, _cells(delivery.inputs, asked), strict=True))):
                if same := candidates.get((delivery.parts.ids[row], cells)):
                    found[row] = Earlier(batch, same.pop())
            unmatched |= {part: [row for row in unmatched[part] if row not in found] for part in ids}
        wanted = [
            (part, number)
            for number, ids in by_entry.items()
            for part in ids
            if unmatched[part] and seen[part] < delivery.counts[part]
        ]
        if not wanted:
            break
    return found


def _varies(inputs: pd.DataFrame) -> bool:
    numbers = inputs.select_dtypes("floating").to_numpy()
    return bool(len(numbers) and (np.fmin.reduce(numbers) < np.fmax.reduce(numbers)).any())


def _cells(inputs: pa.Table, rows: list[int]) -> list[str]:
    """As text, in which one gap equals another."""
    return [repr(cells) for cells in zip(*inputs.take(rows).to_pydict().values(), strict=True)]
