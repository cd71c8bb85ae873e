"""The last parts of a model with their physical values, and which of them still wait for one."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gumflow.audit import backwards, index, payloads, results
from gumflow.audit.index import Place
from gumflow.audit.ledger import END, Entry, Pages
from gumflow.dataset.extension import TIME
from gumflow.gum.conformity import DECISIONS, REJECT
from gumflow.instrument.channel import Channel
from gumflow.line import pairs

MOST_PARTS, MOST_ENTRIES, MOST_ROWS = 5000, 1000, 20_000
_NUMBERS = ("value", "expanded_u", "interval_low", "interval_high", "p_conform", "p_conform_part")
_TEXTS = ("part_id", "measurand", "decision", "reason", "part_decision")
_ORIGIN = ("entry", "time", "model", "first")
_KINDS = (
    dict.fromkeys((*_TEXTS, "time", "model"), object)
    | dict.fromkeys(("entry", "first", "nth", "row"), int)
    | dict.fromkeys(_NUMBERS, float)
)
_BY_GRAVITY = np.array(["", "accept", "inspect", "reject"], object)


@dataclass(frozen=True)
class Recent:
    rows: pd.DataFrame
    """Results, oldest first. `part` counts the parts here, and `position` those of the version `model`.

    `entry` and `time` are the ledger's. In that entry, `row` is the result's place and `nth` the part's. `made` is the
    part's own time, in seconds.
    """
    labels: pd.DataFrame
    """The categories that were asked for, for the same rows."""
    earlier: Place | None
    """What to give as `before` for the parts before these, if there are any: an entry, and a part's place in it."""

    @property
    def parts(self) -> pd.DataFrame:
        return self.rows.drop_duplicates("part")


def recent(
    pages: Pages,
    versions: Collection[str],
    before: Place | None = None,
    most: int = MOST_PARTS,
    labels: Sequence[str] = (),
) -> Recent:
    """Up to `most` parts that these versions measured. A part that came again has its latest result."""
    chosen, earlier = _choose(pages, versions, before, most)
    own, inputs = defaultdict[str, list[Any]](list), defaultdict[str, list[Any]](list)
    stored = backwards.payloads_of(pages, [entry for entry, _, _ in chosen])
    for (entry, indices, each), payload in zip(chosen, stored, strict=True):
        given, found = payloads.columns(payload, (TIME, *labels), (*_TEXTS, *_NUMBERS))
        at, span = [nth for nth in indices for _ in range(each)], slice(indices.start * each, indices.stop * each)
        for name in (*_TEXTS, *_NUMBERS):
            own[name].extend(found[name][span] if name in found else [None] * len(at))
        for name in (TIME, *labels):
            inputs[name].extend([given[name][nth] for nth in at] if name in given else [None] * len(at))
        own["nth"] += at
        own["row"] += range(span.start, span.stop)
        for name, cell in zip(_ORIGIN, (entry.number, entry.time, entry.subject, entry.facts["first"]), strict=True):
            own[name] += [cell] * len(at)
    rows = pd.DataFrame({name: pd.Series(own[name], dtype=kind) for name, kind in _KINDS.items()})
    rows = rows.assign(made=pd.Series(inputs[TIME], dtype=float), position=rows.pop("first") + rows.nth)
    rows = rows.drop_duplicates(["model", "position", "measurand"], keep="last")
    rows = rows.assign(part=rows.groupby(["entry", "nth"]).ngroup())
    categories = pd.DataFrame({name: pd.Series(inputs[name], dtype=object) for name in labels}, rows.index)
    return Recent(_with_whole_parts(rows), categories, earlier)


def decisions_of(parts: pd.DataFrame) -> dict[str, int]:
    return {name: int((parts.part_decision == name).sum()) for name in DECISIONS}


def stated_escape_rate(parts: pd.DataFrame) -> float | None:
    risks = 1 - parts.p_conform_part[parts.part_decision == "accept"]
    return float(risks.mean()) if len(risks) else None


