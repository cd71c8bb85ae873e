"""The keys of a source that say how its rows become parts."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gumflow.plan.section import EVERY_COLUMN, Section, Words, listed

Reduction = Literal["mean", "sum", "count", "first", "last", "min", "max"]

_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400}
_DURATION = re.compile(rf"(\d{{1,12}}(?:\.\d+)?) ?(?:({'|'.join(_SECONDS)})s?)?")
_LONGEST = 100 * 365 * 86400


def length_of(duration: str) -> tuple[float, bool]:
    """In seconds and True; or the bare number and False, for a time that is a count."""
    if not (found := _DURATION.fullmatch(duration.strip())):
        raise ValueError(f"{duration!r} is no duration. Write it as 30s, 90min, 1.5h or 2d, and never negative.")
    length = float(found[1]) * _SECONDS.get(found[2], 1)
    if found[2] and length > _LONGEST:
        raise ValueError(f"{duration!r} is longer than 100 years.")
    return length, bool(found[2])


def _duration(text: str) -> str:
    length_of(text)
    return text


def _positive(text: str) -> str:
    if length_of(text)[0] < 1e-6:
        raise ValueError("it must be longer than zero.")
    return text


def _or_under(key: str) -> BeforeValidator:
    """What is no mapping is short for one with this key."""
    return BeforeValidator(lambda given: given if isinstance(given, dict | Section) else {key: given})


def _all_or_some(given: Any) -> Any:
    return {"true": [EVERY_COLUMN], "false": []}.get(str(given).lower(), listed(given))


Duration = Annotated[str, AfterValidator(_duration)]
Interval = Annotated[str, AfterValidator(_positive)]
Reductions = Annotated[list[Reduction], BeforeValidator(listed), Field(min_length=1)]


class Condition(Section):
    """What a cell must be for its row to count. The word "" stands for an empty cell."""

    one_of: Words | None = None
    none_of: Words | None = None
    min: str | None = None
    max: str | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.one_of or self.none_of or self.min or self.max):
            raise ValueError("give a value, a list of values, or some of one_of, none_of, min and max.")
        return self


class Long(Section):
    """The columns of a table that has a row per value."""

    name: Words = Field(min_length=1)
    value: str
    unit: str | None = None
    lower: str | None = None
    upper: str | None = None
    nominal: str | None = Field(None, description="With it, lower and upper are deviations and not limits")

    @property
    def columns(self) -> list[str]:
        return [*self.name, *filter(None, [self.value, self.unit, self.lower, self.upper, self.nominal])]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.columns)) < len(self.columns):
            raise ValueError("each key needs a column of its own.")
        return self


class Shape(Section):
    """In the order in which they apply. A model keeps these, to treat later files alike."""

    rename: dict[str, str] = Field(default_factory=dict)
    where: dict[str, Annotated[Condition, _or_under("one_of")]] = Field(default_factory=dict)
    long: Long | None = None
    empty_as_zero: Annotated[list[str], BeforeValidator(_all_or_some)] = Field(default_factory=list)
    join_on: Words = Field(default_factory=list)
    window: Annotated[dict[str, Interval], _or_under(EVERY_COLUMN)] = Field(default_factory=dict)
    dead_time: Annotated[dict[str, Duration], _or_under(EVERY_COLUMN)] = Field(default_factory=dict)
    reduce: Annotated[dict[str, Reductions], _or_under(EVERY_COLUMN)] = Field(default_factory=dict)

    def shape(self) -> "Shape":
        """These keys alone, without the others of a section that extends them."""
        return Shape(**{key: getattr(self, key) for key in Shape.model_fields})

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.window and self.join_on:
            raise ValueError("a source is joined either by time, with window, or on columns, with join_on.")
        if self.dead_time and not self.window:
            raise ValueError("dead_time needs window: how much of the process data before it counts.")
        if self.window and EVERY_COLUMN not in self.window:
            raise ValueError(f'window needs an entry "{EVERY_COLUMN}" for the signals that it does not name.')
        if len(set(self.rename.values())) < len(self.rename):
            raise ValueError("rename gives two columns the same name.")
        return self


PLAIN = Shape()
"""A row per part, joined on the part id."""
