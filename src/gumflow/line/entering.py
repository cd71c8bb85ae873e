"""Measure parts and enter their results in the ledger, holding its lock only briefly at a time.

A result depends on how many parts came before it, so it is final only under the lock. A large delivery is measured
ahead in portions. Once another writer gets in between, it goes on under the lock, in portions that take little time.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa

from gumflow.audit import index, payloads, results
from gumflow.audit.ledger import END, Ledger, Pages, give_way
from gumflow.dataset.parts import Parts
from gumflow.instrument.instrument import Instrument
from gumflow.line import hindsight, states
from gumflow.line.repeats import Delivery, Earlier, find_earlier
from gumflow.revision import REVISION

FEW_PARTS = 100
"""So many are measured under the lock at once."""
_MOST_ROWS, _MOST_STRETCHES = 10_000, 100
_LOCK_SECONDS = 0.1


@dataclass(frozen=True)
class Stretch:
    """Rows of a delivery whose parts the version measured one after the other."""

    start: int
    stop: int
    first: int  # the position of the first among all of the version's parts
    under: states.Standing  # whose feedback they got
    rows: pa.Table
    is_new: bool
    payload: bytes | None  # None if the ledger has these very results


@dataclass(frozen=True)
class Entered:
    instrument: Instrument
    parts: Parts
    stretches: list[Stretch]
    standing: states.Standing  # after the last part
    length: int  # of the ledger then

    @cached_property
    def arrow(self) -> pa.Table:
        return pa.concat_tables([one.rows for one in self.stretches])

    @property
    def repeated(self) -> int:
        """How many of the parts were measured before."""
        return sum(one.stop - one.start for one in self.stretches if not one.is_new)

    def frame(self) -> pd.DataFrame:
        return self.arrow.to_pandas()

    def cdf(self) -> pd.DataFrame:
        tables = [
            self.instrument.cdf(self.parts[one.start : one.stop], one.under.states, one.first) for one in self.stretches
        ]
        return pd.concat(tables, ignore_index=True)


def enter(
    ledger: Ledger,
    instrument: Instrument,
    delivery: Delivery,
    origin: dict[str, Any],
    known: tuple[int, states.Standing],
) -> Entered:
    """`origin` goes into each entry's facts. `known` is an earlier length of the ledger, with the standing then."""
    (length, now), count = known, len(delivery.parts.ids)
    if not count:
        empty = Stretch(0, 0, now.measured, now, instrument.read(delivery.parts).arrow, True, None)
        return Entered(instrument, delivery.parts, [empty], now, length)
    done, own = list[Stretch](), set[int]()
    size, is_crowded = max(_MOST_ROWS // len(instrument.channels), 1), False

    def measured(pages: Pages, rows: range) -> list[Stretch]:
        earlier = find_earlier(pages, instrument, delivery, rows, own)
        return list(_measure(pages, instrument, delivery, rows, now, earlier))

    while (start := done[-1].stop if done else 0) < count:
        rows, ahead, seconds = range(start, min(start + size, count)), [], 0.0
        if len(rows) > FEW_PARTS and not is_crowded:
            with ledger.reading() as pages:
                began, length, now = time.perf_counter(), pages.head()[0], states.standing(pages, instrument, now)
                ahead, seconds = measured(pages, rows), time.perf_counter() - began
        if done and (is_crowded or seconds < _LOCK_SECONDS):
            give_way()
        with ledger.writing() as pages:
            then, now = now, now if pages.head()[0] == length else states.standing(pages, instrument, now)
            if ahead and (now.entry, now.measured) != (then.entry, then.measured):
                size = min(max(int((ahead[-1].stop - start) * _LOCK_SECONDS / seconds), FEW_PARTS), size)
                rows, ahead, is_crowded = rows[:size], [], True
            for stretch in ahead or measured(pages, rows):
                now = replace(now, measured=now.measured + stretch.is_new * (stretch.stop - stretch.start))
                if stretch.payload is not None:
                    facts = origin | _facts(delivery, stretch, now)
                    own.add(index.append(pages, results.KIND, instrument.label, facts, stretch.payload).number)
                done.append(replace(stretch, payload=None))
            length = pages.head()[0]
    return Entered(instrument, delivery.parts, done, now, length)


def _measure(
    pages: Pages,
    instrument: Instrument,
    delivery: Delivery,
    rows: range,
    now: states.Standing,
    earlier: dict[int, Earlier],
) -> Iterator[Stretch]:
    """A part that comes again keeps its position. It keeps its result too, unless the feedback on it has changed."""
    parts, position = delivery.parts, now.measured
    under = hindsight.standings(pages, instrument, now, earlier)
    # Physical values go to the last table that had their row number, which now is this one again.
    overtaken = bool(earlier) and delivery.takes_values and _was_overtaken(pages, instrument, parts, earlier)

    def holds(row: int) -> bool:
        facts = earlier[row].batch.entry.facts
        same = (facts["state"], facts.get("revision"), facts["problems"].get(str(earlier[row].part)))
        return same == (under[row].entry, REVISION, parts.problems.get(row)) and not overtaken

    def follows(row: int) -> bool:
        if row not in earlier or row - 1 not in earlier:
            return row not in earlier and row - 1 not in earlier
        this, last = earlier[row], earlier[row - 1]
        if (
            under[row].entry != under[row - 1].entry
            or holds(row) != holds(row - 1)
            or this.position != last.position + 1
        ):
            return False
        return not holds(row) or this.batch.entry.number == last.batch.entry.number

    starts = [rows.start, *(row for row in rows[1:] if earlier and not follows(row))]
    written = 0
    for start, stop in zip(starts, [*starts[1:], rows.stop], strict=True):
        then = under.get(start, now)
        if (before := earlier.get(start)) and holds(start):
            table = before.batch.rows.slice(before.part * before.batch.each, (stop - start) * before.batch.each)
            yield Stretch(start, stop, before.position, then, table, False, None)
            continue
        first, position = (before.position, position) if before else (position, position + stop - start)
        some = parts if stop - start == len(parts.ids) else parts[start:stop]
        table = instrument.read(some, then.states, first).arrow
        payload = payloads.pack(delivery.inputs.slice(start, stop - start), table)
        yield Stretch(start, stop, first, then, table, not before, payload)
        if (written := written + 1) == _MOST_STRETCHES:
            return


def _was_overtaken(pages: Pages, instrument: Instrument, parts: Parts, earlier: dict[int, Earlier]) -> bool:
    """Whether any version has measured another table with the first of these row numbers since."""
    row, measurand = min(earlier), instrument.channels[0].measurand.column
    [last] = index.nearest(pages, results.KIND, instrument.name, measurand, [(parts.ids[row], END)], archived=False)
    return last is not None and last.entry != earlier[row].batch.entry.number


def _facts(delivery: Delivery, stretch: Stretch, after: states.Standing) -> dict[str, Any]:
    start, stop, parts = stretch.start, stretch.stop, delivery.parts
    problems = {row - start: text for row, text in parts.problems.items() if start <= row < stop}
    facts = {"first": stretch.first, "state": stretch.under.entry, "revision": REVISION, "parts": stop - start}
    keys, again = delivery.keys_of(start, stop), {} if stretch.is_new else {"measured": after.measured}
    return facts | {"problems": problems, "named": parts.named} | ({"keys": keys} if keys else {}) | again
