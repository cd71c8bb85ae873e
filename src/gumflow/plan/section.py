"""What all parts of a plan have in common."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator

from gumflow.errors import suggest

EVERY_COLUMN = "*"


class Section(BaseModel):
    """A frozen mapping that refuses unknown keys and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    hint = suggest(str(key), cls.model_fields) or f" Known: {', '.join(cls.model_fields)}."
                    raise ValueError(f"unknown key {key!r}.{hint}")
        return given


def listed(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


Words = Annotated[list[str], BeforeValidator(listed)]


def _beside_the_plan(path: Path, info: ValidationInfo) -> Path:
    folder: Path | None = (info.context or {}).get("folder")
    return folder / path.expanduser() if folder else path


PlanPath = Annotated[Path, AfterValidator(_beside_the_plan)]
"""A path in a plan. Loading makes it absolute, relative to the plan's folder."""
