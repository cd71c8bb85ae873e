"""Feedback states in the ledger.

An entry holds, for each measurand, the steps that it took and the state after them. If a step came late, it also holds
the state just before that step. So feedback goes on from a checkpoint, and a late value replays only what follows it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa

from gumflow.audit import backwards, payloads, results
from gumflow.audit.ledger import Entry, Pages
from gumflow.instrument.correction import Feedback
from gumflow.instrument.instrument import Instrument
from gumflow.line import stored_states, suspicions
from gumflow.line.suspicions import Suspicion
from gumflow.monitoring.feedback import State, follow, fresh_states
from gumflow.monitoring.readings import Step
from gumflow.monitoring.sequential import Promise
from gumflow.revision import REVISION, require_known

KIND, EVENT, SUSPICION = "state", "event", "suspicion"


@dataclass(frozen=True)
class Standing:
    """Where a version stands: how many parts it has measured, and each measurand's state."""

    measured: int
    entry: int | None
    states: Mapping[str, Feedback]


def standing(pages: Pages, instrument: Instrument, known: Standing | None = None) -> Standing:
    """`known` is an earlier answer, whose states are reused while they are the latest."""
    batch, entry = pages.last(results.KIND, instrument.label), pages.last(KIND, instrument.label)
    measured = results.measured_after(batch)
    if entry is None:
        return Standing(measured, None, {})
    if known and known.entry == entry.number:
        return Standing(measured, entry.number, known.states)
    return Standing(measured, entry.number, states_in(pages, instrument, entry))


def as_given(pages: Pages, instrument: Instrument, batch: Entry) -> Mapping[str, Feedback]:
    """The feedback under which a batch of results was given, by the revision of that time."""
    require_known(batch.facts.get("revision", 1))
    return states_in(pages, instrument, pages.entry(batch.facts["state"])) if batch.facts["state"] else {}


def states_in(pages: Pages, instrument: Instrument, entry: Entry) -> Mapping[str, Feedback]:
    fresh, arrays = fresh_states(instrument), payloads.unpack(pages.payload(entry))[1]
    if _revision(entry) == 1:
        return stored_states.first_states(fresh, entry.facts, arrays)
    return {
        name: stored_states.state_of(fresh[name], own["after"], arrays)
        for name, own in entry.facts["measurands"].items()
    }


def outline(entry: Entry) -> dict[str, tuple[bool, Promise]]:
    return stored_states.outline(entry.facts, _revision(entry))


def progress(pages: Pages, label: str) -> tuple[int, list[str]] | None:
    """The last ledger entry that the states have taken in, and the parts whose values wait for a virtual result.

    None where there is no state, or one of revision 1: feedback then begins anew from all physical values.
    """
    entry = next(_entries(pages, label), None)
    return (entry.facts["through"], entry.facts["waiting"]) if entry else None


def handed_over(pages: Pages, instrument: Instrument, start: int) -> tuple[int, list[str]]:
    """The `progress` of the versions before one that began after the entry `start`. It may measure what they await."""
    labels = (f"{instrument.name}/{version}" for version in range(1, instrument.version))
    entries = filter(None, (pages.last(KIND, label, start + 1, archived=False) for label in labels))
    entry = max(entries, key=lambda entry: entry.number, default=None)
    return (entry.facts["through"], entry.facts["waiting"]) if entry and _revision(entry) > 1 else (start, [])


def latest(pages: Pages, instrument: Instrument) -> dict[str, State]:
    entry, fresh = next(_entries(pages, instrument.label), None), fresh_states(instrument)
    return {name: _Checkpoint.read(pages, entry, state).after if entry else state for name, state in fresh.items()}


@dataclass(frozen=True)
class Advance:
    """The next entry, and the suspicions that its steps ended."""

    facts: dict[str, Any]
    payload: bytes
    ended: list[Suspicion]


