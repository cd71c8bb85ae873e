"""Read a plan from YAML, with `--set` overrides."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from gumflow.errors import InputError
from gumflow.plan.document import parse, text_of, validated
from gumflow.plan.plan import Plan


def load_plan(path: Path, overrides: Sequence[str] = ()) -> Plan:
    """Read and check a plan. Each override is `dotted.key=value`, such as `measurands.0.unit=mm`."""
    document = parse(text_of(path, "plan", " `gumflow init` writes one."), str(path), "plan")
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a plan: it needs the keys name, data and measurands.")
    for override in overrides:
        _apply(document, override)
    return validated(Plan, document, path, "plan")


def plan_as_yaml(plan: Plan) -> str:
    """The resolved plan, with every default written out."""
    return yaml.safe_dump(plan.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def _apply(document: dict[str, Any], override: str) -> None:
    dotted, equals, text = override.partition("=")
    if not equals or not dotted:
        raise InputError(f"--set {override!r}: write it as key=value, such as model.method=advi.")
    *parents, last = dotted.strip().split(".")
    node: Any = document
    for key in parents:
        slot = _slot(node, key, override)
        if isinstance(node, dict) and node.get(slot) is None:
            node[slot] = {}
        node = node[slot]
    node[_slot(node, last, override)] = parse(text, f"--set {override!r}", "plan")


def _slot(node: Any, key: str, override: str) -> str | int:
    if isinstance(node, dict):
        return key
    if not isinstance(node, list):
        raise InputError(f"--set {override!r}: the value before {key!r} has no keys.")
    if not key.isdecimal() or int(key) >= len(node):
        raise InputError(f"--set {override!r}: {key!r} must be a position in a list, 0 to {len(node) - 1}.")
    return int(key)
