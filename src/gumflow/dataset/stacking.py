"""Put tables that hold the same columns of different parts below each other."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from gumflow.dataset.accounts import without
from gumflow.dataset.ids import key_of
from gumflow.dataset.rules import Extract, Keys, Rules
from gumflow.errors import listing
from gumflow.files.cells.times import is_time, lacks_clock
from gumflow.files.names import fold
from gumflow.files.reader import stack
from gumflow.files.table import Table


def gathered(extracts: Sequence[Extract], keys: Keys, rules: Rules) -> list[Extract]:
    """Stack the files whose rows are yet to be reduced, as the rows of a part or of a window may lie in several."""
    return [_without_overlap(extract) for extract in _stacks(extracts, keys, rules, _continues_rows)]


def _without_overlap(extract: Extract) -> Extract:
    """Exports that overlap would count an event twice. Only a time shows that equal rows are the same event."""
    table, hows = extract.table, {how for hows in extract.shape.reduce.values() for how in hows}
    if not hows & {"sum", "count"} or (files := table.origin["file"].cat.codes).nunique() < 2:
        return extract
    timed = [cells for _, cells in table.frame.items() if is_time(cells) and not lacks_clock(cells)]
    if not timed:
        return extract
    first = files.groupby(pd.util.hash_pandas_object(table.frame, index=False).to_numpy()).transform("first")
    again = (files != first).to_numpy() & timed[0].notna().to_numpy()
    return replace(extract, table=without(table, again, "an earlier file has the same row"))


def stacked(extracts: Sequence[Extract], keys: Keys, rules: Rules) -> list[Extract]:
    return _stacks(extracts, keys, rules, _continues)


def _stacks(
    extracts: Sequence[Extract], keys: Keys, rules: Rules, continues: Callable[[Extract, Extract, Keys], bool]
) -> list[Extract]:
    groups: list[list[Extract]] = []
    for extract in extracts:
        if group := next((group for group in groups if continues(group[0], extract, keys)), None):
            group.append(extract)
        else:
            groups.append([extract])
    stacks = []
    for group in groups:
        tables = [extract.table for extract in group]
        table = stack(tables, listing((table.name for table in tables), rules.names_shown))
        table.require_certain(keys.certain)
        sources = tuple(dict.fromkeys(source for extract in group for source in extract.sources))
        stacks.append(replace(group[0], table=table, sources=sources))
    return stacks


def alike(one: Table, other: Table) -> bool:
    return sorted(map(fold, one.frame.columns)) == sorted(map(fold, other.frame.columns))


def _continues_rows(first: Extract, other: Extract, keys: Keys) -> bool:
    shape = first.shape
    if not (shape.long or shape.reduce or shape.window) or shape != other.shape:
        return False
    if keys.inputs is not None and first.sources == other.sources and first.expected == other.expected:
        return True
    return first.is_process == other.is_process and alike(first.table, other.table)


def _continues(first: Extract, other: Extract, keys: Keys) -> bool:
    """The same inputs tell. Until those are known, the same measurands or the same columns do."""
    if first.shape.window or other.shape.window:
        return False
    if (keys.id_columns or keys.links) and key_of(first, keys) != key_of(other, keys):
        return False
    telling = set(keys.measurands if keys.inputs is None else keys.inputs)
    held, also_held = (telling & set(extract.table.frame) for extract in (first, other))
    if keys.inputs is not None:
        return held == also_held
    return first.is_process == other.is_process and (
        bool(held and held == also_held) or alike(first.table, other.table)
    )
