"""Put tables that hold the same columns of different parts below each other."""

from collections.abc import Sequence
from dataclasses import replace

from gumflow.dataset.rules import Extract, Keys, Rules
from gumflow.errors import listing
from gumflow.files.names import fold
from gumflow.files.reader import stack
from gumflow.files.table import Table


def stacked(extracts: Sequence[Extract], keys: Keys, rules: Rules) -> list[Extract]:
    groups: list[list[Extract]] = []
    for extract in extracts:
        if group := next((group for group in groups if _continues(group[0], extract, keys)), None):
            group.append(extract)
        else:
            groups.append([extract])
    stacks = []
    for group in groups:
        tables = [extract.table for extract in group]
        table = stack(tables, listing((table.name for table in tables), rules.names_shown))
        table.require_certain(keys.certain)
        stacks.append(replace(group[0], table=table))
    return stacks


def alike(one: Table, other: Table) -> bool:
    return sorted(map(fold, one.frame.columns)) == sorted(map(fold, other.frame.columns))


def _continues(first: Extract, other: Extract, keys: Keys) -> bool:
    """The same inputs tell. Until those are known, the same measurands or the same columns do."""
    telling = set(keys.measurands if keys.inputs is None else keys.inputs)
    held, also_held = (telling & set(extract.table.frame) for extract in (first, other))
    if keys.inputs is not None:
        return held == also_held
    return first.is_process == other.is_process and (
        bool(held and held == also_held) or alike(first.table, other.table)
    )
