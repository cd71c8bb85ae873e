"""Compare runs, registry and ledger with their seals, and name what differs."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from gumflow.audit import registry, results
from gumflow.audit import seal as seals
from gumflow.audit.bundle import unpacked
from gumflow.audit.ledger import ENTRIES, GENESIS, RESULTS, Entry, Pages
from gumflow.audit.store import Store, found_or_none
from gumflow.errors import CheckFailedError, InputError, listing


@dataclass(frozen=True)
class Verification:
    problems: list[str]
    runs: int
    signed: int
    entries: int = 0
    head: str | None = None
    in_progress: int = 0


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
        return Verification([f"{_title(entry)} was changed"], 1, 0)
    return Verification(list(_run_problems(store, entry)), 1, entry.facts["signed"], head=entry.facts["sha256"])


def verify_store(store: Store, known_head: str | None = None) -> Verification:
    """`known_head` is a head that was noted earlier. The ledger must still hold it."""
    runs = store.runs()  # before the ledger is read, so that every run that has finished is in it
    problems: list[str] = []
    sealed: dict[str, Entry] = {}
    promotions: dict[str, Entry] = {}
    with store.ledger.reading() as pages:
        number, head, has_known_head = 0, GENESIS, known_head is None
        for entry in pages.entries():
            if entry.number != number + 1:
                problems.append(f"ledger entries {number + 1} to {entry.number - 1} were removed")
            elif entry.previous != head:
                problems.append(f"{_title(entry)} does not follow from entry {number}: one of them was rewritten")
            number, head, has_known_head = (entry.number, entry.hash, has_known_head or entry.hash == known_head)
            problems += (own := list(entry_problems(pages, entry)))
            if not own and entry.kind in ("seal", "promotion"):
                (sealed if entry.kind == "seal" else promotions)[entry.subject] = entry
        strays = sa.select(RESULTS.c.part_id).where(RESULTS.c.entry.not_in(sa.select(ENTRIES.c.number))).limit(100)
        if parts := pages.connection.execute(strays).scalars().all():
            problems.append(f"ledger rows of parts {listing(parts)} were added, or their entry was removed")
    if not has_known_head:
        problems.append(f"the ledger does not hold the head {known_head}: it was cut short or rewritten")
    for entry in sealed.values():
        problems += _run_problems(store, entry)
    running = {
        run.info.run_id for run in runs if run.info.status == "RUNNING" and "gumflow.lock" in run.data.tags
    } - set(sealed)
    accounted = running | set(sealed)
    problems += [
        f"run {run.info.run_id} ({run.info.run_name}) was added, or its seal was removed from the ledger"
        for run in runs
        if not {run.info.run_id, run.data.tags.get("mlflow.parentRunId")} & accounted
    ]
    problems += _registry_problems(store, sealed, promotions, running)
    signed = sum(entry.facts["signed"] for entry in sealed.values())
    return Verification(problems, len(sealed), signed, number, head, len(running))


def _title(entry: Entry) -> str:
    return f"ledger entry {entry.number} ({entry.kind} of {entry.subject})"


def entry_problems(pages: Pages, entry: Entry) -> Iterator[str]:
    payload = pages.payload(entry)
    if entry.hash != entry.expected_hash() or hashlib.sha256(payload).hexdigest() != entry.payload_sha256:
        yield f"{_title(entry)} was changed"
        return
    expected = (
        set(results.expected_rows(entry, results.unpack(payload)[-1])) if entry.kind in results.INDEXED_KINDS else set()
    )
    found = [tuple(row) for row in pages.connection.execute(RESULTS.select().where(RESULTS.c.entry == entry.number))]
    if parts := sorted({str(row[2]) for row in expected.symmetric_difference(found)}):
        yield f"{_title(entry)}: the rows of parts {listing(parts)} were changed, added or removed"
    elif len(found) != len(expected):
        yield f"{_title(entry)}: rows were repeated"


def _run_problems(store: Store, entry: Entry) -> Iterator[str]:
    title, run = (f"run {entry.subject} ({entry.facts['name']})", found_or_none(store.client.get_run, entry.subject))
    if run is None or run.info.lifecycle_stage != "active":
        yield f"{title} was deleted"
        return
    with store.files(run) as folder:
        try:
            seal = seals.read_seal(folder)
        except (CheckFailedError, InputError) as error:
            yield f"{title}: {error}"
            return
        found = seal.problems(folder)
    if seal.sha256 != entry.facts["sha256"] or bool(seal.signature) != entry.facts["signed"]:
        found.append(f"file {seals.FILE} is not the seal that the ledger holds")
    if seal.manifest["previous"]["ledger_head"] != entry.previous:
        found.append("the ledger before this seal was rewritten")
    if run.info.status not in ("RUNNING", seal.manifest["status"]):
        found.append(f"the status was changed from {seal.manifest['status']} to {run.info.status}")
    for kind, items in seals.record_of(store, run).items():
        found += seals.differences(kind, seal.manifest["record"].get(kind, {}), items)
    yield from (f"{title}: {text}" for text in found)


def _registry_problems(
    store: Store, sealed: dict[str, Entry], promotions: dict[str, Entry], running: set[str]
) -> Iterator[str]:
    expected = {entry.facts["model"]: run_id for run_id, entry in sealed.items() if entry.facts["model"]}
    unfinished = running | {run_id for run_id, entry in sealed.items() if entry.facts["status"] != "FINISHED"}
    for name in sorted({*registry.model_names(store), *(label.partition("/")[0] for label in expected)}):
        for version in registry.registered_versions(store, name):
            label = f"{name}/{version.version}"
            run_id = expected.pop(label, None)
            if run_id is None and version.run_id not in unfinished:
                yield f"model version {label} was added: no sealed run holds it"
            elif run_id and (version.run_id, version.source) != (run_id, registry.source_of(run_id)):
                yield f"model version {label} was changed: it no longer points at run {run_id}"
        champion = registry.aliases(store, name).get(registry.CHAMPION)
        recorded = promotions[name].facts["to"] if name in promotions else None
        if champion != recorded:
            yield (
                f"the champion of {name} was changed to version {champion} without a record; the ledger has {recorded}"
            )
    yield from (f"model version {label} was deleted" for label in expected)
