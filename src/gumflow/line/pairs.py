"""Physical values in the ledger, each with the virtual result of the same part."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby, repeat, takewhile
from typing import NamedTuple

from gumflow.audit import index, payloads, results
from gumflow.audit.ledger import END, Entry, Pages
from gumflow.line import states
from gumflow.line.moments import TAKEN

Key = tuple[str, str]
"""A part id and a measurand."""


class Pair(NamedTuple):
    """A physical value, and where the ledger holds the virtual result that it belongs to, if that is known."""

    part_id: str
    measurand: str
    value: float
    sampled: bool
    recorded: int  # the ledger entry with the value
    model: str | None = None
    entry: int = 0
    row: int = 0
    taken: str | None = None  # the sample's own time, where `part_id` is that of a result


def before_service(pages: Pages, label: str) -> int:
    """The ledger entry before a version's first result or event. Earlier results are other versions'."""
    head = pages.head()[0]
    firsts = (next(pages.entries(kind, label), None) for kind in (results.KIND, states.EVENT))
    return min((entry.number - 1 for entry in firsts if entry), default=head)


def values_between(pages: Pages, name: str, after: int, through: int) -> list[Pair]:
    """All that were recorded for a model in these entries, oldest first."""
    entries = takewhile(lambda entry: entry.number <= through, pages.entries(index.PHYSICAL, name, after))
    return [value for entry in entries for value in _values_of(pages, entry)]


def last_values(pages: Pages, name: str, keys: Sequence[Key], before: int = END) -> dict[Key, Pair]:
    read = cache(lambda number: _values_of(pages, pages.entry(number)))
    places = _nearest(pages, index.PHYSICAL, name, [Pair(*key, 0.0, False, before) for key in keys])
    return {key: read(place.entry)[place.row] for key, place in zip(keys, places, strict=True) if place}


def paired(pages: Pages, name: str, values: list[Pair], through: int) -> list[Pair]:
    """Of values that are oldest first, the latest for each virtual result up to the entry `through`, or for none.

    A value's result is the last one before it, as an id may come again. Only a value that came first takes the next
    one after it.
    """
    places = _nearest(pages, results.KIND, name, values)
    early = [at for at, place in enumerate(places) if place is None]
    for at, place in zip(early, _nearest(pages, results.KIND, name, [values[at] for at in early], True), strict=True):
        places[at] = place if place and place.entry <= through else None
    model_of, found = cache(lambda number: pages.entry(number).subject), dict[object, Pair]()
    for value, place in zip(values, places, strict=True):
        found.pop(key := (value.part_id, value.measurand, place), None)
        found[key] = value._replace(model=model_of(place.entry), entry=place.entry, row=place.row) if place else value
    return list(found.values())


def of_last_parts(pages: Pages, name: str, values: list[Pair]) -> list[Pair]:
    """Those of the values after whose part no other was measured under its id."""
    newest = _nearest(pages, results.KIND, name, [value._replace(recorded=END) for value in values])
    last = {(value.part_id, value.measurand): place for value, place in zip(values, newest, strict=True)}
    found = paired(pages, name, values, END)
    return [pair for pair in found if last[pair.part_id, pair.measurand] in (None, (pair.entry, pair.row))]


def by_batch(pages: Pages, matched: list[Pair]) -> Iterator[tuple[results.Batch, list[Pair]]]:
    """In the order of measuring."""
    for number, some in groupby(sorted(matched, key=lambda pair: (pair.entry, pair.row)), lambda pair: pair.entry):
        yield results.read_batch(pages, pages.entry(number)), list(some)


def _values_of(pages: Pages, entry: Entry) -> list[Pair]:
    [columns] = payloads.columns(pages.payload(entry), ("part_id", "measurand", "value", TAKEN))
    sampled, times = entry.facts.get("sampled", False), columns.pop(TAKEN, repeat(None))
    rows = zip(*columns.values(), times, strict=False)
    return [Pair(part, name, float(y), sampled, entry.number, taken=taken) for part, name, y, taken in rows]


def _nearest(pages: Pages, kind: str, name: str, values: list[Pair], later: bool = False) -> list[index.Place | None]:
    """To the entry in which each value was recorded."""
    by_measurand, found = defaultdict[str, list[int]](list), dict[int, index.Place | None]()
    for at, value in enumerate(values):
        by_measurand[value.measurand].append(at)
    for measurand, own in by_measurand.items():
        wanted = [(values[at].part_id, values[at].recorded) for at in own]
        found.update(zip(own, index.nearest(pages, kind, name, measurand, wanted, later), strict=True))
    return [found[at] for at in range(len(values))]
