"""The parts that were accepted since a model probably began to go wrong.

A version's newest state names the suspicions that it holds. One that has ended gets a ledger entry of its own, as no
stored state ever shows one that late values raise before an event.
"""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice, takewhile
from operator import attrgetter

import numpy as np
import pandas as pd

from gumflow.audit import backwards, outcomes, results
from gumflow.audit.ledger import Entry, Pages
from gumflow.line import states
from gumflow.line.suspicions import Suspicion

COLUMNS = {"part_id": "str", "measured_at": "str", "position": "int64", "model": "str"}
LISTED_FOR = timedelta(days=7)
"""How long `monitor` goes on listing the parts of a suspicion that has ended, or whose version has left service."""
_PROMOTIONS = 20


@dataclass(frozen=True)
class Listed:
    model: str
    suspicion: Suspicion
    ended: int | None  # the ledger entry; None while the version in question holds it


def keep(pages: Pages, label: str, ended: Iterable[Suspicion]) -> None:
    """Only those that add a part, as every late value replays the steps after it."""
    for new in ended:
        if not _is_covered(pages, label, new, states.ended(pages, label)):
            pages.append(states.SUSPICION, label, asdict(new))


def listed(pages: Pages, label: str) -> list[Listed]:
    """What a version holds, and what has ended lately or since the last monitoring, oldest first.

    A champion also answers for the versions that it followed.
    """
    left = _predecessors(pages, label)
    verdicts = (pages.last(outcomes.VERDICT, one) for one in (label, *left))
    monitored = max((entry.number for entry in verdicts if entry), default=0)

    def is_due(entry: Entry) -> bool:
        return entry.number > monitored or datetime.now(UTC) - datetime.fromisoformat(entry.time) < LISTED_FOR

    found = []
    for one in (*reversed(left), label):
        lately = list(takewhile(is_due, backwards.entries(pages, states.SUSPICION, [one])))
        found += [Listed(one, Suspicion(**entry.facts), entry.number) for entry in reversed(lately)]
        if one == label:
            found += [Listed(one, held, None) for held in states.held(pages, one)]
        elif (state := pages.last(states.KIND, one)) and is_due(
            last := max(state, left[one], key=attrgetter("number"))
        ):
            found += [Listed(one, held, last.number) for held in states.held(pages, one)]
    return found


def to_contain(pages: Pages, found: list[Listed]) -> pd.DataFrame:
    """The parts under any of these suspicions, oldest first."""
    rows = []
    for label in dict.fromkeys(one.model for one in found):
        read, parts = list[Suspicion](), dict[int, tuple[str, str]]()
        for one in sorted((one.suspicion for one in found if one.model == label), key=lambda one: one.since):
            if not _is_covered(pages, label, one, read):
                read.append(one)
                parts.update(_accepted(pages, label, one))
        rows += [(*parts[at], at, label) for at in sorted(parts)]
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def is_to_contain(pages: Pages, result: Entry, position: int) -> bool:
    """Whether the part with this result is under a suspicion, or ever was. It keeps its position if it comes again."""
    label, came_again = result.subject, "measured" in result.facts
    return any(
        result.number < one.before or (came_again and position < _end(pages, label, one))
        for one in (*states.held(pages, label), *states.ended(pages, label))
        if one.since <= position < one.until
    )


def _is_covered(pages: Pages, label: str, new: Suspicion, known: list[Suspicion]) -> bool:
    return any(
        (one.until >= new.until and one.before >= new.before) or _end(pages, label, one) >= _end(pages, label, new)
        for one in known
        if one.measurand == new.measurand and one.since <= new.since < one.until
    )


def _end(pages: Pages, label: str, suspicion: Suspicion) -> int:
    """The position after its last part."""
    return min(suspicion.until, results.measured_after(pages.last(results.KIND, label, suspicion.before)))


def _predecessors(pages: Pages, label: str) -> dict[str, Entry]:
    """Of a champion, newest first: each with the promotion that ended its service."""
    name, left = label.partition("/")[0], dict[str, Entry]()
    promotions = list(islice(backwards.entries(pages, "promotion", [name]), _PROMOTIONS))
    if promotions and f"{name}/{promotions[0].facts['to']}" == label:
        for entry in promotions:
            if entry.facts["from"] and (earlier := f"{name}/{entry.facts['from']}") != label:
                left.setdefault(earlier, entry)
    return left


def _accepted(pages: Pages, label: str, suspicion: Suspicion) -> Iterator[tuple[int, tuple[str, str]]]:
    """Each part's position among those that this version measured, with its id and time."""
    for entry in results.newest_first(pages, label, suspicion.before):
        if results.measured_after(entry) <= suspicion.since:
            break
        if (first := entry.facts["first"]) >= suspicion.until:
            continue
        batch = results.read_batch(pages, entry)
        # A result of revision 1 has no decision on the whole part.
        of_part = "part_decision" if "part_decision" in batch.rows.column_names else "decision"
        ids, measurands, own, whole = (
            batch.rows[name].to_numpy(zero_copy_only=False) for name in ("part_id", "measurand", "decision", of_part)
        )
        # A part that was inspected only for another measurand is shipped on the virtual value of this one.
        is_relied_on = (measurands == suspicion.measurand) & (own == "accept") & (whole == "inspect")
        for row in np.flatnonzero((whole == "accept") | is_relied_on).tolist():
            if suspicion.since <= (at := first + row // batch.each) < suspicion.until:
                yield at, (ids[row], entry.time)
