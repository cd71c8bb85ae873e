"""Refuse a measurand whose rows are of several kinds, although each is a sample of its own: places, units or blocks."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gumflow.dataset.differences import in_yaml
from gumflow.dataset.variables import entries
from gumflow.errors import InputError, listing
from gumflow.files.cells.labels import categories, identifiers_of
from gumflow.files.cells.numbers import split_numbers
from gumflow.files.cells.units import is_surely_unit
from gumflow.files.layout.titles import UNIT, is_titled
from gumflow.files.names import match_names
from gumflow.files.table import Table
from gumflow.plan.shapes import Shape

_PLACE = (
    r"(?:(?:sampl(?:e|ing)|measur(?:ing|ement))[ _]?)?(?:point|pt|location|site|stream)|sample[ _]?(?:type|source)"
    r"|(?:proben?|mess|(?:proben?)?(?:ent)?nahme)(?:stelle|ort|punkt)|proben(?:art|typ)"
    r"|(?:point|lieu|punto|ponto) d[ei] \w+|採取場所|取样点|采样点|точка отбора"
    r"|line|linie|ligne|l[ií]nea|machine|maschine|reactor|reaktor|furnace|ofen"
)


def mixed_places(table: Table, shape: Shape, measurands: Sequence[str]) -> dict[str, list[str]]:
    """By column that says where samples were taken, its entries if there are several, the most frequent first."""
    frame, found = table.frame, {}
    names = [name for name in frame if is_titled(name, rf"(?:{_PLACE})(?:[ _]?(?:id|no|nr|name|code))?")]
    for name in (name for name in names if name not in [*shape.where, *(shape.long.columns if shape.long else [])]):
        counts = categories(frame[name][_measured_rows(frame, shape, measurands)]).value_counts()
        if 1 < len(counts) <= counts.sum() / 2:
            found[name] = counts.index.tolist()
    return found


def _measured_rows(frame: pd.DataFrame, shape: Shape, measurands: Sequence[str]) -> np.ndarray:
    if not shape.long:
        return np.asarray(frame[list(match_names(measurands, frame.columns).values())].notna().any(axis=1))
    codes, names = entries(frame, shape.long)
    return np.isin(codes, [names.index(name) for name in match_names(measurands, names).values()])


def refuse_mixed_places(table: Table, shape: Shape, measurands: Sequence[str]) -> None:
    """Samples that only their time names all get the same process data."""
    for name, places in mixed_places(table, shape, measurands).items():
        raise InputError(
            f"{table.name} has samples of several {name!r} ({listing(map(repr, places), 4)}), which are not pooled. "
            f"On the source, keep one with `where: {{{name}: {in_yaml(places[0])}}}`, or list there all that are alike."
        )


def refuse_mixed_units(table: Table, measurands: Sequence[str]) -> None:
    """A column `Unit` may also name a plant's units, so the values have to differ in size with it."""
    for name in (name for name, cells in table.frame.items() if is_titled(name, UNIT) and cells.dtype == "str"):
        for measurand in measurands:
            sizes = pd.Series(np.abs(split_numbers(table.frame[measurand])[0])).groupby(table.frame[name]).median()
            if all(map(is_surely_unit, sizes.index)) and sizes.max() > 2 * sizes.min():
                raise InputError(
                    f"{table.name}: by the column {name!r}, {measurand!r} is given in "
                    f"{listing(map(repr, sizes.dropna().index))}. Values are never converted. Export all in one "
                    f"unit, or keep one with `where: {{{name}: {in_yaml(sizes.idxmax())}}}` on the source."
                )


def refuse_other_block(table: Table, written: str, part_id: str, measurands: Sequence[str]) -> None:
    """Blocks that stand side by side repeat their titles, which are numbered. Each has its own ids."""
    stem = re.fullmatch(r"(.+) \(\d+\)", written)
    if stem is None or part_id not in table.frame:
        return
    for measurand in measurands:
        own = f"{stem[1]} {measurand.rpartition(' ')[2]}"
        if own != written and own in table.frame and not identifiers_of(table.frame[own]).equals(table.frame[part_id]):
            raise InputError(
                f"{table.name} has blocks side by side, and {measurand!r} belongs to {own!r}, not to {written!r}. Put "
                "the blocks below each other, or list the file once for each, with its own `part_id` and `rename`."
            )
