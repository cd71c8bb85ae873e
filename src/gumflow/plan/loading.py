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


def plans_in(paths: Sequence[Path], overrides: Sequence[str] = ()) -> list[Path]:
    """The files that are named, and the YAML files in the folders that are named, but for their budgets."""
    files: dict[Path, Path] = {}
    for path in paths:
        found = [file for file in sorted(path.iterdir()) if _may_be_plan(file)] if path.is_dir() else [path]
        if not found:
            raise InputError(f"The folder {path} holds no plan.")
        files |= {file.resolve(): file for file in found}
    named: dict[str, Path] = {}
    for file in files.values():
        try:
            name = load_plan(file, overrides).name
        except InputError:
            continue  # reported when its turn comes, so that it does not stop the others
        if named.setdefault(name, file) != file:
            raise InputError(f"{named[name]} and {file} both have the name {name!r}.")
    return list(files.values())


def _may_be_plan(file: Path) -> bool:
    if file.suffix.lower() not in (".yaml", ".yml") or file.name.startswith("."):
        return False
    try:
        document = parse(text_of(file, "plan"), str(file), "plan")
    except InputError:
        return True
    return not (isinstance(document, dict) and "inputs" in document and "measurands" not in document)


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
