"""What a seal of format 1 says about the things that `shown` lists.

It holds few of them. Most others follow from it, as release 0.1.0 always wrote them in one way.
"""

import json
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from gumflow.audit import registry
from gumflow.audit.ledger import Entry
from gumflow.audit.seal import Seal
from gumflow.audit.shown import IN_PLACE, Record

_OF_CHILD = re.compile(r"(.*) of child run ([0-9a-f]{32})", re.DOTALL)
_CLOCK_STEP = 3_600_000
"""Milliseconds by which a clock may have been set during a run."""


class _Unknown:
    def __eq__(self, other: object) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class _During:
    """Equal to the times, in milliseconds, between two others."""

    first: float
    last: float = float("inf")

    def __eq__(self, other: object) -> bool:
        times = other if isinstance(other, list) else [other]
        return all(isinstance(t, int) and self.first - _CLOCK_STEP <= t <= self.last + _CLOCK_STEP for t in times)

    def __repr__(self) -> str:
        return "a time of this run"


def implied(seal: Seal, entry: Entry, labels: list[str]) -> dict[str, Any]:
    """In the form of `shown`. `labels` are the versions that point at the run now."""
    held: dict[str, Record] = defaultdict(lambda: defaultdict(dict))
    for kind, items in seal.manifest["record"].items():
        for key, value in items.items():
            of_child = _OF_CHILD.fullmatch(key)
            held[of_child[2] if of_child else ""][kind][of_child[1] if of_child else key] = value
    own, status = held.pop(""), seal.manifest["status"]
    sealed = datetime.fromisoformat(entry.time).timestamp() * 1000
    during, experiment = _During(own["attribute"]["start"], sealed), _experiment(own)
    # Of a run that was interrupted, a child may be unfinished, and a version may not be named yet.
    ending = ("FINISHED", during) if status == "FINISHED" else (_Unknown(), _Unknown())
    if label := own["tag"].get("gumflow.model"):
        labels = [label]
    return {
        # After a crash, a run is ended by the next command, however late.
        "record": _run(own, experiment, during, status, _During(sealed)),
        "children": {one: _run(child, experiment, during, *ending) | {"file": {}} for one, child in held.items()},
        "versions": {one: _version(entry.subject) for one in labels[: bool(label) or status != "FINISHED"]},
    }


def _experiment(own: Record) -> dict[str, Any]:
    tags, name = own["tag"], _Unknown()
    names = {
        "training": own["param"].get("name", name),
        "monitoring": tags.get("gumflow.monitors", "").partition("/")[0],
        "budget": f"{tags.get('gumflow.budget')} (budget)",
    }
    return {
        "id": tags["gumflow.lock"].partition("-")[0],
        "name": names.get(tags["gumflow.kind"], name),
        "creation time": _Unknown(),
        "lifecycle": "active",
    }


def _run(held: Record, experiment: dict[str, Any], during: _During, status: Any, end: Any) -> Record:
    sha256 = held["tag"].get("gumflow.dataset_sha256")
    dataset = {
        "source_type": "gumflow",
        "source": json.dumps({"sha256": sha256}) if sha256 else _Unknown(),
        "schema": "",
        "profile": "",
        "tags": {"mlflow.data.context": "training"},
    }
    attributes = {"user": held["tag"]["mlflow.user"], "status": status, "end": end, "artifact_uri": IN_PLACE}
    return {
        **held,
        "step of metric": {key: [0, 0] for key in held["metric"]},
        "time of metric": dict.fromkeys(held["metric"], during),
        "description of dataset": {f"{name} ({digest})": dataset for name, digest in held["dataset"].items()},
        "attribute": held["attribute"] | attributes,
        "experiment": experiment,
    }


def _version(run_id: str) -> Record:
    return {
        "attribute": dict.fromkeys(("source", "storage_location"), registry.source_of(run_id))
        | dict.fromkeys(("description", "user", "status_message", "run_link"), "")
        | {"stage": "None", "status": "READY"}
        | dict.fromkeys(("creation time", "update time", "creation time of the model"), _Unknown())
    }
