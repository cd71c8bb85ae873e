"""Feedback states in the ledger.

An entry holds, for each measurand, the steps that it took and the state after them. If a step came late, it also holds
the state just before that step. So feedback goes on from a checkpoint, and a late value replays only what follows it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import pandas as pd
import pyarrow as pa

from gumflow.audit import results
from gumflow.audit.ledger import Entry, Pages
from gumflow.instrument.correction import Feedback
from gumflow.instrument.instrument import Instrument
from gumflow.line import stored_states
from gumflow.monitoring.feedback import State, follow, fresh_states
from gumflow.monitoring.readings import Step
from gumflow.revision import REVISION, require_known

KIND, EVENT = "state", "event"


@dataclass(frozen=True)
class Standing:
    """Where a version stands: how many parts it has measured, and each measurand's state."""

    measured: int
    entry: int | None
    states: Mapping[str, Feedback]


def standing(pages: Pages, instrument: Instrument, known: Standing | None = None) -> Standing:
    """`known` is an earlier answer, whose states are reused while they are the latest."""
    batch, entry = pages.last(results.KIND, instrument.label), pages.last(KIND, instrument.label)
    measured = batch.facts["first"] + batch.facts["parts"] if batch else 0
    if entry is None:
        return Standing(measured, None, {})
    is_known = known and known.entry == entry.number
    return Standing(measured, entry.number, known.states if known and is_known else _states(pages, instrument, entry))


def as_given(pages: Pages, instrument: Instrument, batch: Entry) -> Mapping[str, Feedback]:
    """The feedback under which a batch of results was given, by the revision of that time."""
    require_known(batch.facts.get("revision", 1))
    return _states(pages, instrument, pages.entry(batch.facts["state"])) if batch.facts["state"] else {}


def progress(pages: Pages, label: str) -> tuple[int, list[str]] | None:
    """The last ledger entry that the states have taken in, and the parts whose values wait for a virtual result.

    None where there is no state, or one of revision 1: feedback then begins anew from all physical values.
    """
    entry = next(_entries(pages, label), None)
    return (entry.facts["through"], entry.facts["waiting"]) if entry else None


def latest(pages: Pages, instrument: Instrument) -> dict[str, State]:
    entry, fresh = next(_entries(pages, instrument.label), None), fresh_states(instrument)
    return {name: _Checkpoint.read(pages, entry, state).after if entry else state for name, state in fresh.items()}


def advance(pages: Pages, instrument: Instrument, new: Mapping[str, list[Step]], waiting: list[str]) -> None:
    """Take new steps, in whatever order they came, and append the states."""
    facts: dict[str, Any] = {}
    rows: list[dict[str, Any]] = []
    arrays: list[dict[str, Any]] = []
    for name, fresh in fresh_states(instrument).items():
        steps = {step.key: step for step in new.get(name, ())}
        first = min(steps, default=(2**62, 0))
        state, later, is_late = _resume(pages, instrument.label, fresh, first)
        before = state
        for step, after in follow(state, (later | steps).values()):
            state, before = after, after if step.key < first else before
            rows += [stored_states.step_row(name, step, after)] if step.key >= first else []
        kept = {"after": state} | ({"before": before} if is_late else {})
        facts[name] = {
            when: stored_states.state_facts(one, len(arrays) + at) for at, (when, one) in enumerate(kept.items())
        }
        arrays += map(stored_states.state_arrays, kept.values())
    payload = results.pack(pa.Table.from_pylist(rows, stored_states.STEPS)) + results.pack(
        pa.Table.from_pylist(arrays), compress=True
    )
    own = {"revision": REVISION, "through": pages.head()[0], "waiting": waiting, "measurands": facts}
    pages.append(KIND, instrument.label, own, payload)


def first_with_jump(pages: Pages, label: str, name: str, jumped: int) -> int | None:
    """The entry from which on the states have known of this jump."""
    knowing = takewhile(
        lambda entry: entry.facts["measurands"][name]["after"]["jumped"] == jumped, _entries(pages, label)
    )
    return min((entry.number for entry in knowing), default=None)


def recent_steps(pages: Pages, label: str, most: int) -> pd.DataFrame:
    """About the last so many steps, each with the state after it, in the order of the parts."""
    tables, count = [stored_states.STEPS.empty_table()], 0
    for entry in _entries(pages, label):
        tables.append(results.unpack(pages.payload(entry))[0])
        if (count := count + len(tables[-1])) >= most:
            break
    steps = pa.concat_tables(tables).to_pandas().drop_duplicates(["measurand", "position", "event"])
    return steps.sort_values("position", kind="stable").tail(most)


@dataclass(frozen=True)
class _Checkpoint:
    before: State | None
    steps: list[Step]
    after: State

    @classmethod
    def read(cls, pages: Pages, entry: Entry, fresh: State) -> "_Checkpoint":
        name, (steps, arrays) = fresh.channel.measurand.column, results.unpack(pages.payload(entry))
        kept = {
            when: stored_states.state_of(fresh, facts, arrays)
            for when, facts in entry.facts["measurands"][name].items()
        }
        return cls(
            kept.get("before"),
            [stored_states.step_of(row) for row in steps.to_pylist() if row["measurand"] == name],
            kept["after"],
        )


def _resume(
    pages: Pages, label: str, fresh: State, first: tuple[int, int]
) -> tuple[State, dict[tuple[int, int], Step], bool]:
    """The newest state before the step `first`, the steps that were taken after it, and whether there are any."""
    later: dict[tuple[int, int], Step] = {}
    for entry in _entries(pages, label):
        found = _Checkpoint.read(pages, entry, fresh)
        if found.after.through < first:
            return found.after, later, bool(later)
        later = {step.key: step for step in found.steps} | later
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


def _states(pages: Pages, instrument: Instrument, entry: Entry) -> Mapping[str, Feedback]:
    fresh, arrays = fresh_states(instrument), results.unpack(pages.payload(entry))[1]
    if _revision(entry) == 1:
        return stored_states.first_states(fresh, entry.facts, arrays)
    return {
        name: stored_states.state_of(fresh[name], own["after"], arrays)
        for name, own in entry.facts["measurands"].items()
    }
