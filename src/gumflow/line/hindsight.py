"""Choose the feedback for a part that comes again. The newest may be of a process that has changed since the part."""

from functools import cache

from gumflow.audit.ledger import Pages
from gumflow.instrument.instrument import Instrument
from gumflow.line import states
from gumflow.line.repeats import Earlier
from gumflow.monitoring.feedback import State

NEARBY = 1000
"""Feedback from more parts than this after a part's own delivery is of another time."""


def standings(
    pages: Pages, instrument: Instrument, now: states.Standing, earlier: dict[int, Earlier]
) -> dict[int, states.Standing]:
    """By row. An event, a jump or a drift after a part does not bear on it, but an invalid model decides on none."""
    if not earlier or _is_invalid(now):
        return dict.fromkeys(earlier, now)
    events = _events(pages, instrument.label, min(one.position for one in earlier.values()))

    @cache
    def at(number: int) -> states.Standing:
        if number == (now.entry or 0):
            return now
        if not number:
            return states.Standing(now.measured, None, {})
        entry = pages.last(states.KIND, instrument.label, number + 1, archived=False)
        if entry is None or entry.number != number:
            return now  # a station has to measure without the archives
        return states.Standing(now.measured, number, states.states_in(pages, instrument, entry))

    @cache
    def known_to(number: int) -> tuple[int | None, int]:
        """The first part that a jump may have affected, and the last one with a reading."""
        own = [one for one in at(number).states.values() if isinstance(one, State) and not _is_invalid(at(number))]
        jumps = [jump.since for one in own for jump in one.jumped.values()]
        return min(jumps, default=None), max((one.last_read for one in own), default=-1)

    def chosen(part: Earlier) -> states.Standing:
        facts, position = part.batch.entry.facts, part.position
        given = facts["state"] or 0
        number = next((max(state, given) for after, state in events if position < after), now.entry or 0)
        jumped, last_read = known_to(number)
        is_later = last_read > facts["first"] + facts["parts"] + NEARBY if jumped is None else position < jumped
        return at(given if is_later else number)

    return {row: chosen(one) for row, one in earlier.items()}


def _events(pages: Pages, label: str, position: int) -> list[tuple[int, int]]:
    """Those after a part, oldest first: how many parts came before each, and the last entry of states, or 0."""
    found, event = list[tuple[int, int]](), pages.last(states.EVENT, label)
    while event and event.facts["position"] > position:
        state = pages.last(states.KIND, label, event.number, archived=False)
        found.insert(0, (event.facts["position"], state.number if state else 0))
        event = pages.last(states.EVENT, label, event.number)
    return found


def _is_invalid(standing: states.Standing) -> bool:
    return any(state.invalid for state in standing.states.values())
