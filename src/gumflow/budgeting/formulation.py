"""Stage 1, formulation: from the declared budget to a model and its inputs."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gumflow.budgeting.quantities import evaluate_inputs
from gumflow.budgeting.units import dimension_of, output_unit, read_unit
from gumflow.errors import InputError
from gumflow.gum.budgets.formula import names_in, read_formulas
from gumflow.gum.budgets.inputs import Inputs
from gumflow.gum.budgets.model import Model
from gumflow.gum.budgets.monte_carlo import least_trials
from gumflow.plan.budget import Budget, load_budget

MAX_VALUES = 50_000_000
"""Of all outputs in all trials, which are held in memory."""


@dataclass(frozen=True)
class Formulation:
    budget: Budget
    model: Model
    """Takes each input, and gives each output, in its own unit."""
    inputs: Inputs
    units: dict[str, str | None]
    """By output."""
    measurands: list[str]
    """The outputs that are not just steps on the way to others."""


def formulate_file(path: Path) -> Formulation:
    budget = load_budget(path)
    try:
        return formulate(budget)
    except InputError as error:
        raise InputError(f"The budget {path} cannot be used:\n  {error}") from None


def formulate(budget: Budget) -> Formulation:
    inputs, model = evaluate_inputs(budget), Model()
    steps = read_formulas(model, budget.model, {name: model.input(at) for at, name in enumerate(budget.inputs)})
    model.outputs = {name: steps[name] for name in budget.outputs or budget.model}
    used = {name for text in budget.model.values() for name in names_in(text)}
    measurands = [name for name in model.outputs if budget.outputs or name not in used]
    declared = budget.unit if isinstance(budget.unit, dict) else dict.fromkeys(measurands, budget.unit)
    units = {name: declared.get(name) for name in model.outputs}
    if any(quantity.unit for quantity in budget.inputs.values()):
        model, units = _with_conversions(budget, model, units)
    for name, value in model.evaluate([np.float64(one.value) for one in inputs.each]).items():
        if not math.isfinite(value):
            raise InputError(
                f"model.{name}: it has no value at the inputs' estimates. "
                "Look for a division by 0, an overflow, or the root or logarithm of a negative number."
            )
    if len(model.outputs) * budget.monte_carlo.trials > MAX_VALUES:
        raise InputError(f"monte_carlo: trials times outputs is over {MAX_VALUES:,}. Ask for fewer of either.")
    if budget.monte_carlo.trials < (least := least_trials(budget.coverage)):
        raise InputError(f"monte_carlo: this coverage probability needs at least {least:,} trials.")
    return Formulation(budget, model, inputs, units, measurands)


def _with_conversions(
    budget: Budget, plain: Model, declared: dict[str, str | None]
) -> tuple[Model, dict[str, str | None]]:
    """The model with each input converted to SI units, and each output from them."""
    given = [read_unit(one.unit, f"inputs.{name}.unit") for name, one in budget.inputs.items()]
    wanted = {
        name: output_unit(name, text, dimension_of(plain, name, given), [given[at] for at in plain.inputs_of(name)])
        for name, text in declared.items()
    }
    model = Model()

    def converted(step: int, *changes: tuple[str, float]) -> int:
        for operator, number in changes:
            if number != (1 if operator in "*/" else 0):
                step = model.apply(operator, step, model.number(number))
        return step

    inputs = {
        name: converted(model.input(at), ("*", given[at].factor), ("+", given[at].offset))
        for at, name in enumerate(budget.inputs)
    }
    steps = read_formulas(model, budget.model, inputs)
    for name, unit in wanted.items():
        model.outputs[name] = converted(steps[name], ("-", unit.offset), ("/", unit.factor))
    return model, {name: unit.text or None for name, unit in wanted.items()}
