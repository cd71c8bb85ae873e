"""What stage 2 is given for one measurand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gumflow.arrays import Floats, Indices
from gumflow.dataset.dataset import Dataset
from gumflow.dataset.scheme import Scheme
from gumflow.instrument.inputs import Inputs
from gumflow.plan import Measurand, Plan

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Study:
    dataset: Dataset
    plan: Plan
    measurand: Measurand
    scheme: Scheme
    progress: Progress
    u_reference: float = 0.0  # the gauge's standard uncertainty: its systematic part,
    u_physical: float = 0.0  # and the whole

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs.of(self.dataset.inputs, self.dataset.schema)

    @property
    def y(self) -> Floats:
        """NaN where a part was not measured."""
        return self.dataset.measurands[self.measurand.column]

    @property
    def log(self) -> bool:
        return self.measurand.transform == "log"

    @property
    def measured(self) -> Indices:
        """The rows of the measured parts within the plan's window."""
        return np.flatnonzero(np.isfinite(self.y))[-(self.plan.retraining.window or len(self.y)) :]

    @property
    def measurand_with_unit(self) -> Measurand:
        unit = self.measurand.unit or self.dataset.units.get(self.measurand.column)
        return self.measurand.model_copy(update={"unit": unit})
