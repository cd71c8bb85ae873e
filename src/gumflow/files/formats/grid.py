"""From the rows below a header to a table: without empty rows, repeated headers and the footer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gumflow.errors import InputError
from gumflow.files.cells.columns import Cells, typed_table
from gumflow.files.cells.units import clean_unit, is_unit, same_unit
from gumflow.files.formats.header import Header, Profile, Row, filled, is_value
from gumflow.files.limits import check_limit
from gumflow.files.names import fold, header_names
from gumflow.files.table import Exclusion, Request, Table, lines_of

_TAIL_ROWS = 60
_SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|mittel(?:wert)?|median|min(?:imum)?|"
    r"max(?:imum)?|range|count|anzahl|cpk?|st(?:an)?d(?:ard)?\.? ?(?:dev(?:iation)?|abw(?:eichung)?)?)[.:]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Grid:
    """The cells below the header, and the rows of the file's head that the header was found in."""

    name: str
    head: Sequence[Row]
    head_lines: Sequence[int]
    header: Header
    columns: list[Cells]
    lines: np.ndarray
    fields: np.ndarray | None = None
    """How many fields each line of a text file has."""

    def rows(self, positions: np.ndarray) -> list[list[str]]:
        columns = [cells.take(positions).as_text().to_pylist() for cells in self.columns]
        return [[cell or "" for cell in row] for row in zip(*columns, strict=True)]

    def head_row(self, position: int | None) -> list[str]:
        row = [] if position is None else list(self.head[position])
        return (row + [""] * len(self.columns))[: len(self.columns)]


def grid_table(grid: Grid, request: Request, usual_marks: str) -> Table:
    check_limit(grid.name, "cells", len(grid.lines) * len(grid.columns))
    keep, exclusions = _data_rows(grid, request)
    cells, lines = grid.columns, grid.lines[keep]
    if not keep.all():
        cells = [column.take(np.flatnonzero(keep)) for column in cells]
    written, units = grid.head_row(grid.header.names), grid.head_row(grid.header.units)
    used = [at for at, column in enumerate(cells) if written[at] or column.filled().any()]
    names = dict(zip(used, header_names([written[at] for at in used]), strict=True))
    table = typed_table(grid.name, {names[at]: cells[at] for at in used}, lines, request, usual_marks)
    header = grid.header
    table = replace(
        table,
        units=table.units | {names[at]: unit for at in used if (unit := clean_unit(units[at]))},
        dialect=table.dialect
        | {
            "header_line": 0 if header.names is None else grid.head_lines[header.names],
            "units_row": header.units is not None,
        },
        exclusions=exclusions,
    )
    if request.options.footer_lines is None and _ends_in_sums(table):
        return table.without(np.arange(len(lines)) == len(lines) - 1, "the sums of the rows above")
    return table


def _data_rows(grid: Grid, request: Request) -> tuple[np.ndarray, list[Exclusion]]:
    exclusions = []

    def count(lines: Sequence[int] | np.ndarray, reason: str) -> None:
        if len(lines):
            exclusions.append(Exclusion("row", lines_of(grid.name, lines), len(lines), reason))

    header = grid.header
    above = [at for at in range(header.data) if any(grid.head[at]) and at not in (header.names, header.units)]
    count([grid.head_lines[at] for at in above], "above the data")
    keep = np.zeros(len(grid.lines), bool)
    for column in grid.columns:
        if not keep.all():
            keep |= column.filled()
    if len(grid.columns) == 1 and keep.any():
        keep[: np.flatnonzero(keep)[-1]] = True  # With one column, an empty line is a part without a value.
    gaps = [grid.head_lines[at] for at in range((header.names or 0) + 1, header.data) if not any(grid.head[at])]
    count(np.append(np.array(gaps, int), grid.lines[~keep]), "empty")
    for rows, reason in (
        (_repeats(grid, keep), "repeats the header"),
        (_footer(grid, keep, request.options.footer_lines), "footer"),
    ):
        rows = rows[keep[rows]]
        count(grid.lines[rows], reason)
        keep[rows] = False
    if grid.fields is not None and request.options.short_rows == "refuse" and len(grid.columns) > 1:
        _refuse_short_rows(grid, grid.fields, keep)
    return keep, exclusions


