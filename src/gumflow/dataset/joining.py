"""Join tables on the part id, without ever multiplying rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gumflow.dataset.problems import Problems
from gumflow.dataset.rules import Extract, Keys, Rules
from gumflow.errors import InputError, listing
from gumflow.files.table import Table


@dataclass(frozen=True)
class Joined:
    table: Table
    keys: Keys
    origins: dict[str, pd.DataFrame]
    """Per column, the file and line of each cell."""
    measured_with: dict[str, str] = field(default_factory=dict)
    """Columns that come from a source of measurements, and its name."""
    problems: Problems = field(default_factory=Problems)

    def take(self, rows: np.ndarray, table: Table | None = None) -> "Joined":
        shared = {id(origin): origin for origin in self.origins.values()}
        taken = {key: origin.iloc[rows].reset_index(drop=True) for key, origin in shared.items()}
        origins = {column: taken[id(origin)] for column, origin in self.origins.items()}
        return replace(self, table=table or self.table.take(rows), origins=origins, problems=self.problems.take(rows))


def join(extracts: Sequence[Extract], keys: Keys, rules: Rules) -> Joined:
    """The first table's rows lead. Ids that a table still repeats are problems."""
    tables, part_id = [extract.table for extract in extracts], keys.part_id
    if len(tables) > 1 and keys.inputs is not None:
        _require_joinable(tables, part_id, keys.inputs)
    table = tables[0]
    if part_id is None or part_id not in table.frame:
        assert len(tables) == 1
        return Joined(table, keys, dict.fromkeys(table.frame.columns, table.origin))
    ids, spellings = _parts_of([own.frame[part_id] for own in tables], rules)
    rows = np.where(np.arange(len(ids)) < len(table.frame), np.arange(len(ids)), -1)
    table = table.take(rows).with_column(part_id, ids)
    joined = Joined(table, keys, dict.fromkeys(table.frame.columns, table.origin))
    for number, (extract, spelled) in enumerate(zip(extracts, spellings, strict=True), 1):
        other = extract.table
        if number > 1:
            rows = _rows_for(ids, spelled)
            matched = other.take(rows) if rules.every_part else _matched(table, other, part_id, spelled)
            joined = _beside(joined, replace(extract, table=matched), number)
        if rules.every_part:
            joined.problems.flag(rows < 0, f"it is not in {other.name}")
        if (again := repeated(other, part_id)).any():
            joined.problems.flag(ids.isin(spelled[again]).to_numpy(), f"its id is repeated in {other.name}")
            joined.problems.repeated.append(other.take(np.flatnonzero(again)))
    name = listing((own.name for own in tables), rules.names_shown) if rules.every_part else table.name
    return replace(joined, table=replace(joined.table, name=name))


def repeated(table: Table, part_id: str) -> np.ndarray:
    ids = table.frame[part_id]
    return np.asarray(ids.duplicated(keep=False) & ids.notna())


def respelled(ids: pd.Series, known: pd.Series) -> pd.Series:
    """Spell ids as `known` does, where one side has lost all leading zeros, as in a spreadsheet."""
    ours, theirs = (pd.Series(side.dropna().unique(), dtype="str") for side in (ids, known))
    bare_ours, bare_theirs = (side.str.replace(r"^0+(\d+)$", r"\1", regex=True) for side in (ours, theirs))
    one_side_padded = bare_ours.equals(ours) != bare_theirs.equals(theirs)
    if not (one_side_padded and bare_ours.is_unique and bare_theirs.is_unique):
        return ids
    spelling = bare_ours.map(pd.Series(theirs.array, bare_theirs)).fillna(ours)
    return ids.map(pd.Series(spelling.array, ours)).astype("str")


