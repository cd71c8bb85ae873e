"""Find the names, the units and the first row of data among the first rows of a file or sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gumflow.errors import InputError
from gumflow.files.cells.labels import IS_EMPTY
from gumflow.files.cells.numbers import LOOKS_NUMERIC, PLAIN
from gumflow.files.cells.times import CLOCK, DATE
from gumflow.files.cells.units import is_unit
from gumflow.plan.data import FileOptions

HEAD_ROWS = 500
"""How many rows are searched, unless the plan names the header's line."""

Row = Sequence[str]
_VALUES = [re.compile(pattern) for pattern in (f"{LOOKS_NUMERIC}|{PLAIN}", CLOCK, DATE)]


@dataclass(frozen=True)
class Header:
    """Positions among the rows; `names` is None for a table without a header."""

    names: int | None
    units: int | None
    data: int


def is_value(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _VALUES)


def filled(row: Row) -> list[int]:
    return [position for position, cell in enumerate(row) if cell and not IS_EMPTY(cell)]


class Profile:
    """What the cells of some data rows look like, to tell other rows from them."""

    def __init__(self, rows: Sequence[Row]) -> None:
        cells: dict[int, list[str]] = {}
        for row in rows:
            for position in filled(row):
                cells.setdefault(position, []).append(row[position])
        self.width = len(cells)
        self.values = {at for at, column in cells.items() if 2 * sum(map(is_value, column)) > len(column)}
        self._shapes = {at: set(map(_shape, column)) for at, column in cells.items() if at not in self.values}

    def fits(self, row: Row, position: int) -> bool:
        if position in self.values:
            return is_value(row[position])
        return _shape(row[position]) in self._shapes.get(position, ())

    def is_data(self, row: Row) -> bool:
        """Values where the data has values, and known text, if any, where it has text."""
        cells = filled(row)
        words = [at for at in cells if at in self._shapes]
        return (
            2 * len(cells) > self.width
            and all(is_value(row[at]) for at in cells if at in self.values)
            and (not words or any(self.fits(row, at) for at in words))
        )

    def is_foreign(self, row: Row) -> bool:
        return not any(self.fits(row, at) for at in filled(row))


def find_header(name: str, rows: Sequence[Row], lines: Sequence[int], options: FileOptions) -> Header:
    """`rows` are trimmed cells and `lines` their line numbers."""
    used = [at for at, row in enumerate(rows) if filled(row)]
    if not used:
        raise InputError(f"{name} is empty.")
    if options.header_line == 0:
        return Header(None, None, used[0])
    with_values = [at for at in used if any(map(is_value, rows[at]))]
    profile = Profile([rows[at] for at in _body(rows, with_values)])
    if options.header_line is not None:
        if options.header_line not in lines:
            raise InputError(f"{name} has no line {options.header_line}, which `header_line` names.")
        names = lines.index(options.header_line)
    elif not profile.values:
        names = max(used, key=lambda at: len(filled(rows[at])))
    else:
        names = _names_row(name, rows, used, profile)
    return _around(rows, names, profile, options.units_row)


def _body(rows: Sequence[Row], with_values: list[int]) -> list[int]:
    """Rows that are surely data: the later ones of those that are not much emptier than the rest."""
    counts = {at: len(filled(rows[at])) for at in with_values}
    most = max((counts[at] for at in with_values[len(with_values) // 2 :]), default=0)
    full = [at for at in with_values if 2 * counts[at] > most]
    return full[len(full) // 2 :][-40:]


def _names_row(name: str, rows: Sequence[Row], used: list[int], profile: Profile) -> int:
    first_data = next((at for at in used if profile.is_data(rows[at])), len(rows))
    above = [at for at in used if at < first_data]
    wide = [at for at in above if 2 * len(filled(rows[at])) >= profile.width]
    worded = [at for at in wide if profile.is_foreign(rows[at])]
    most = max((_distinct(rows[at]) for at in worded), default=0)
    if wide and most < profile.width - 1 and max(_distinct(rows[at]) for at in wide) > most:
        # Spectra have numbers for most of their names.
        return max(wide, key=lambda at: _distinct(rows[at]))
    if not worded:
        raise InputError(
            f"{name}: no line with column names was found above the data. Set `header_line` on the source "
            "to its number, or to 0 if there is none."
        )
    fullest = [at for at in worded if _distinct(rows[at]) == most]
    fullest = [at for at in fullest if not _is_units(rows[at])] or fullest[:1]
    # "Key, value" lines above a narrow table are as full as its header. A wide table's names come first.
    names = rows[fullest[0] if profile.width > 2 else fullest[-1]]
    return next(at for at in fullest if rows[at] == names)


def _around(rows: Sequence[Row], names: int, profile: Profile, units_row: bool | None) -> Header:
    """Look for units beside the names, and pass over further header lines below them."""
    units, data = (names + 1, names + 2) if units_row and names + 1 < len(rows) else (None, names + 1)
    if units_row is None and names and len(rows[names - 1]) >= profile.width and _is_units(rows[names - 1]):
        units = names - 1
    while profile.values and data < len(rows) and profile.is_foreign(row := rows[data]):
        may_be_units = _is_units(row) or (data == names + 1 and _is_odd_units(row, profile))
        if units is None and units_row is None and may_be_units:
            units = data
        elif not _is_filler(row, profile):
            break
        data += 1
    return Header(names, units, data)


def _is_odd_units(row: Row, profile: Profile) -> bool:
    """Short words of any kind, above the numbers and not above the text."""
    cells = filled(row)
    has_text = profile.width > len(profile.values)
    return has_text and _distinct(row) > 1 and all(at in profile.values and len(row[at]) < 12 for at in cells)


def _is_filler(row: Row, profile: Profile) -> bool:
    """A gap, a rule, a marker or a second line of names; not a part whose cells are empty or say "error"."""
    cells = [row[at] for at in filled(row)]
    if not cells:
        is_rule = any(cell.startswith("---") for cell in row)
        return is_rule or (not all(row[: profile.width]) and set(row) <= {"", "-"}) or not row
    return len(row) == 1 < profile.width or len(cells) == len(set(cells)) > max(2, profile.width / 2)


def _distinct(row: Row) -> int:
    return len(set(row) - {""})


def _is_units(row: Row) -> bool:
    cells = [row[at] for at in filled(row)]
    return bool(cells) and 2 * sum(map(is_unit, cells)) >= len(cells)


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)
