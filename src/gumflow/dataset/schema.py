"""What a model remembers of its training data, so that later files are read the same way."""

from functools import cached_property
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict

from gumflow.plan.data import Duplicates, Feature, FileOptions, TraceOptions


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Input(_Frozen):
    name: str
    kind: Literal["number", "category"]
    unit: str | None = None


class Lag(_Frozen):
    """The value of `column` for the part made `steps` parts earlier."""

    column: str
    steps: int

    @property
    def name(self) -> str:
        return f"{self.column} (lag {self.steps})"


class TraceSchema(_Frozen):
    options: TraceOptions
    signals: list[str]
    features: list[Feature]
    segments: int
    phases: list[str] = []
    units: dict[str, str] = {}


class Dialect(_Frozen):
    """How one training source was read: what its plan declared, and that with what was detected."""

    declared: FileOptions
    settled: FileOptions
    part_id: str | None = None
    duplicates: Duplicates | None = None


class Schema(_Frozen):
    """`inputs` are the model's, trace features and lags included; `columns` are what a caller supplies."""

    part_id: str | None = None
    time: str | None = None
    clock: str | None = None
    inputs: list[Input]
    columns: list[Input]
    lags: list[Lag] = []
    traces: TraceSchema | None = None
    missing: dict[str, list[str]] = {}
    dialects: list[Dialect] = []
    units: dict[str, str] = {}
    lookalikes: list[str] = []
    """Other columns of the training data, such as `t311` beside the input `T311`."""
    constants: dict[str, float | str] = {}
    """Settings that never changed in training. They are no inputs, but another value is unknown ground."""

    @cached_property
    def input_index(self) -> pd.Index:
        """The inputs' names. Building an index costs more than measuring one part."""
        return pd.Index([column.name for column in self.inputs])

    def __eq__(self, other: object) -> bool:
        # pydantic would also compare the cached index.
        return isinstance(other, Schema) and self.model_dump() == other.model_dump()