def physical_values(pages: Pages, name: str, rows: pd.DataFrame) -> pd.Series:
    """For each row the last physical value of its id, unless that is of another part with the same id."""
    keys = list(zip(rows.part_id.tolist(), rows.measurand.tolist(), strict=True))
    known = pairs.last_values(pages, name, list(dict.fromkeys(keys))) if pages.last(index.PHYSICAL, name) else {}
    oldest_first = sorted(known.values(), key=lambda pair: pair.recorded)
    found = {(pair.part_id, pair.measurand): pair for pair in pairs.paired(pages, name, oldest_first, END)}
    entry, each = (
        cache(lambda number: backwards.checked(pages.entry(number))),
        rows.groupby("model").measurand.nunique(),
    )
    batch = cache(lambda number: results.read_batch(pages, entry(number)))

    def inputs(number: int, row: int) -> dict[str, str]:
        [cells] = batch(number).inputs.slice(row // batch(number).each, 1).to_pylist()
        return {column: repr(cell) for column, cell in cells.items()}

    def is_same(pair: pairs.Pair, model: str, number: int, row: int, position: int) -> bool:
        if pair.entry == number:
            return pair.row == row
        if pair.model == model:  # a part that comes again keeps its position
            return bool(entry(pair.entry).facts["first"] + pair.row // each[model] == position)
        theirs = inputs(pair.entry, pair.row)
        return all(theirs.get(column, cell) == cell for column, cell in inputs(number, row).items())

    places = zip(keys, *(rows[column].tolist() for column in ("model", "entry", "row", "position")), strict=True)
    values = [
        pair.value if (pair := found.get(key)) and pair.model and is_same(pair, *place) else np.nan
        for key, *place in places
    ]
    return pd.Series(values, rows.index, float)


def waiting(pages: Pages, name: str, rows: pd.DataFrame, channels: Sequence[Channel]) -> pd.DataFrame:
    """The rows that ask for a physical value and have none in their column `physical`.

    A part that another of its values rejects waits no longer. Nor does one whose id has come again, as a value goes
    to the last part that was measured under it.
    """
    is_asked = rows.decision == "inspect"
    # Where only the risk of the whole part is in doubt, it is settled by the measurands that have limits.
    is_asked |= ~is_asked.groupby(rows.part).transform("any") & (rows.decision != "")
    asked, still = rows[is_asked & (rows.part_decision == "inspect") & rows.physical.isna()], []
    for channel in channels:
        read = rows[rows.part.isin(asked.part) & (rows.measurand == channel.measurand.column) & rows.physical.notna()]
        if len(read):
            is_rejected = channel.judge_physical(read.physical.to_numpy(), channel.u_physical) == REJECT
            asked = asked[~asked.part.isin(read.part[is_rejected])]
    for measurand, own in asked.groupby("measurand"):
        newest = index.nearest(pages, results.KIND, name, measurand, [(part, END) for part in own.part_id])
        still += [
            at for at, place, *row in zip(own.index, newest, own.entry, own.row, strict=True) if place == tuple(row)
        ]
    return asked.loc[sorted(still)]


def _choose(
    pages: Pages, versions: Collection[str], before: Place | None, most: int
) -> tuple[list[tuple[Entry, range, int]], Place | None]:
    """Oldest first: the entries, which of their parts, and the rows that a part has. Then `Recent.earlier`."""
    chosen, rows, each = list[tuple[Entry, range, int]](), MOST_ROWS, dict[str, int]()
    for entry in backwards.entries(pages, results.KIND, versions, before.entry + bool(before.row) if before else END):
        if entry.subject not in each:
            each[entry.subject] = (
                len(payloads.last_columns(pages.payload(entry), ["measurand"])[0]) // entry.facts["parts"]
            )
        own, stop = each[entry.subject], entry.facts["parts"]
        stop = min(stop, before.row) if before and before.entry == entry.number else stop
        count = min(stop, most, rows // own) if len(chosen) < MOST_ENTRIES else 0
        if count:
            chosen.append((entry, range(stop - count, stop), own))
        if count < stop:
            return chosen[::-1], Place(entry.number, stop - count)
        most, rows = most - count, rows - count * own
    return chosen[::-1], None


def _with_whole_parts(rows: pd.DataFrame) -> pd.DataFrame:
    """A result of revision 1 says nothing of the whole part."""
    if not (lacking := rows.part_decision.isna()).any():
        return rows
    gravity = rows.decision.map({name: at for at, name in enumerate(_BY_GRAVITY)}).groupby(rows.part).transform("max")
    return rows.assign(
        part_decision=rows.part_decision.mask(lacking, _BY_GRAVITY[gravity.to_numpy(int)]),
        p_conform_part=rows.p_conform_part.mask(lacking, rows.p_conform.groupby(rows.part).transform("prod")),
    )