def _parts_of(written: list[pd.Series], rules: Rules) -> tuple[pd.Series, list[pd.Series]]:
    """The ids of the joined table, and each table's ids in that spelling."""
    ids, spellings = written[0], written[:1]
    for own in written[1:]:
        spellings.append(spelled := respelled(own, ids))
        if rules.every_part:
            ids = pd.concat([ids, spelled[~spelled.isin(ids) & ~spelled.duplicated()]], ignore_index=True)
    return ids, spellings


def _rows_for(ids: pd.Series, other: pd.Series) -> np.ndarray:
    """For each id its position in `other`, or -1. An id that `other` repeats gives its first row."""
    firsts = np.flatnonzero(~other.duplicated() & other.notna())
    found = pd.Index(other.iloc[firsts]).get_indexer(ids)
    return np.asarray(np.append(firsts, -1)[found])


def _matched(base: Table, other: Table, part_id: str, ids: pd.Series) -> Table:
    """The rows of `other` for the parts of `base`, with a note on how many were found."""
    written, known = other.frame[part_id], base.frame[part_id]
    strangers = ~ids.isin(known).to_numpy()
    other = other.with_column(part_id, ids).without(strangers, f"the part is not in {base.name}")
    rows = _rows_for(known, other.frame[part_id])
    found = int((rows >= 0).sum())
    note = (
        f"{other.name}: {found:,} of the {len(known):,} parts in {base.name} are matched"
        + ("" if ids.equals(written) else ", leading zeros aside")
        + (f"; {strangers.sum():,} of its rows match no part" if strangers.any() else "")
        + (f" (ids are {listing(written[:3])} here and {listing(known[:3])} there)." if not found else ".")
    )
    return other.take(rows).noting(note)


def _beside(joined: Joined, extract: Extract, number: int) -> Joined:
    """Add the new columns of the `number`th table, whose rows are those of `joined`."""
    left, right, keys = joined.table, extract.table, joined.keys
    measured_with = dict(joined.measured_with)
    for name in [name for name in right.frame if name in left.frame and _differ(left.frame[name], right.frame[name])]:
        if keys.inputs is None:
            if name in keys.measurands or (extract.is_process and name not in (keys.time, *keys.ignored)):
                raise InputError(
                    f"{left.name} and {right.name} both have a column {name!r}, with different values. "
                    "Rename one, or list it under data.ignore. To stack files, use one path with *."
                )
            right = right.renamed({name: f"{name} (source {number})"})
            measured_with[f"{name} (source {number})"] = right.name
        elif name in keys.inputs:
            raise InputError(f"{left.name} and {right.name} both have the input {name!r}, with different values.")
    new = [name for name in right.frame if name not in left.frame]
    if not extract.is_process:
        measured_with |= dict.fromkeys(new, right.name)
    table = replace(
        left,
        frame=pd.concat([left.frame, right.frame[new]], axis=1),
        units=right.units | left.units,
        limits=right.limits | left.limits,
        doubts={name: doubt for name, doubt in right.doubts.items() if name in new} | left.doubts,
        records=left.records + right.records,
        exclusions=left.exclusions + right.exclusions,
        notes=left.notes + right.notes,
    )
    origins = joined.origins | dict.fromkeys(new, right.origin)
    return replace(joined, table=table, origins=origins, measured_with=measured_with)


def _differ(one: pd.Series, other: pd.Series) -> bool:
    both = one.notna() & other.notna()
    return not (one[both].astype(object) == other[both].astype(object)).all()


def _require_joinable(tables: list[Table], part_id: str | None, inputs: frozenset[str]) -> None:
    held = [inputs & set(table.frame) for table in tables]
    for table, own in zip(tables, held, strict=True):
        if fuller := next((other for other in held if own < other), None):
            raise InputError(
                f"{table.name} lacks {listing(map(repr, sorted(fuller - own)))}, which the other files have."
            )
        if part_id not in table.frame:
            known = repr(part_id) if part_id else "that the model knows"
            raise InputError(f"The files hold different inputs, and {table.name} has no part id {known} to join on.")
