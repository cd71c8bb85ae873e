"""Read the ledger from its end, at a cost that does not depend on what lies before. Each entry is checked."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from gumflow.audit.entries import HEADER, Entry
from gumflow.audit.ledger import END, MOVABLE, Pages, as_bytes
from gumflow.errors import CheckFailedError

_PAGE = 500
# As in the ledger's own queries, rows of columns are compared, which only the index by subject can do.
_BEFORE = (
    f"SELECT {', '.join(HEADER)} FROM ledger WHERE (kind, subject, number) < (?, ?, ?) "
    "AND (kind, subject, number) > (?, ?, ?) ORDER BY kind DESC, subject DESC, number DESC LIMIT ?"
)


def entries(pages: Pages, kind: str, subjects: Collection[str], before: int = END) -> Iterator[Entry]:
    """Newest first. An archive is opened only when its turn comes."""
    for archive in reversed(pages.archives(0, before) if kind in MOVABLE else []):
        first, last = archive.facts["first"], archive.facts["last"]
        if set(subjects) & set(archive.facts["subjects"]):
            yield from _between([pages], kind, subjects, last, before)
            yield from _between([pages, pages.opened(archive)], kind, subjects, first - 1, min(before, last + 1))
            before = first
    yield from _between([pages], kind, subjects, 0, before)


def newest(pages: Pages, kind: str, subject: str, before: int | None = None) -> Entry | None:
    entry = pages.last(kind, subject, before)
    return entry and checked(entry)


def checked(entry: Entry) -> Entry:
    if entry.hash != entry.expected_hash():
        raise CheckFailedError(f"The {entry.title} was changed.")
    return entry


def payloads_of(pages: Pages, wanted: Sequence[Entry]) -> Iterator[bytes]:
    """Many in one query, as a line that sends its parts alone has an entry for each."""
    for start in range(0, len(wanted), _PAGE):
        some = wanted[start : start + _PAGE]
        statement = f"SELECT number, payload FROM ledger WHERE number IN ({', '.join('?' * len(some))})"
        found = {number: as_bytes(cell) for number, cell in pages.run(statement, *(one.number for one in some))}
        for entry in some:
            is_here = entry.number in found and entry.is_intact(found[entry.number])
            yield found[entry.number] if is_here else pages.payload(entry)


def _between(sources: list[Pages], kind: str, subjects: Collection[str], after: int, before: int) -> Iterator[Entry]:
    each = (_of_subject(source, kind, subject, after, before) for source in sources for subject in subjects)
    merged = heapq.merge(*each, key=lambda entry: -entry.number)
    return (checked(next(copies)) for _, copies in groupby(merged, lambda entry: entry.number))


def _of_subject(source: Pages, kind: str, subject: str, after: int, before: int) -> Iterator[Entry]:
    size = 4  # of most subjects, none is wanted
    while rows := source.run(_BEFORE, kind, subject, before, kind, subject, after, size):
        yield from (Entry(*row) for row in rows)
        if len(rows) < size:
            return
        before, size = rows[-1][0], min(4 * size, _PAGE)
