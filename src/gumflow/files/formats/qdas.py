"""The Q-DAS ASCII transfer format: `.dfq`, or a description `.dfd` with its values in `.dfx`.

A row is one measured part. It has a column per characteristic, and one per additional field that is used.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from gumflow.errors import InputError, listing
from gumflow.files.cells.columns import Cells, typed_table
from gumflow.files.cells.labels import trimmed
from gumflow.files.formats.encoding import as_utf8
from gumflow.files.limits import check_limit
from gumflow.files.names import find_name, header_names
from gumflow.files.table import Exclusion, Request, Table, lines_of

VALUE, ATTRIBUTE, TIME = "K0001", "K0002", "K0004"
_POSITIONS = [VALUE, ATTRIBUTE, TIME, "K0005", "K0006", "K0007", "K0008", "K0010", "K0011", "K0012"]
_COUNTED_POSITIONS = ["K0020", "K0021", "", *_POSITIONS[1:]]
_FIELDS = {
    TIME: "time",
    "K0005": "event",
    "K0006": "batch",
    "K0007": "cavity",
    "K0008": "operator",
    "K0009": "text",
    "K0010": "machine",
    "K0012": "gauge",
    "K0014": "serial",
    "K0053": "order",
}
# In a line of values these stay in force until they are given again.
_CARRIED = (TIME, "K0006", "K0007", "K0008", "K0010", "K0012")
_ID_FIELDS = ("K0014", "K0055", "K0006", "K0009")
_K_LINE = re.compile(r"(K\d{4})(?:/(\d+))?((?:/\d+)*)(?:[ \t](.*))?")
_NATURAL_BOUNDARY = "2"
_LOOSE = "from a K-line"
_EXPORT_ALL = "Export every characteristic for every part, with attribute 255 where it was not measured."


@dataclass
class _File:
    name: str
    described: dict[int, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))
    readings: dict[int, list[dict[str, str]]] = field(default_factory=lambda: defaultdict(list))
    lines: list[int] = field(default_factory=list)

    def add_reading(self, characteristic: int, fields: dict[str, str], line: int) -> None:
        self.readings[characteristic].append(fields)
        if len(self.readings[characteristic]) > len(self.lines):
            self.lines.append(line)

    def add_values(self, text: str, line: int) -> None:
        row = len(self.lines)
        for characteristic, cell in enumerate(text.rstrip("\x0f").split("\x0f"), 1):
            if characteristic not in self.described:
                raise InputError(f"{self.name}, line {line}: more values than there are characteristics.")
            earlier = self.readings[characteristic]
            counted = self.described[characteristic].get("K2004") == "1" and cell.count("\x14") >= 2
            keys = _COUNTED_POSITIONS if counted else _POSITIONS
            given = {key: part.strip() for key, part in zip(keys, cell.split("\x14"), strict=False) if key}
            fields = {key: earlier[-1][key] for key in _CARRIED if earlier and key in earlier[-1]}
            earlier += [{} for _ in range(row - len(earlier))]
            self.add_reading(characteristic, fields | {key: part for key, part in given.items() if part}, line)

    def add_field(self, key: str, index: int | None, text: str, line: int) -> None:
        """Without an index a line has a cell per characteristic; index 0 stands for all of them."""
        cells = dict(enumerate(text.split("\x0f"), 1)) if index is None else {index: text}
        for characteristic, cell in cells.items():
            if key in (VALUE, "K0020"):
                self.add_reading(characteristic, {key: cell.strip(), _LOOSE: ""}, line)
            elif key < "K0100":
                for readings in [self.readings[characteristic]] if characteristic else self.readings.values():
                    if readings and (characteristic or len(readings) == len(self.lines)):
                        readings[-1][key] = cell.strip()
            elif key.startswith("K2"):
                self.described[characteristic][key] = cell.strip()


def read(path: Path, data: bytes, request: Request) -> Table:
    """`data` is the `.dfq` file, or the `.dfd` file followed by the `.dfx` file."""
    text, encoding = as_utf8(path.name, data, request.options.encoding)
    file = _parse(path.name, text.decode())
    for_all = file.described.pop(0, {})
    described = {index: for_all | file.described[index] for index in sorted(file.described)}
    if not described:
        raise InputError(f"{path.name} describes no characteristic (K2001, K2002). Is it a Q-DAS file?")
    check_limit(path.name, "columns", len(described))
    check_limit(path.name, "cells in a sheet or query", len(described) * len(file.lines))
    extra = _additional_fields(file)
    id_field = _id_field(file, extra, request.options.id_field)
    titles = {key: _FIELDS.get(key, key) for key in extra}
    if id_field is not None:
        # The id goes by the name that the plan has for it, unless that is another column's.
        others = [*(titles[key] for key in titles if key != id_field), *map(_title, described.values())]
        titles[id_field] = next((name for name in request.ids if not find_name(name, others)), "part_id")
    names = header_names([*titles.values(), *map(_title, described.values())])
    about = dict(zip(names[len(titles) :], described.values(), strict=True))
    cells, exclusions = list(extra.values()), []
    for name, index in zip(about, described, strict=True):
        values, invalid = _values(file, index)
        cells.append(values)
        if invalid:
            reason = f"the value of {name!r} is marked as invalid or empty"
            exclusions.append(Exclusion("row", lines_of(path.name, invalid), len(invalid), reason))
    columns = {name: Cells(trimmed(pa.array(column, pa.string()))) for name, column in zip(names, cells, strict=True)}
    request = replace(request, options=request.options.model_copy(update={"decimal": "."}))
    request = replace(request, ids=[*request.ids, *(titles[key] for key in titles if key != TIME)])
    table = typed_table(path.name, columns, np.array(file.lines, int), request, ".")
    return replace(
        table,
        units={name: fields["K2142"] for name, fields in about.items() if fields.get("K2142")},
        limits={name: pair for name, fields in about.items() if (pair := _limits(file, fields)) != (None, None)},
        dialect={"format": "qdas", "encoding": encoding, "id_field": id_field} | table.dialect,
        exclusions=exclusions,
    )


def _parse(name: str, text: str) -> _File:
    file = _File(name)
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = line.strip(" \t\x1a\ufeff")
        if found := _K_LINE.fullmatch(line):
            key, index, deeper, content = found.groups()
            if deeper and key < "K0100":
                raise InputError(
                    f"{name}, line {number}: {key}/{index}{deeper} belongs to a gauge study or addresses an "
                    "earlier value, which is not supported. Export the values as one series."
                )
            if key.startswith("K1") and int(index or 0) > 1:
                raise InputError(f"{name}, line {number}: a second part type begins. Export one type per file.")
            file.add_field(key, None if index is None else int(index), content or "", number)
        elif line:
            file.add_values(line, number)
    return file


def _title(fields: dict[str, str]) -> str:
    return fields.get("K2002") or fields.get("K2001", "")


def _values(file: _File, characteristic: int) -> tuple[list[str], list[int]]:
    """A characteristic's cells, and the lines whose attribute withdraws the value."""
    readings = file.readings[characteristic]
    valid = [reading.get(ATTRIBUTE, "0") in ("0", "") for reading in readings]
    if len(readings) < len(file.lines) and any(r.keys() & {_LOOSE, "K0014"} == {_LOOSE} for r in readings):
        raise InputError(
            f"{file.name}: characteristic {characteristic} has {len(readings)} values for {len(file.lines)} "
            f"parts, and they do not say for which. {_EXPORT_ALL}"
        )
    # The format has either decimal mark and no thousands separator.
    written = [reading.get(VALUE, reading.get("K0021", "")).replace(",", ".") for reading in readings]
    cells = [cell if is_valid else "" for cell, is_valid in zip(written, valid, strict=True)]
    invalid = [line for line, ok in zip(file.lines, valid, strict=False) if not ok]
    return cells + [""] * (len(file.lines) - len(cells)), invalid


