"""Compare runs, registry and ledger with their seals, and name what differs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gumflow.audit import chain, registry, sealed_runs
from gumflow.audit import seal as seals
from gumflow.audit.bundle import unpacked
from gumflow.audit.ledger import Entry
from gumflow.audit.store import Store, explained, open_store
from gumflow.errors import CheckFailedError


@dataclass(frozen=True)
class Verification:
    problems: list[str]
    runs: int
    signed: int
    entries: int = 0
    head: str | None = None
    in_progress: int = 0
    continued_from: int | None = None
    """The last entry that was taken as checked before. None if the check began at the beginning."""


def verify_bundle(path: Path) -> Verification:
    with unpacked(path) as folder:
        try:
            seal = seals.read_seal(folder)
        except CheckFailedError as error:
            return Verification([f"{path}: {error}"], 1, 0)
        return Verification(
            [f"{path}: {text}" for text in seal.problems(folder)], 1, bool(seal.signature), head=seal.sha256
        )


def verify_run(store: Store, run_id: str) -> Verification:
    with store.ledger.reading() as pages:
        entry = pages.last("seal", run_id)
    if entry is None:
        run = store.run(run_id)
        if parent := run.data.tags.get("mlflow.parentRunId"):
            return verify_run(store, parent)
        return Verification([f"run {run_id} ({run.info.run_name}) has no seal in the ledger"], 1, 0)
    if entry.hash != entry.expected_hash():
        return Verification([f"{entry.title} was changed"], 1, 0)
    return Verification(sealed_runs.run_problems(store, entry), 1, entry.facts["signed"], head=entry.facts["sha256"])


def verify_since(since: str, known_head: str | None = None) -> Verification:
    store = open_store()
    with explained():
        registry.recover(store)
        return verify_store(store, known_head, since)


def verify_store(
    store: Store, known_head: str | None = None, since: str | None = None, pause: Callable[[], None] = lambda: None
) -> Verification:
    """`known_head` is a head that was noted earlier. The ledger must still hold it.

    `since` is a head up to which the store was found intact. Only what came after it is read.
    `pause` is called between entries and between runs, and may hold the check up for other work.
    """
    sealed: dict[str, Entry] = {}
    with store.ledger.reading() as pages:
        last, walk, start = pages.head()[0], chain.Walk(pages), None
        if since and (number := chain.find_head(pages, since)) and not chain.entry_problems(pages, number):
            walk, start = chain.Walk(pages, number, since), pages.entry(number)
        for kept in walk.until(last):
            pause()
            if kept.entry.kind == "seal":
                sealed[kept.entry.subject] = kept.entry
        problems = walk.problems + chain.outside_problems(pages, last)
        problems += [
            f"the ledger does not hold the head {head}: it was cut short or rewritten"
            for head in dict.fromkeys([known_head, None if start else since])
            if head is not None and chain.find_head(pages, head) is None
        ]
    for entry in sealed.values():
        pause()
        problems += sealed_runs.run_problems(store, entry)
    unsealed = sealed_runs.unsealed(store, start)
    signed = sum(entry.facts["signed"] for entry in sealed.values())
    return Verification(
        problems + unsealed.problems,
        len(sealed),
        signed,
        walk.number,
        walk.head,
        unsealed.in_progress,
        start.number if start else None,
    )