def advanced(
    pages: Pages, instrument: Instrument, new: Mapping[str, list[Step]], waiting: list[str], through: int
) -> Advance:
    """After the new steps up to the entry `through`, in whatever order."""
    facts: dict[str, Any] = {}
    rows: list[dict[str, Any]] = []
    arrays: list[dict[str, Any]] = []
    over: list[Suspicion] = []
    known = cache(lambda: [*held(pages, instrument.label), *ended(pages, instrument.label)])
    for name, fresh in fresh_states(instrument).items():
        steps = {step.key: step for step in new.get(name, ())}
        first = min(steps, default=(2**62, 0))
        now, later, is_late = _resume(pages, instrument.label, fresh, first)
        before = now
        for step, after in follow(now, (later | steps).values()):
            closed, now = suspicions.ended_by(step, now, after), after
            if step.key < first:
                before = now
            else:
                rows.append(stored_states.step_row(name, step, after))
                over += [one.recognised(known()) for one in closed]
        facts[name] = {}
        for when, state in ({"after": now} | ({"before": before} if is_late else {})).items():
            own = [asdict(one.recognised(known())) for one in suspicions.of_state(state)]
            facts[name][when] = stored_states.state_facts(state, len(arrays)) | {"suspicions": own}
            arrays.append(stored_states.state_arrays(state))
    payload = payloads.pack(pa.Table.from_pylist(rows, stored_states.STEPS), pa.Table.from_pylist(arrays))
    whole = {"revision": REVISION, "through": through, "waiting": waiting, "measurands": facts}
    return Advance(whole, payload, [replace(one, before=min(one.before, through + 1)) for one in over])


def held(pages: Pages, label: str) -> list[Suspicion]:
    """The suspicions of a version's newest states. This needs no model."""
    entry = backwards.newest(pages, KIND, label)
    if entry is None or _revision(entry) == 1:
        return []
    found = (one for own in entry.facts["measurands"].values() for one in own["after"]["suspicions"])
    return [Suspicion(**one).known_from(entry.number) for one in found]


def ended(pages: Pages, label: str) -> list[Suspicion]:
    return [Suspicion(**backwards.checked(entry).facts) for entry in pages.entries(SUSPICION, label)]


def recent_steps(pages: Pages, label: str, most: int, entries: int | None = None) -> pd.DataFrame:
    """About the last so many steps in the order of the parts, each with the state after it and its `entry`.

    With `entries`, only so many of the newest are read.
    """
    tables, count = [], 0
    for entry in islice(_entries(pages, label), entries):
        table = payloads.unpack(pages.payload(entry))[0]
        tables.append(table.append_column("entry", pa.array([entry.number] * len(table), pa.int64())))
        if (count := count + len(table)) >= most:
            break
    empty = stored_states.STEPS.append(pa.field("entry", pa.int64())).empty_table()
    steps = pa.concat_tables([empty, *tables]).to_pandas().drop_duplicates(["measurand", "position", "event"])
    return steps.sort_values("position", kind="stable").tail(most)


@dataclass(frozen=True)
class _Checkpoint:
    before: State | None
    rows: pa.Table  # the steps of all measurands
    after: State

    def steps(self) -> list[Step]:
        name = self.after.channel.measurand.column
        return [stored_states.step_of(row) for row in self.rows.to_pylist() if row["measurand"] == name]

    @classmethod
    def read(cls, pages: Pages, entry: Entry, fresh: State) -> "_Checkpoint":
        name, (steps, arrays) = fresh.channel.measurand.column, payloads.unpack(pages.payload(entry))
        kept = {
            when: stored_states.state_of(fresh, facts, arrays)
            for when, facts in entry.facts["measurands"][name].items()
        }
        return cls(kept.get("before"), steps, kept["after"])


def _resume(
    pages: Pages, label: str, fresh: State, first: tuple[int, int]
) -> tuple[State, dict[tuple[int, int], Step], bool]:
    """The newest state before the step `first`, the steps that were taken after it, and whether there are any."""
    later: dict[tuple[int, int], Step] = {}
    for entry in _entries(pages, label):
        found = _Checkpoint.read(pages, entry, fresh)
        if found.after.through < first:
            return found.after, later, bool(later)
        later = {step.key: step for step in found.steps()} | later
        if found.before and found.before.through < first:
            return found.before, later, True
    return fresh, later, bool(later)


def _entries(pages: Pages, label: str) -> Iterator[Entry]:
    """Those of this revision, newest first."""
    entry = pages.last(KIND, label)
    while entry and _revision(entry) > 1:
        yield entry
        entry = pages.last(KIND, label, before=entry.number)


def _revision(entry: Entry) -> int:
    """In revision 1 the keys are the measurands, of which one might be called so."""
    revision = entry.facts.get("revision")
    return require_known(revision) if isinstance(revision, int) else 1
