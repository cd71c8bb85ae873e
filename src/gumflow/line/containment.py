"""The parts that were accepted since a model probably began to go wrong."""

from collections.abc import Iterable, Mapping

import pandas as pd

from gumflow.audit import results
from gumflow.audit.ledger import Pages
from gumflow.line.states import first_with_jump
from gumflow.monitoring.feedback import State

COLUMNS = ["part_id", "measured_at", "position"]


def to_contain(pages: Pages, label: str, states: Mapping[str, State]) -> pd.DataFrame | None:
    """Those before an alarm, or between a jump out of tolerance and its correction. None if there was neither."""
    found = [
        accepted_since(pages, label, state.jumped, first_with_jump(pages, label, name, state.jumped))
        for name, state in states.items()
        if state.jumped is not None
    ]
    if (since := probably_since(states.values())) is not None:
        found.append(accepted_since(pages, label, since))
    return pd.concat(found).drop_duplicates("position").sort_values("position", ignore_index=True) if found else None


def probably_since(states: Iterable[State]) -> int | None:
    """The position of the first part to contain, or None if no alarm is raised.

    A test's sum leaves zero at the first bad sign. The change came before that, by up to as long as the alarm took.
    """
    alarms = [alarm for state in states for alarm in state.alarms]
    return min((max(2 * alarm.since - (alarm.raised_at or 0), 0) for alarm in alarms), default=None)


def accepted_since(pages: Pages, label: str, position: int, before: int | None = None) -> pd.DataFrame:
    """Oldest first. `position` counts the parts that this version measured, from 0, and `before` is a ledger entry."""
    found, entry = [pd.DataFrame(columns=COLUMNS)], pages.last(results.KIND, label, before=before)
    while entry and entry.facts["first"] + entry.facts["parts"] > position:
        batch = results.read_batch(pages, entry)
        table = batch.results.assign(
            position=entry.facts["first"] + batch.results.index // batch.each, measured_at=entry.time
        )
        # A result of revision 1 has no decision on the whole part.
        accepted = table.get("part_decision", table.decision) == "accept"
        found.append(table[accepted & (table.position >= position)].drop_duplicates("position")[COLUMNS])
        entry = pages.last(results.KIND, label, before=entry.number)
    return pd.concat(found[::-1], ignore_index=True).astype({"part_id": "str", "measured_at": "str", "position": int})