def _additional_fields(file: _File) -> dict[str, list[str]]:
    """Per field, its first entry in each row."""
    columns: dict[str, list[str]] = defaultdict(lambda: [""] * len(file.lines))
    for _, readings in sorted(file.readings.items()):
        for row, reading in enumerate(readings):
            for key, cell in reading.items():
                cell = cell.removeprefix("#") if key == "K0006" else cell
                if key in (VALUE, ATTRIBUTE, "K0020", "K0021") or not cell:
                    continue
                if key == "K0014" and columns[key][row] not in ("", cell):
                    raise InputError(
                        f"{file.name}, line {file.lines[row]}: the values of parts {columns[key][row]!r} and "
                        f"{cell!r} fall into one row. {_EXPORT_ALL}"
                    )
                columns[key][row] = columns[key][row] or cell
    return {key: cells for key, cells in sorted(columns.items()) if set(cells) - {"", "0"}}


def _id_field(file: _File, extra: dict[str, list[str]], declared: str | None) -> str | None:
    if declared is not None and declared not in extra:
        raise InputError(f"{file.name} has no field {declared} for `id_field`. It has {listing(extra) or 'none'}.")
    if declared or "K0014" in extra:
        return declared or "K0014"
    # Some machines put the serial number into another field, which then differs from row to row.
    return next((key for key in _ID_FIELDS if len(set(extra.get(key, ())) - {""}) == len(file.lines) > 0), None)


def _limits(file: _File, fields: dict[str, str]) -> tuple[float | None, float | None]:
    def number(key: str) -> float | None:
        try:
            return float(fields[key].replace(",", ".")) if fields.get(key) else None
        except ValueError:
            raise InputError(f"{file.name}: {key} of {_title(fields)!r} is {fields[key]!r}, not a number.") from None

    def limit(absolute: str, allowance: str, kind: str) -> float | None:
        if fields.get(kind) == _NATURAL_BOUNDARY:
            return None
        value, nominal, offset = number(absolute), number("K2101"), number(allowance)
        if value is None and nominal is not None and offset is not None:
            return round(nominal + offset, 12)
        return value

    lower, upper = limit("K2110", "K2112", "K2120"), limit("K2111", "K2113", "K2121")
    return (None, None) if lower == upper else (lower, upper)
