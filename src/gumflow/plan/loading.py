"""Read a plan from YAML, with `--set` overrides."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from gumflow.errors import InputError
from gumflow.plan.plan import Plan

MAX_BYTES = 1_000_000


class _Loader(yaml.SafeLoader):
    """YAML without the surprises: no aliases, no key given twice, and words stay words.

    YAML 1.1 reads a column `NO` as false, `010` as 8 and `1:30` as 90. Here every scalar but null
    stays text, and the plan's own types decide what is a number.
    """

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        if self.check_event(yaml.AliasEvent):
            raise yaml.YAMLError(
                f"line {self.line + 1}: aliases (*name) are not allowed; write the value out"
            )
        return super().compose_node(parent, index)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.YAMLError(f"line {key.start_mark.line + 1}: {key.value!r} is given twice")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(?:~|null|)$"), ["~", "n", ""])


def load_plan(path: Path, overrides: Sequence[str] = ()) -> Plan:
    """Read and check a plan. Each override is `dotted.key=value`, such as `measurands.0.unit=mm`."""
    document = _parse(_text_of(path), str(path))
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a plan: it needs the keys name, data and measurands.")
    for override in overrides:
        _apply(document, override)
    try:
        return Plan.model_validate(document, context={"folder": path.resolve().parent})
    except ValidationError as error:
        problems = "\n".join(f"  {_describe(problem)}" for problem in error.errors())
        raise InputError(f"The plan {path} cannot be used:\n{problems}") from None


def plan_as_yaml(plan: Plan) -> str:
    """The resolved plan, with every default written out."""
    return yaml.safe_dump(plan.model_dump(mode="json"), sort_keys=False, allow_unicode=True)


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the plan {path}: {error.strerror}. `gumflow init` writes one."
        ) from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes, too large for a plan. Is it a data file?")
    try:
        return raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the plan is not UTF-8. Save it as UTF-8.") from None


def _parse(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{origin} is not valid YAML: {error}") from None
    except RecursionError:
        raise InputError(f"{origin} is nested too deeply for a plan.") from None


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
    node[_slot(node, last, override)] = _parse(text, f"--set {override!r}")


def _slot(node: Any, key: str, override: str) -> str | int:
    if isinstance(node, dict):
        return key
    if not isinstance(node, list):
        raise InputError(f"--set {override!r}: the value before {key!r} has no keys.")
    if not key.isdecimal() or int(key) >= len(node):
        raise InputError(f"--set {override!r}: {key!r} must be a position in a list, 0 to {len(node) - 1}.")
    return int(key)


def _describe(problem: Any) -> str:
    where = ".".join(str(step) for step in problem["loc"]) or "top level"
    if problem["type"] == "missing":
        return f"{where}: this key is required."
    if problem["type"] == "value_error":
        return f"{where}: {problem['ctx']['error']}"
    wanted = "Input should be keys with values" if problem["type"] == "model_type" else problem["msg"]
    return f"{where}: {wanted.replace('Input should', 'should')}; got {str(problem['input'])[:80]!r}."
