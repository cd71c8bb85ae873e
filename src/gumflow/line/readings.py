"""Physical measurements in the ledger, matched with the virtual ones of the same parts."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from gumflow.audit import results, snapshot
from gumflow.audit.ledger import ENTRIES, RESULTS, Pages
from gumflow.dataset.physical_values import read_physical_values
from gumflow.errors import InputError, listing
from gumflow.gum.conformity import DECISIONS
from gumflow.instrument.inputs import Inputs
from gumflow.instrument.instrument import Instrument
from gumflow.line import states
from gumflow.line.model import Loaded
from gumflow.monitoring.feedback import Reading, follow
from gumflow.plan import load_plan
from gumflow.plan.data import FileOptions

KIND = "physical"


@dataclass(frozen=True)
class Pair:
    """A physical value, and where the ledger holds the virtual result that it belongs to."""

    part_id: str
    measurand: str
    value: float
    model: str | None
    entry: int | None
    row: int | None


@dataclass(frozen=True)
class Recorded:
    model: str
    new: int
    repeated: int
    corrected: int
    by_id: bool
    """False where the model has no part id, so that values are matched by row number."""
    waiting: list[str]
    """Parts that have no virtual result yet. Their values are kept, and count once they have."""
    decisions: dict[str, int]
    """The final decisions, from the physical values."""
    states: dict[str, dict[str, Any]]


def record_file(model: str, file: Path, part_id: str | None, options: FileOptions) -> Recorded:
    loaded = Loaded(model)
    with loaded.files(snapshot.PLAN) as folder:
        plan = load_plan(folder / snapshot.PLAN)
    usual = [loaded.instrument.schema.part_id, *(source.part_id for source in plan.data.sources), "part_id"]
    units = {
        channel.measurand.column: channel.measurand.unit
        for channel in loaded.instrument.channels
        if channel.measurand.unit
    }
    return record(
        loaded, read_physical_values(file, plan, units, [part_id] if part_id else list(filter(None, usual)), options)
    )


def record(loaded: Loaded, values: pd.DataFrame) -> Recorded:
    """Add physical values (part_id, measurand, value), and bring the version's state up to date."""
    instrument, ids = loaded.instrument, values.part_id.unique().tolist()
    named = instrument.schema.part_id is not None
    with loaded.ledger.writing() as pages:
        before = pairs(pages, instrument.name, ids, named)
        known = {(pair.part_id, pair.measurand): pair for pair in before}
        earlier = np.array(
            [known[key].value if key in known else np.nan for key in zip(values.part_id, values.measurand, strict=True)]
        )
        new = _with_decisions(instrument, values[earlier != values.value.to_numpy()])
        if len(new):
            table = results.arrow(new)
            results.index_rows(
                pages, pages.append(KIND, instrument.name, {"values": len(new)}, results.pack(table)), table
            )
        after = pairs(pages, instrument.name, ids, named)
        matched = {pair.part_id for pair in after if pair.model}
        if not matched:
            raise InputError(
                f"None of these parts was measured by {instrument.name}: {listing(ids, 4)}. "
                "Run `gumflow measure` on them first, and check that the ids are written alike."
            )
        standing = refresh(pages, instrument)
    added = len(after) - len(before)
    return Recorded(
        instrument.label,
        added,
        len(values) - len(new),
        len(new) - added,
        named,
        [part for part in ids if part not in matched],
        {name: int((new.decision == name).sum()) for name in DECISIONS},
        {name: state.summary(standing.measured) for name, state in standing.states.items()},
    )


def declare_event(loaded: Loaded, what: str) -> int:
    """Note a change to the process before the next part. Returns how many parts came before it."""
    if not what.strip():
        raise InputError("Say what happened, such as 'tool change'.")
    with loaded.ledger.writing() as pages:
        position = states.standing(pages, loaded.instrument).measured
        pages.append(states.EVENT, loaded.instrument.label, {"what": what, "position": position})
        refresh(pages, loaded.instrument, force=True)
    return position


