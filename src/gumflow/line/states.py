"""Feedback states in the ledger. Each entry holds the readings that were new to it, and the result."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from gumflow.audit import results
from gumflow.audit.ledger import Entry, Pages
from gumflow.instrument.instrument import Instrument
from gumflow.monitoring.feedback import Reading, State
from gumflow.monitoring.sequential import Tests
from gumflow.monitoring.tracker import Tracker
from gumflow.revision import require_known

KIND, EVENT = "state", "event"
# The names in an entry, which are its format. They map to the attributes of the same names.
_ARRAYS = ("means", "covariances", "noises", "log_likelihoods")
_TRACKER = ("trim", "position", "held_back")
_TESTS = ("audited", "misses", "upward", "downward", "missing", "invalid")
_READING = ("part_id", "position", "physical", "value", "u", "features", "unbiased", "held")


@dataclass(frozen=True)
class Standing:
    """Where a version stands: how many parts it has measured, and each measurand's state."""

    measured: int
    entry: int | None
    states: dict[str, State]


def standing(pages: Pages, instrument: Instrument, known: Standing | None = None) -> Standing:
    """`known` is an earlier answer, whose states are reused while they are the latest."""
    batch, entry = pages.last(results.KIND, instrument.label), pages.last(KIND, instrument.label)
    measured = batch.facts["first"] + batch.facts["parts"] if batch else 0
    if entry is None:
        return Standing(measured, None, {})
    return Standing(
        measured,
        entry.number,
        known.states if known and known.entry == entry.number else read_states(pages, instrument, entry),
    )


def as_given(pages: Pages, instrument: Instrument, batch: Entry) -> dict[str, State]:
    """The feedback under which a batch of results was given, by the revision of that time."""
    require_known(batch.facts.get("revision", 1))
    return read_states(pages, instrument, pages.entry(batch.facts["state"])) if batch.facts["state"] else {}


def append_states(pages: Pages, label: str, states: dict[str, State], new: dict[str, list[Reading]]) -> None:
    facts = {
        name: {
            "tests": _stored(state.tests, _TESTS),
            "tracker": _stored(state.tracker, _TRACKER),
            "shape": state.tracker.covariances.shape,
        }
        for name, state in states.items()
    }
    readings = pa.Table.from_pylist(
        [{"measurand": name} | _stored(reading, _READING) for name in new for reading in new[name]]
    )
    arrays = pa.table({key: [getattr(state.tracker, key).ravel() for state in states.values()] for key in _ARRAYS})
    pages.append(KIND, label, facts, results.pack(readings) + results.pack(arrays))


def read_states(pages: Pages, instrument: Instrument, entry: Entry) -> dict[str, State]:
    channels, states = {channel.measurand.column: channel for channel in instrument.channels}, {}
    for (name, facts), row in zip(
        entry.facts.items(), results.unpack(pages.payload(entry))[1].to_pylist(), strict=True
    ):
        means, covariances, noises, likelihoods = (np.array(row[key]) for key in _ARRAYS)
        tracker = Tracker(
            means.reshape(facts["shape"][:2]),
            covariances.reshape(facts["shape"]),
            noises,
            likelihoods,
            **facts["tracker"],
        )
        states[name] = State(channels[name], tracker, Tests(**facts["tests"]))
    return states


def read_readings(pages: Pages, label: str) -> defaultdict[str, dict[int, Reading]]:
    """By measurand and position. A later value of a part replaces the earlier one."""
    readings: defaultdict[str, dict[int, Reading]] = defaultdict(dict)
    for entry in pages.entries(KIND, label):
        for row in results.unpack(pages.payload(entry))[0].to_pylist():
            own = readings[row.pop("measurand")]
            own[row["position"]] = Reading(**row)
    return readings


def read_events(pages: Pages, label: str) -> list[int]:
    return [entry.facts["position"] for entry in pages.entries(EVENT, label)]


def _stored(thing: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(thing, name) for name in names}
