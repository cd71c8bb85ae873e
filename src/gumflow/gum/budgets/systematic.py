"""The part of an output's uncertainty that repeating the measurement does not average out."""

import math
from dataclasses import replace

import numpy as np

from gumflow.gum.budgets.distributions import normal
from gumflow.gum.budgets.expansion import expand
from gumflow.gum.budgets.inputs import Inputs, Sampler
from gumflow.gum.budgets.model import Model
from gumflow.gum.budgets.monte_carlo import blocks


def systematic_u(model: Model, inputs: Inputs, output: str, rng: np.random.Generator, trials: int) -> float:
    """The standard deviation due to the systematic inputs. Where that is open to choice, the larger one.

    A product of a systematic and a random input counts as systematic. So does a random input that is
    correlated with a systematic one, unless it lowers the result.
    """
    # A t without a standard deviation enters by its scale, as in the GUM.
    each = [one if one.distribution.sd < math.inf else replace(one, distribution=normal(one.u)) for one in inputs.each]
    inputs = replace(inputs, each=each)
    declared = [at for at, one in enumerate(each) if one.systematic]
    linked = [at for group in inputs.groups if set(group) & set(declared) for at in group]
    choices = [declared, linked] if len(linked) > len(declared) else [declared]
    f = expand(model, inputs)[output]
    variances = [0.0]
    for chosen in choices:
        for spread in (inputs.u, np.array([one.distribution.sd for one in each])):
            terms = (f.gradient * spread)[chosen]
            variances.append(float(terms @ inputs.correlation[np.ix_(chosen, chosen)] @ terms))
        if not f.is_linear or any(each[at].distribution.t_dof for at in linked if _is_linked(inputs, at)):
            variances.append(_total_effect(model, Sampler(inputs), output, chosen, rng, trials))
    return math.sqrt(np.nanmax(variances))


def _is_linked(inputs: Inputs, position: int) -> bool:
    return [position] not in inputs.groups


def _total_effect(
    model: Model, sampler: Sampler, output: str, chosen: list[int], rng: np.random.Generator, trials: int
) -> float:
    """Jansen's estimate: half the mean square change of the output when only `chosen` are drawn anew."""
    changes = np.empty(trials)
    for block in blocks(trials):
        first, second = (sampler.draw(rng, block.stop - block.start) for _ in range(2))
        mixed = [second[at] if at in chosen else values for at, values in enumerate(first)]
        with np.errstate(invalid="ignore"):
            changes[block] = model.evaluate(first)[output] - model.evaluate(mixed)[output]
    return float(np.mean(changes[np.isfinite(changes)] ** 2) / 2)
