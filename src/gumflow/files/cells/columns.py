"""Give each column its type. Every format ends here, so that all give the same table."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, time
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gumflow.files.cells import labels, times
from gumflow.files.cells.numbers import CODE, LOOKS_NUMERIC, Numbers, matches, number_text, parse_numbers, sample_of
from gumflow.files.cells.units import unit_in_cells, unit_in_name
from gumflow.files.names import match_names
from gumflow.files.table import Request, Table, lines_of, origin_of
from gumflow.plan.data import EVERY_COLUMN


@dataclass(frozen=True)
class Cells:
    """One column: trimmed text with nulls, and the numbers that the format itself stores as numbers."""

    text: pa.Array
    exact: np.ndarray | None = None
    marks: frozenset[str] = frozenset()
    """The decimal marks that the text behind `exact` proved."""

    @classmethod
    def of_numbers(cls, values: np.ndarray, marks: frozenset[str] = frozenset()) -> "Cells":
        return cls(_no_text(len(values)), values, marks)

    @classmethod
    def of_objects(cls, cells: Sequence[object]) -> "Cells":
        exact = np.array([_exact(cell) for cell in cells], float)
        text = [None if known else cell_text(cell) for cell, known in zip(cells, exact == exact, strict=True)]
        return cls(labels.trimmed(pa.array(text, pa.string())), exact)

    def filled(self) -> np.ndarray:
        has_text = np.asarray(self.text.is_valid())
        return has_text if self.exact is None else has_text | ~np.isnan(self.exact)

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(self.text.take(rows), None if self.exact is None else self.exact[rows], self.marks)

    def as_text(self) -> pa.Array:
        return self.text if self.exact is None else pc.coalesce(self.text, number_text(self.exact))


@lru_cache(maxsize=1)
def _no_text(rows: int) -> pa.Array:
    """Shared by a file's numeric columns, as even empty text takes four bytes a row."""
    return pa.nulls(rows, pa.string())


def cell_text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def _exact(cell: object) -> float:
    if isinstance(cell, bool) or not isinstance(cell, int | float | Decimal):
        return np.nan
    # Longer integers are ids, whose last digits a float would lose.
    return float(cell) if isinstance(cell, float) or abs(float(Decimal(cell))) < 2**53 else np.nan


def stand_ins(missing: Mapping[str, Sequence[str]], name: str) -> tuple[list[str], list[float]]:
    """What the plan declares to mean "no value" in a column: as written, and as numbers."""
    words = [*missing.get(EVERY_COLUMN, ()), *missing.get(name, ())]
    values = []
    for word in words:
        with suppress(ValueError):
            values.append(float(word.replace(",", ".")))
    return words, values


def typed_table(
    name: str, columns: Mapping[str, Cells], lines: np.ndarray, request: Request, usual_marks: str
) -> Table:
    """Type the columns. `usual_marks` are the decimal marks that go without saying in this kind of file."""
    typist = _Typist(name, lines, request)
    ids, categories, numbers = (
        set(match_names(wanted, columns).values()) for wanted in (request.ids, request.categories, request.numbers)
    )
    missing = {found: request.missing[key] for key, found in match_names(request.missing, columns).items()}
    missing[EVERY_COLUMN] = request.missing.get(EVERY_COLUMN, ())
    for column, cells in columns.items():
        if column in ids:
            typist.done[column] = labels.identifiers(cells.as_text())
        elif column in categories:
            text = labels.categories(labels.text_series(cells.as_text()))
            typist.done[column] = text.mask(text.isin(stand_ins(missing, column)[0]))
        else:
            typist.add(column, cells, stand_ins(missing, column), column in numbers)
    typist.settle_numbers(usual_marks)
    return Table(
        name,
        pd.DataFrame({column: typist.done[column] for column in columns}, copy=False),
        origin_of(name, lines),
        units={column: unit for column in columns if (unit := unit_in_name(column))} | typist.units,
        doubts=typist.doubts,
        dialect=typist.dialect,
        notes=typist.notes,
    )


