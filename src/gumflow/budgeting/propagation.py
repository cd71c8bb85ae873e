"""Stage 2, propagation: every output by all four methods."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gumflow.arrays import Floats
from gumflow.budgeting.formulation import MAX_VALUES, Formulation
from gumflow.budgeting.quoting import Check, Quote, check, choose
from gumflow.errors import InputError
from gumflow.gum.physical import monte_carlo
from gumflow.gum.physical.analytic import analytic
from gumflow.gum.physical.expansion import Expansion, expand
from gumflow.gum.physical.inputs import Sampler
from gumflow.gum.physical.result import MonteCarloResult, NotApplicableError, Result
from gumflow.gum.physical.taylor import first_order, higher_order, variance_shares

_UNSETTLED = 0.05
"""A relative standard error of u above which a few trials decide it."""


@dataclass(frozen=True)
class Output:
    name: str
    unit: str | None
    results: dict[str, Result]
    not_applicable: dict[str, str]
    """The other methods, each with the reason."""
    checks: dict[str, Check]
    quote: Quote
    covered: float
    """The share of the Monte Carlo trials that lies in the quoted interval."""
    sensitivities: Floats  # (inputs,)
    shares: Floats  # (inputs,): of the first-order variance; NaN where there is none
    warnings: list[str]


@dataclass(frozen=True)
class Evaluation:
    formulation: Formulation
    outputs: dict[str, Output]
    correlation: Floats  # (outputs, outputs), to first order
    warnings: list[str]
    """Those that concern no single output."""


def propagate(formulation: Formulation) -> Evaluation:
    model, inputs, settings = formulation.model, formulation.inputs, formulation.budget.monte_carlo
    sampler, rng = Sampler(inputs), np.random.default_rng(settings.seed)
    warnings = list(_input_warnings(formulation, sampler))
    expansions = expand(model, inputs)
    try:
        if settings.adaptive:
            most = min(monte_carlo.MAX_ADAPTIVE_TRIALS, MAX_VALUES // len(model.outputs))
            trials, stable = monte_carlo.simulate_adaptively(
                model, sampler, rng, formulation.budget.coverage, settings.digits, most
            )
            if not stable:
                warnings.append(f"Monte Carlo did not reach its tolerance in {trials.shape[1]:,} trials.")
        else:
            trials = monte_carlo.simulate(model, sampler, rng, settings.trials)
        outputs = {
            name: _output(formulation, name, expansions[name], values)
            for name, values in zip(model.outputs, trials, strict=True)
        }
    except NotApplicableError as error:
        raise InputError(
            f"The budget {formulation.budget.name} cannot be evaluated: {error}. "
            "Choose distributions that stay where the model is defined."
        ) from None
    gradients = np.array([f.gradient for f in expansions.values()])
    with np.errstate(all="ignore"):
        covariance = gradients @ inputs.covariance @ gradients.T
        u = np.sqrt(np.diag(covariance))
        return Evaluation(formulation, outputs, covariance / np.outer(u, u), warnings)


def _output(formulation: Formulation, name: str, f: Expansion, trials: Floats) -> Output:
    budget, inputs = formulation.budget, formulation.inputs
    methods: dict[str, Callable[[], Result]] = {
        "analytic": lambda: analytic(f, inputs, budget.coverage),
        "first_order": lambda: first_order(f, inputs, budget.coverage, budget.k),
        "higher_order": lambda: higher_order(f, inputs, budget.coverage, budget.k),
    }
    results, not_applicable = {}, {}
    for method, compute in methods.items():
        try:
            results[method] = compute()
        except NotApplicableError as error:
            not_applicable[method] = str(error)
    results["monte_carlo"] = simulated = monte_carlo.summarise(trials, budget.coverage)
    used = [at for at in formulation.model.inputs_of(name) if inputs.u[at] and (f.gradient[at] or not f.is_linear)]
    heavy = [at for at in used if inputs.each[at].distribution.sd == math.inf]
    unseen = [at for at in used if inputs.each[at].dof < math.inf and not inputs.each[at].distribution.t_dof]
    checks = check(results, budget)
    quote = choose(results, checks, budget, unseen_dof=bool(unseen), has_u=not heavy)
    inside = np.count_nonzero((trials >= quote.interval_low) & (trials <= quote.interval_high))
    covered = float(inside / (simulated.trials - simulated.failed)) if quote.u else 1.0

    warnings = list(_result_warnings(results, simulated, inputs.names(heavy)))
    if unseen and quote.method not in checks:
        warnings.append(
            f"The quoted result leaves out the degrees of freedom of {inputs.names(unseen)}. "
            "To count them, give such an input the distribution t."
        )
    if budget.k and covered < min(budget.coverage, math.erf(budget.k / math.sqrt(2))) - 0.01:
        warnings.append(f"With the fixed k = {budget.k:g}, the interval covers only {100 * covered:.1f} %.")
    with np.errstate(all="ignore"):
        shares = variance_shares(f, inputs) / variance_shares(f, inputs).sum()
    unit = formulation.units[name]
    return Output(name, unit, results, not_applicable, checks, quote, covered, f.gradient, shares, warnings)


def _result_warnings(results: dict[str, Result], simulated: MonteCarloResult, heavy: str) -> Iterator[str]:
    if "first_order" in results and not results["first_order"].u and simulated.u > 8 * math.ulp(simulated.value):
        yield "First order gives u = 0, as the model is level at the estimates. The uncertainty is not 0."
    if simulated.failed:
        yield (
            f"{simulated.failed:,} of {simulated.trials:,} Monte Carlo draws failed, as the model has no value "
            "there. Its result is that of the others. Choose distributions that stay where the model is defined."
        )
    if heavy:
        yield (
            f"With at most 2 degrees of freedom, {heavy} has no standard deviation. The Monte Carlo interval "
            "holds, but its u does not. Four observations or more would mend this."
        )
    elif simulated.u_error > _UNSETTLED * simulated.u:
        yield "A few extreme draws decide the Monte Carlo u, which may not exist. Rely on the interval."


def _input_warnings(formulation: Formulation, sampler: Sampler) -> Iterator[str]:
    model, inputs = formulation.model, formulation.inputs
    used = {at for name in model.outputs for at in model.inputs_of(name)}
    if unused := [at for at in range(len(inputs.each)) if at not in used]:
        yield f"No output depends on {inputs.names(unused)}, whose uncertainty is therefore not counted."
    for one, declared in zip(inputs.each, formulation.budget.inputs.values(), strict=True):
        if declared.observations and not one.u:
            yield f"The observations of {one.name} are all equal. Is the resolution among the inputs?"
    together = [set(group) for group in inputs.simultaneous]
    for group in inputs.groups:
        if len(group) > 1 and set(group) not in together and min(inputs.each[at].dof for at in group) < math.inf:
            yield (
                f"Welch-Satterthwaite does not hold for the correlated {inputs.names(group)}. "
                "They count as one term, with the fewest degrees of freedom among them."
            )
    for first, second, r in sampler.unmet:
        yield f"With their distributions, Monte Carlo gives {first} and {second} a correlation of {r:.3f}."
