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
from gumflow.dataset.extension import POSITION, TIME
from gumflow.dataset.physical_values import read_physical_values
from gumflow.errors import InputError, listing, suggest
from gumflow.gum.conformity import DECISIONS
from gumflow.instrument.inputs import Inputs
from gumflow.instrument.instrument import Instrument
from gumflow.line import states
from gumflow.line.model import Loaded
from gumflow.line.moments import at_results
from gumflow.monitoring.feedback import State, fresh_states
from gumflow.monitoring.readings import ALL, Event, Reading, Step
from gumflow.plan import load_plan
from gumflow.plan.data import FileOptions

KIND = "physical"
_MOST_WAITING = 2000


@dataclass(frozen=True)
class Pair:
    """A physical value, and where the ledger holds the virtual result that it belongs to."""

    part_id: str
    measurand: str
    value: float
    model: str | None
    entry: int | None
    row: int | None
    recorded: int = 0  # the ledger entry with the value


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


def record_file(model: str, file: Path, part_id: str | None, options: FileOptions, sampled: bool = False) -> Recorded:
    loaded = Loaded(model)
    with loaded.files(snapshot.PLAN) as folder:
        plan = load_plan(folder / snapshot.PLAN)
    units = {
        channel.measurand.column: channel.measurand.unit
        for channel in loaded.instrument.channels
        if channel.measurand.unit
    }
    return record(
        loaded,
        read_physical_values(file, plan, loaded.instrument.schema, units, part_id, options),
        sampled,
    )


def record(loaded: Loaded, values: pd.DataFrame, sampled: bool = False) -> Recorded:
    """Add physical values (part_id, measurand, value), and bring the version's state up to date.

    `sampled` parts were chosen without regard to their results or their quality, and so judge the model.
    """
    instrument = loaded.instrument
    named = instrument.schema.part_id is not None
    with loaded.ledger.writing() as pages:
        values = at_results(pages, instrument, values) if instrument.schema.by_time else values
        ids = values.part_id.unique().tolist()
        before = pairs(pages, instrument.name, ids, named)
        known = {(pair.part_id, pair.measurand): pair for pair in before}
        earlier = np.array(
            [known[key].value if key in known else np.nan for key in zip(values.part_id, values.measurand, strict=True)]
        )
        new = _with_decisions(instrument, values[earlier != values.value.to_numpy()])
        if len(new):
            table = results.arrow(new)
            results.index_rows(
                pages,
                pages.append(KIND, instrument.name, {"values": len(new), "sampled": sampled}, results.pack(table)),
                table,
            )
        after = pairs(pages, instrument.name, ids, named)
        matched = {pair.part_id for pair in after if pair.model}
        if not matched:
            raise InputError(
                f"None of these parts was measured by {instrument.name}: {listing(ids, 4)}. "
                "Run `gumflow measure` on them first, and check that the ids are written alike."
            )
        latest, measured = refresh(pages, instrument), states.standing(pages, instrument).measured
    added = len(after) - len(before)
    return Recorded(
        instrument.label,
        added,
        len(values) - len(new),
        len(new) - added,
        named,
        [part for part in ids if part not in matched],
        {name: int((new.decision == name).sum()) for name in DECISIONS},
        {name: state.summary(measured) for name, state in latest.items()},
    )


def declare_event(loaded: Loaded, what: str, about: str | None = None) -> int:
    """Note a change to the process, or to one `COLUMN=VALUE` of it, before the next part.

    Returns how many parts came before it.
    """
    if not what.strip():
        raise InputError("Say what happened, such as 'tool change'.")
    known = {group.selector: None for state in fresh_states(loaded.instrument).values() for group in state.drift.groups}
    if about is not None and about not in known:
        hint = (
            suggest(about, known)
            or f" It follows {listing(known) or 'none, as no input is a category of a few values'}."
        )
        raise InputError(f"{loaded.instrument.label} follows no level for {about!r}.{hint}")
    with loaded.ledger.writing() as pages:
        position = states.standing(pages, loaded.instrument).measured
        pages.append(states.EVENT, loaded.instrument.label, {"what": what, "position": position, "about": about})
        refresh(pages, loaded.instrument)
    return position