@dataclass
class _Typist:
    """Collects a file's columns. Numbers wait until all are seen, as one column can settle another."""

    name: str
    lines: np.ndarray
    request: Request
    done: dict[str, Any] = field(default_factory=dict)
    waiting: dict[str, tuple[Cells, Numbers, list[float]]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    dialect: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    after_date: bool = False

    def add(self, column: str, cells: Cells, declared: tuple[list[str], list[float]], numeric: bool) -> None:
        after_date, self.after_date = self.after_date, False
        words, values = declared
        if words:
            named = np.asarray(pc.is_in(cells.text, pa.array(words, pa.string())))
            cells = replace(cells, text=labels.blanked(cells.text, named))
        if unit := unit_in_cells(sample_of(cells.text).to_pylist()):
            self.units[column] = unit
            cells = replace(cells, text=pc.replace_substring_regex(cells.text, rf"(\d) ?\Q{unit}\E$", r"\1"))
        if (numbers := self._numbers(cells, numeric)) is not None:
            self.waiting[column] = (cells, numbers, values)
            return
        text = labels.categories(labels.text_series(cells.as_text()))
        parsed = self._time(column, pa.array(text), after_date)
        self.done[column] = text if parsed is None else parsed

    def _numbers(self, cells: Cells, numeric: bool) -> Numbers | None:
        if cells.exact is not None and cells.text.null_count == len(cells.text):
            return Numbers(cells.exact, np.zeros(len(cells.text), bool), cells.marks, {})
        text, stored = cells.text, 0 if cells.exact is None else int((~np.isnan(cells.exact)).sum())
        sample = sample_of(text)
        if not (numeric or stored or matches(sample, f"^(?:{LOOKS_NUMERIC}|{labels.EMPTY}|$)$").any()) and sample:
            return None
        numbers = parse_numbers(text, self.request.options.decimal)
        if numbers.is_text.any():
            is_text = numbers.is_text & ~matches(text, f"^(?:{labels.EMPTY}|None)$")
            numbers = Numbers(numbers.values, is_text, numbers.marks, numbers.unsure)
        if numeric:
            return numbers
        count = stored + int((~np.isnan(numbers.values)).sum())
        if numbers.is_text.sum() >= max(count, 1):
            return None
        is_code = not numbers.marks and not numbers.unsure and matches(text, CODE).any()
        return None if is_code else numbers

    def _time(self, column: str, text: pa.Array, after_date: bool) -> pd.Series | None:
        # 08.10.07 is a date by itself and a time of day after a date.
        clock = times.parse_clock(text) if times.looks_like(text, times.CLOCK) else None
        if times.looks_like(text, times.DATE) and not (after_date and clock is not None):
            try:
                dates, day_first = times.parse_dates(text, self.request.options.day_first)
            except times.UnclearTimeError as error:
                if clock is None:
                    self.after_date = True
                    self._doubt(column, text, error.row, str(error))
            else:
                self.after_date = True
                if day_first is not None:
                    self.dialect["day_first"] = day_first
                return dates
        return None if clock is None else times.clock_text(clock)

    def settle_numbers(self, usual_marks: str) -> None:
        proven = {mark for _, numbers, _ in self.waiting.values() for mark in numbers.marks}
        if len(proven) == 1:
            self.dialect["decimal"] = next(iter(proven))
        for column, (cells, numbers, declared) in self.waiting.items():
            values = numbers.values
            if numbers.unsure:
                mark = self._mark(column, cells, numbers, proven, usual_marks)
                if mark is None:
                    self.done[column] = labels.text_series(cells.as_text())
                    continue
                self.dialect.setdefault("decimal", mark)
                values = numbers.settled(mark)
            if cells.exact is not None and values is not cells.exact:
                values = np.where(np.isnan(cells.exact), values, cells.exact)
            if declared:
                values = np.where(np.isin(values, declared), np.nan, values)
            if numbers.is_text.any():
                self.done[column] = labels.text_series(pc.if_else(numbers.is_text, cells.text, number_text(values)))
            elif times.DATE_NAME.search(column) and times.are_excel_dates(values):
                self.done[column] = times.from_excel(pd.Series(values))
            else:
                self.done[column] = values

    def _mark(self, column: str, cells: Cells, numbers: Numbers, proven: set[str], usual: str) -> str | None:
        """The decimal mark for cells such as 1,234: by the plan, the column, the file, or its kind."""
        if self.request.options.decimal:
            return self.request.options.decimal
        if len(numbers.marks) == 1:
            return next(iter(numbers.marks))
        seen, rows = next(iter(numbers.unsure.items()))
        if len(numbers.unsure) == 1 and not numbers.marks:
            if proven == {seen} or (not proven and seen in usual):
                return seen
            # A whole column of 50,012 in a file where the comma is usual may well come from another device.
            is_disputed = seen in usual and len(rows) == len(cells.text) - cells.text.null_count
            if len(proven) == 1 and not is_disputed and seen != self.request.never_thousands:
                self.notes.append(
                    f"{self.name}, column {column!r}: {seen!r} in {cells.text[rows[0]].as_py()} is read as a "
                    "thousands separator, as other columns have the other decimal mark. "
                    "If that is wrong, set `decimal` on the source."
                )
                return next(iter(proven))
        reason = 'may have decimals or thousands. Set `decimal: "."` or `decimal: ","` on the source'
        self._doubt(column, cells.text, int(rows[0]), reason)
        return None

    def _doubt(self, column: str, text: pa.Array, row: int, reason: str) -> None:
        where = lines_of(self.name, [self.lines[row]])
        self.doubts[column] = f"{where}, column {column!r}: {text[row].as_py()!r} {reason}."
