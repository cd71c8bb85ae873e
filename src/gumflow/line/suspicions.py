"""A suspicion is a stretch of a version's parts whose acceptance later readings put in doubt."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from gumflow.audit.ledger import END
from gumflow.monitoring.feedback import PROBATION, State
from gumflow.monitoring.jumps import CONFIRMED, SUSPICIOUS
from gumflow.monitoring.readings import ALL, Event, Reading, Step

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
    """An alarm, and the runs with a reading out of tolerance. Of its jumps, a state knows only the last.

    A test's sum leaves zero at the first bad sign. The change came before that, by up to as long as the alarm took.
    """
    name = state.channel.measurand.column
    starts = [max(2 * alarm.since - (alarm.raised_at or 0), 0) for alarm in state.alarms]
    found = [Suspicion(name, ALARM, min(starts))] if starts else []
    for group, run in state.runs.items():
        if run.is_suspicious and any(reading.bad for reading in run.readings):
            since = min(state.ordinary.get(group, -1) + 1, run.readings[0].position)
            found.append(Suspicion(name, RUN, since, group=group, shown=run.readings[SUSPICIOUS - 1].position))
    return found


def stepped(jumps: list[Suspicion], state: State, step: Step, after: State) -> tuple[list[Suspicion], list[Suspicion]]:
    """The jumps that are held after a step, and the suspicions that it ends.

    A jump ends with an event about its group, or with the group's next jump. A run that readings refute just lapses.
    """
    if isinstance(step, Event):
        groups, new = state.drift.groups, []
        ended = [one for one in of_state(state) if one not in of_state(after)]
        ended += [
            one
            for one in jumps
            if step.group == ALL or (one.group != ALL and groups[one.group].is_within(groups[step.group]))
        ]
    else:
        new = _confirmed(state, step, after)
        ended = [one for one in jumps if any(one.group == other.group for other in new)]
    return [one for one in jumps if one not in ended] + new, [replace(one, until=step.position) for one in ended]


def _confirmed(state: State, reading: Reading, after: State) -> list[Suspicion]:
    """The jump out of tolerance that a reading confirms. Without an ordinary reading between, two start alike."""
    if (since := after.jumped) is None or after.ordinary != state.ordinary:
        return []
    groups = [
        group
        for group, run in state.runs.items()
        if len(run.readings) >= CONFIRMED - 1
        and group not in after.runs
        and after.probation.get(group) == PROBATION
        and any(one.bad for one in (*run.readings, reading))
    ]
    name = state.channel.measurand.column
    return [Suspicion(name, JUMP, since, group=group, shown=reading.position) for group in groups]
