"""A suspicion is a stretch of a version's parts whose acceptance later readings put in doubt."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from gumflow.audit.ledger import END
from gumflow.monitoring.feedback import State
from gumflow.monitoring.jumps import SUSPICIOUS
from gumflow.monitoring.readings import ALL, Event, Step

ALARM, JUMP, RUN = "alarm", "jump", "run"
"""The causes. A run is of far readings that agree, but are too few to confirm a jump."""


@dataclass(frozen=True)
class Suspicion:
    """The parts from the position `since` up to `until`, of those that were measured `before` a ledger entry.

    The names of the fields are the ledger's.
    """

    measurand: str
    cause: str
    since: int
    until: int = END
    before: int = END
    group: int = ALL  # whose readings showed a jump or a run
    shown: int = END  # the position of the reading that did so

    def known_from(self, entry: int) -> "Suspicion":
        """Results after the state that knew of a jump were corrected, and after a run they asked for inspection."""
        return self if self.cause == ALARM else replace(self, before=min(self.before, entry))

    def recognised(self, known: Iterable["Suspicion"]) -> "Suspicion":
        """A late value replays the steps after it. They find a known jump again, at the same reading or sooner."""
        entries = [
            one.before
            for one in known
            if (one.measurand, one.cause, one.group) == (self.measurand, self.cause, self.group)
            and one.since <= self.shown <= one.shown
        ]
        return self.known_from(min(entries, default=END))


def of_state(state: State) -> list[Suspicion]:
    """The jumps and the runs with a reading out of tolerance, and an alarm.

    A test's sum leaves zero at the first bad sign. The change came before that, by up to as long as the alarm took.
    """
    name = state.channel.measurand.column
    found = [Suspicion(name, JUMP, one.since, group=group, shown=one.shown) for group, one in state.jumped.items()]
    if starts := [max(2 * alarm.since - (alarm.raised_at or 0), 0) for alarm in state.alarms]:
        found.append(Suspicion(name, ALARM, min(starts)))
    return found + [
        Suspicion(name, RUN, state.start_of(group), group=group, shown=run.readings[SUSPICIOUS - 1].position)
        for group, run in state.runs.items()
        if run.is_suspicious and run.is_bad
    ]


def ended_by(step: Step, state: State, after: State) -> list[Suspicion]:
    """A jump ends with an event about its group, or with the group's next jump. A run that readings refute lapses."""
    if not isinstance(step, Event) and after.jumped == state.jumped:
        return []
    gone = [one for one in of_state(state) if one not in of_state(after)]
    return [replace(one, until=step.position) for one in gone if isinstance(step, Event) or one.cause == JUMP]
