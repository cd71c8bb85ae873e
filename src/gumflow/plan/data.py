"""The `data` section of a plan."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gumflow.plan.section import PlanPath, Section


class Source(Section):
    path: PlanPath


class Data(Section):
    sources: list[Source] = Field(min_length=1)
    part_id: str | None = None
    time: str | None = None
    validation: Literal["auto", "forward", "grouped", "random"] = "auto"
    group: str | None = None

    @model_validator(mode="after")
    def _grouped_needs_a_group(self) -> Self:
        if self.validation == "grouped" and self.group is None:
            raise ValueError("validation 'grouped' needs data.group, the column that names a part's lot.")
        return self