def refresh(pages: Pages, instrument: Instrument, force: bool = False) -> states.Standing:
    """Take in the physical values that the version's state has not seen, by following all of them anew."""
    readings, new = states.read_readings(pages, instrument.label), defaultdict(list)
    seen = {(r.part_id, name, r.physical) for name, own in readings.items() for r in own.values()}
    unseen = [
        p
        for p in pairs(pages, instrument.name)
        if p.model == instrument.label and (p.part_id, p.measurand, p.value) not in seen
    ]
    channels = {channel.measurand.column: channel for channel in instrument.channels}
    for pair, batch, part in with_batches(pages, unseen):
        numbers = Inputs.of(batch.parts.inputs.iloc[part : part + 1], instrument.schema).numbers[0]
        reading = Reading.of(
            channels[pair.measurand],
            batch.results.iloc[pair.row],
            numbers,
            batch.entry.facts["first"] + part,
            pair.value,
        )
        new[pair.measurand].append(reading)
        readings[pair.measurand][reading.position] = reading
    if new or force:
        events, latest = states.read_events(pages, instrument.label), {}
        for name, channel in channels.items():
            for _, state in follow(channel, readings[name].values(), events, instrument.monitoring.false_alarm):
                latest[name] = state
        states.append_states(pages, instrument.label, latest, new)
    return states.standing(pages, instrument)


def pairs(pages: Pages, name: str, part_ids: list[str] | None = None, named: bool = True) -> list[Pair]:
    """The latest physical value of each part and measurand, of some parts or of all.

    Its virtual result is the last one before it, as an id may come again. Only a value that came first
    takes the next one after it. Unless parts are `named`, an id is a row number, and each file has its own.
    """
    rows = sa.select(RESULTS, ENTRIES.c.kind, ENTRIES.c.subject).join(ENTRIES, RESULTS.c.entry == ENTRIES.c.number)
    if part_ids is None:
        physical = rows.where(ENTRIES.c.kind == KIND, ENTRIES.c.subject == name)
        part_ids = list({row.part_id for row in pages.connection.execute(physical)})
    found = results.about_parts(pages, rows, part_ids)
    virtual: dict[tuple[str, str], tuple[str | None, int | None, int | None]] = {}
    paired: dict[tuple[str, str], Pair] = {}
    of_earlier_files = []
    for row in sorted(found, key=lambda row: (row.entry, row.position)):
        key = (row.part_id, row.measurand)
        if row.subject.partition("/")[0] != name:
            continue
        if row.kind == KIND:
            pair = Pair(row.part_id, row.measurand, row.value, *virtual.get(key, (None, None, None)))
            if not named and paired.get(key, pair).entry != pair.entry:
                of_earlier_files.append(paired[key])
            paired[key] = pair
            continue
        virtual[key] = (row.subject, row.entry, row.position)
        if key in paired and paired[key].model is None:
            paired[key] = Pair(row.part_id, row.measurand, paired[key].value, *virtual[key])
    return [*of_earlier_files, *paired.values()]


def with_batches(pages: Pages, matched: list[Pair]) -> Iterator[tuple[Pair, results.Batch, int]]:
    """Each pair with its batch and its part's position there, in the order of measuring."""
    batch = None
    for pair in sorted(matched, key=lambda pair: (pair.entry, pair.row)):
        assert pair.entry is not None
        assert pair.row is not None
        if batch is None or batch.entry.number != pair.entry:
            batch = results.read_batch(pages, pages.entry(pair.entry))
        yield pair, batch, pair.row // batch.each


def recorded_parts(pages: Pages, name: str, named: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """For retraining: the physical values (part_id, measurand, value), and those parts' inputs by id."""
    found = pairs(pages, name, named=named)
    if not named:
        found = [replace(pair, part_id=f"{pair.part_id} in ledger entry {pair.entry}") for pair in found]
    inputs = {
        pair.part_id: batch.parts.inputs.iloc[part].to_dict()
        for pair, batch, part in with_batches(pages, [p for p in found if p.model])
        if part not in batch.parts.problems
    }
    values = pd.DataFrame([(p.part_id, p.measurand, p.value) for p in found], columns=["part_id", "measurand", "value"])
    return values, pd.DataFrame.from_dict(inputs, orient="index")


def _with_decisions(instrument: Instrument, values: pd.DataFrame) -> pd.DataFrame:
    u, decisions = np.zeros(len(values)), np.full(len(values), "", object)
    for channel in instrument.channels:
        rows = (values.measurand == channel.measurand.column).to_numpy()
        u[rows] = channel.u_physical
        decisions[rows] = np.array([*DECISIONS, ""])[
            channel.judge_physical(values.value.to_numpy()[rows], channel.u_physical)
        ]
    return values.assign(u=u, decision=pd.array(decisions, "str"))
