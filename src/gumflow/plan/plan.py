"""The plan: what is measured, from which data, by which model, and how parts are decided."""

import math
import re
import zoneinfo
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from gumflow.plan.data import Data
from gumflow.plan.section import PlanPath, Section

NAME = re.compile(r"\w[\w.-]{0,99}")

Method = Literal["nuts", "advi", "fullrank_advi"]


class Reference(Section):
    """The gauge that measured the training parts."""

    u: float | None = Field(None, ge=0, description="Standard uncertainty of its systematic part")
    budget: PlanPath | None = None
    output: str | None = Field(None, description="Which of the budget's outputs, if it has several")

    @model_validator(mode="after")
    def _one_of_both(self) -> Self:
        if (self.u is None) == (self.budget is None):
            raise ValueError("give either u, or budget with the path of the gauge's budget.")
        return self


class Measurand(Section):
    column: str
    unit: str | None = None
    lower_limit: float | None = None
    upper_limit: float | None = None
    reference: Reference | None = None
    transform: Literal["none", "log"] = "none"

    @property
    def limits(self) -> tuple[float, float]:
        """Infinite where there is none."""
        low, high = self.lower_limit, self.upper_limit
        return -math.inf if low is None else low, math.inf if high is None else high

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        low, high = self.lower_limit, self.upper_limit
        if low is not None and high is not None and low >= high:
            raise ValueError(f"lower_limit {low} must be below upper_limit {high}.")
        return self


class Model(Section):
    family: Literal["auto", "linear", "gp", "bnn"] = "auto"
    method: Method = "nuts"
    calibration: Literal["conformal", "none"] = "conformal"
    seed: int = Field(0, ge=0, lt=2**32)
    draws: int = Field(500, ge=10, le=20_000, description="Posterior draws per chain")
    tune: int = Field(300, ge=10, le=20_000, description="NUTS warm-up draws per chain")
    chains: int = Field(4, ge=2, le=32)
    steps: int = Field(2000, ge=10, le=1_000_000, description="ADVI optimiser steps")
    budget: int = Field(6, ge=1, le=20, description="Most candidates that are screened per measurand")


class Decision(Section):
    rule: Literal["probability", "guard_band", "simple"] = "probability"
    probability: float = Field(0.95, gt=0.5, lt=1)
    audit_share: float = Field(0, ge=0, le=1, description="Of all parts, inspected whatever their result")


class Monitoring(Section):
    false_alarm: float = Field(0.05, gt=0, lt=1, description="At most, in 500 audited parts of a stable process")
    recent_parts: int = Field(2000, ge=30, le=1_000_000, description="Whose inputs are compared with training")


class Retraining(Section):
    window: int | None = Field(None, ge=30, description="Train on this many of the newest measured parts")
    approval: bool = Field(False, description="Leave the promotion to a person")


class Schedule(Section):
    cron: str | None = Field(None, description="When to retrain")
    monitor: str | None = Field("0 * * * *", description="When to monitor")
    timezone: str = "UTC"

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return zoneinfo.ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"unknown time zone {name!r}. Examples: UTC, Europe/Berlin.") from None


class Plan(Section):
    name: str
    data: Data
    measurands: list[Measurand] = Field(min_length=1)
    model: Model = Model()
    coverage: float = Field(0.95, ge=0.5, le=0.999)
    decision: Decision = Decision()
    monitoring: Monitoring = Monitoring()
    retraining: Retraining = Retraining()
    schedule: Schedule = Schedule()

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        if not NAME.fullmatch(name):
            raise ValueError(
                f"{name!r} cannot name a model. Use up to 100 letters, digits, '_', '-' and '.', "
                "and start with a letter or digit."
            )
        return name

    @field_validator("measurands")
    @classmethod
    def _distinct(cls, measurands: list[Measurand]) -> list[Measurand]:
        columns = [measurand.column for measurand in measurands]
        for column in columns:
            if columns.count(column) > 1:
                raise ValueError(f"{column!r} is listed twice.")
        return measurands