def _repeats(grid: Grid, keep: np.ndarray) -> np.ndarray:
    """Rows that say again what stood above the data, as in files that were appended to each other."""
    names, units = grid.head_row(grid.header.names), grid.head_row(grid.header.units)
    words = [name for name in names if name and not is_value(name)]
    if not words:
        return np.array([], int)
    probe = grid.columns[names.index(words[0])].text
    found = np.flatnonzero(np.asarray(pc.is_in(probe, pc.cast(words, probe.type))))
    repeats = []
    for at, row in zip(found, grid.rows(found), strict=True):
        if list(map(fold, row)) == list(map(fold, names)):
            repeats.append(at)
        elif len(words) > 1 and 2 * len(set(row) & set(words)) > len(words):
            raise InputError(
                f"{lines_of(grid.name, [grid.lines[at]])}: a second header, with other columns or another "
                "order. Split the file there."
            )
    first = grid.header.names or 0
    before = np.array(repeats, int)
    for position in range(grid.header.data):
        near = before + position - first
        near = near[(near >= 0) & (near < len(keep))]
        for at, row in zip(near, grid.rows(near), strict=True):
            original = grid.head_row(position)
            if position == grid.header.units and all(map(is_unit, row)) and row != original:
                _refuse_other_units(grid, at, row, units)
            is_label = position < first and row[0] == original[0] and not is_value(row[0])
            if position != first and (row == original or is_label):
                repeats.append(at)
    return np.unique(np.array(repeats, int))


def _refuse_other_units(grid: Grid, at: int, row: Row, units: Row) -> None:
    for old, new in zip(units, row, strict=True):
        if not same_unit(clean_unit(old), clean_unit(new)):
            where = lines_of(grid.name, [grid.lines[at]])
            raise InputError(f"{where}: a unit changes from {old} to {new}. Export all rows in one unit.")


def _footer(grid: Grid, keep: np.ndarray, declared: int | None) -> np.ndarray:
    if declared is not None:
        return np.flatnonzero(keep)[::-1][:declared][::-1]
    tail = np.flatnonzero(keep)[-_TAIL_ROWS:]
    rows = grid.rows(tail)
    if len(rows) < 2:
        return tail[:0]
    profile = Profile(rows[: len(rows) // 2])
    end = len(rows)
    while end > len(rows) // 2 and _is_footer(rows[end - 1], profile):
        end -= 1
    # A summary has one line "Max". An operator of that name has several.
    labels = [next(filter(None, row)) for row in rows[end:]]
    summaries = [label for label in labels if _SUMMARY.fullmatch(label)]
    return tail[end:] if len(set(summaries)) == len(summaries) else tail[:0]


def _is_footer(row: Row, profile: Profile) -> bool:
    """A labelled summary, or a remark that leaves most columns empty. A part that lacks values is neither."""
    cells = filled(row)
    if not cells:
        return bool(re.fullmatch(r"-{3,}", row[0]))
    if is_value(row[cells[0]]) or any(profile.fits(row, at) for at in cells if at not in profile.values):
        return False
    label = row[cells[0]]
    is_remark = cells[0] in profile.values or bool(re.search(r"[\s:*#=`]|^-|^end$|^eof$", label, re.IGNORECASE))
    is_sentence = " " in label and cells[-1] in profile.values and profile.is_foreign(row)
    return bool(_SUMMARY.fullmatch(label)) or is_sentence or (is_remark and 2 * len(cells) <= profile.width)


def _ends_in_sums(table: Table) -> bool:
    if len(table.frame) < 4:
        return False
    sums = 0
    for _, column in table.frame.items():
        if pd.isna(column.iloc[-1]):
            continue
        if column.dtype != float or not np.isclose(column.iloc[-1], column.iloc[:-1].sum(), rtol=1e-6, atol=0):
            return False
        sums += (column.iloc[:-1].abs() > 0).sum() >= 3
    return sums >= 2


def _refuse_short_rows(grid: Grid, fields: np.ndarray, keep: np.ndarray) -> None:
    names = grid.head_row(grid.header.names)
    needed = max((at + 1 for at, name in enumerate(names) if name), default=len(names))
    short = keep & (fields < needed)
    if short.any():
        raise InputError(
            f"{lines_of(grid.name, grid.lines[short])}: {fields[short][0]} fields where the header has "
            f"{needed}. Is the line cut off? If only empty cells at its end are left out, set "
            "`short_rows: pad` on the source; for lines below the table, set `footer_lines`."
        )
