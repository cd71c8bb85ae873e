"""A run's seal: a manifest of everything in it, chained to the seal before it."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from mlflow.entities import Run

from gumflow.audit.signing import sign, signature_problem
from gumflow.audit.store import Store
from gumflow.errors import CheckFailedError
from gumflow.instrument.storage import require_format

FORMAT = 1
FILE = "seal.json"


@dataclass(frozen=True)
class Seal:
    manifest: dict[str, Any]
    signature: dict[str, str] | None

    @property
    def message(self) -> bytes:
        return json.dumps(self.manifest, sort_keys=True, separators=(",", ":")).encode()

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.message).hexdigest()

    @property
    def tags(self) -> dict[str, str]:
        tags: dict[str, str] = self.manifest["record"]["tag"]
        return tags

    def text(self) -> str:
        document = {"format": FORMAT, "sha256": self.sha256, "signature": self.signature, "manifest": self.manifest}
        return json.dumps(document, indent=1) + "\n"

    def problems(self, folder: Path, under: str = "") -> list[str]:
        """What differs between the files, or those at or `under` a path, and the seal."""
        sealed = {
            name: digest for name, digest in self.manifest["files"].items() if PurePosixPath(name).is_relative_to(under)
        }
        found = list(differences("file", sealed, file_hashes(folder, under), show=False))
        return found + list(filter(None, [signature_problem(self.message, self.signature)]))


def make_seal(
    run_id: str, status: str, record: dict[str, Any], files: dict[str, str], previous: dict[str, Any]
) -> Seal:
    manifest = {"run_id": run_id, "status": status, "previous": previous, "record": record, "files": files}
    return Seal(manifest, sign(Seal(manifest, None).message))


def read_seal(folder: Path) -> Seal:
    """Raises CheckFailedError unless the file is exactly as a seal is written."""
    try:
        text = (folder / FILE).read_bytes().decode()
        document = json.loads(text)
        require_format("seal", document["format"], FORMAT)
        seal = Seal(document["manifest"], document["signature"])
        intact = seal.text() == text and {"run_id", "status", "previous", "record", "files"} <= set(seal.manifest)
    except FileNotFoundError:
        raise CheckFailedError(f"file {FILE} was removed") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        intact = False
    if not intact:
        raise CheckFailedError(f"file {FILE} was changed")
    return seal


def record_of(store: Store, run: Run) -> dict[str, dict[str, Any]]:
    """All that MLflow's database holds of a run and of its child runs, by kind."""
    record = _own_record(store, run)
    for child in store.runs(run.info.experiment_id, f"tags.`mlflow.parentRunId` = '{run.info.run_id}'"):
        for kind, items in _own_record(store, child).items():
            record[kind] |= {f"{key} of child run {child.info.run_id}": value for key, value in items.items()}
    return record


def _own_record(store: Store, run: Run) -> dict[str, dict[str, Any]]:
    histories = {key: store.client.get_metric_history(run.info.run_id, key) for key in run.data.metrics}
    return {
        "param": dict(run.data.params),
        # The UI shows the latest value, which MLflow keeps apart from the history.
        "metric": {
            key: sorted({repr(point.value) for point in history} | {repr(run.data.metrics[key])})
            for key, history in histories.items()
        },
        "tag": dict(run.data.tags),
        "dataset": {
            used.dataset.name: used.dataset.digest for used in (run.inputs.dataset_inputs if run.inputs else [])
        },
        "attribute": {"name": run.info.run_name, "start": run.info.start_time, "lifecycle": run.info.lifecycle_stage},
    }


def file_hashes(folder: Path, under: str = "") -> dict[str, str]:
    hashes = {}
    for path in [folder / under, *sorted((folder / under).rglob("*"))]:
        name = path.relative_to(folder).as_posix()
        if path.is_file() and name != FILE:
            with path.open("rb") as file:
                hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def differences(kind: str, sealed: Mapping[str, Any], found: Mapping[str, Any], show: bool = True) -> Iterator[str]:
    for key in sorted(sealed.keys() | found.keys()):
        if key not in found:
            yield f"{kind} {key} was removed"
        elif key not in sealed:
            yield f"{kind} {key} was added"
        elif sealed[key] != found[key]:
            yield f"{kind} {key} was changed" + (f" from {_short(sealed[key])} to {_short(found[key])}" if show else "")


def _short(value: Any) -> str:
    text = " and ".join(value) if isinstance(value, list) else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."
