"""The physical values that a model was trained on. It has seen them, so they neither correct nor judge it."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from gumflow.arrays import Floats, Indices
from gumflow.dataset.schema import Schema


@dataclass(frozen=True)
class TrainingValues:
    """Each is known by its part's id and inputs, and by itself, as an id may come again."""

    hashes: Indices

    @classmethod
    def of(cls, schema: Schema, ids: Sequence[str], inputs: pd.DataFrame, measurands: Mapping[str, Floats]) -> Self:
        hashes = set[int]()
        for name, values in measurands.items():
            rows = np.flatnonzero(np.isfinite(values))
            parts = list(_parts(schema, [ids[row] for row in rows.tolist()], inputs.iloc[rows]))
            # Without ids, parts that are alike in training will be made again, and a coarse gauge repeats itself.
            counts = Counter(parts)
            hashes |= {_hash(part, name, y) for part, y in zip(parts, values[rows], strict=True) if counts[part] == 1}
        return cls(np.array(sorted(hashes), np.int64))

    def include(
        self, schema: Schema, ids: Sequence[str], inputs: pd.DataFrame, values: Sequence[tuple[str, float]]
    ) -> list[bool]:
        """For parts, each with a measurand and its value."""
        parts = _parts(schema, ids, inputs)
        return [_hash(part, *value) in self._known for part, value in zip(parts, values, strict=True)]

    @cached_property
    def _known(self) -> frozenset[int]:
        return frozenset(self.hashes.tolist())


def _parts(schema: Schema, ids: Sequence[str], inputs: pd.DataFrame) -> Iterator[str]:
    """Lags depend on a file's other rows. By time, a sample's window of inputs is not that of its result."""
    lags = {lag.name for lag in schema.lags}
    columns = [
        [f"{cell:.7g}" for cell in inputs[one.name]] if one.kind == "number" else inputs[one.name].fillna("").tolist()
        for one in schema.inputs
        if one.name not in lags and not schema.by_time
    ]
    return map(repr, zip(map(str, ids) if schema.part_id else [""] * len(ids), *columns, strict=True))


def _hash(part: str, measurand: str, value: float) -> int:
    digest = hashlib.sha256(f"{part} {measurand!r} {value:.10g}".encode()).digest()
    return int.from_bytes(digest[:8], "big", signed=True)