def refresh(pages: Pages, instrument: Instrument) -> dict[str, State]:
    """Take in the physical values and events that the version's states have not seen."""
    fresh, new = fresh_states(instrument), defaultdict[str, list[Step]](list)
    through, waiting = states.progress(pages, instrument.label) or (_before_service(pages, instrument.label), [])
    entries = {entry.number: entry for entry in pages.entries(KIND, instrument.name, after=through)}
    ids = [
        part for entry in entries.values() for part in results.unpack(pages.payload(entry))[0]["part_id"].to_pylist()
    ]
    found = pairs(pages, instrument.name, list(dict.fromkeys([*waiting, *ids])), instrument.schema.part_id is not None)
    own = [pair for pair in found if pair.model == instrument.label and max(pair.recorded, pair.entry or 0) > through]
    for pair, batch, part in with_batches(pages, own):
        state, one = fresh[pair.measurand], batch.parts[part : part + 1]
        inputs, position = Inputs.of(one.inputs, instrument.schema, one.times), batch.entry.facts["first"] + part
        sampled = (entries.get(pair.recorded) or pages.entry(pair.recorded)).facts.get("sampled", False)
        result = batch.results.iloc[pair.row]
        new[pair.measurand].append(
            Reading.of(state.channel, state.drift, result, inputs, position, pair.value, sampled)
        )
    for entry in pages.entries(states.EVENT, instrument.label, after=through):
        for name, state in fresh.items():
            groups = {None: ALL} | {group.selector: at for at, group in enumerate(state.drift.groups)}
            new[name] += [
                Event(entry.facts["position"], groups[about]) for about in [entry.facts.get("about")] if about in groups
            ]
    if new or entries:
        unmatched = list(dict.fromkeys(pair.part_id for pair in found if pair.model is None))
        states.advance(pages, instrument, new, unmatched[-_MOST_WAITING:])
    return states.latest(pages, instrument)


def _before_service(pages: Pages, label: str) -> int:
    """The ledger entry before a version's first result or event. Earlier values belong to other versions."""
    firsts = (next(pages.entries(kind, label), None) for kind in (results.KIND, states.EVENT))
    return min((entry.number - 1 for entry in firsts if entry), default=pages.head()[0])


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
            pair = Pair(row.part_id, row.measurand, row.value, *virtual.get(key, (None, None, None)), row.entry)
            if not named and paired.get(key, pair).entry != pair.entry:
                of_earlier_files.append(paired[key])
            paired[key] = pair
            continue
        virtual[key] = (row.subject, row.entry, row.position)
        if key in paired and paired[key].model is None:
            paired[key] = Pair(row.part_id, row.measurand, paired[key].value, *virtual[key], paired[key].recorded)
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
    """For retraining: the physical values, and those parts' inputs, times and positions by id.

    The values have part_id, measurand and value, and the `model`, `served` value and `u` of their virtual result.
    """
    found = pairs(pages, name, named=named)
    if not named:
        found = [replace(pair, part_id=f"{pair.part_id} in ledger entry {pair.entry}") for pair in found]
    inputs, served, position, last = {}, {}, -1, ("", -1)
    for pair, batch, part in with_batches(pages, [pair for pair in found if pair.model]):
        # Each version counts its own parts.
        own = (batch.entry.subject, batch.entry.facts["first"] + part)
        position, last = position + own[1] - (last[1] if own[0] == last[0] else -1), own
        served[pair] = tuple(batch.results[key].iloc[pair.row] for key in ("value", "u"))
        if part not in batch.parts.problems:
            time = np.nan if batch.parts.times is None else batch.parts.times[part]
            inputs[pair.part_id] = batch.parts.inputs.iloc[part].to_dict() | {TIME: time, POSITION: float(position)}
    rows = [(p.part_id, p.measurand, p.value, p.model, *served.get(p, (np.nan, np.nan))) for p in found]
    values = pd.DataFrame(rows, columns=["part_id", "measurand", "value", "model", "served", "u"])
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
