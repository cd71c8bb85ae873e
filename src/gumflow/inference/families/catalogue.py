"""The families by name, and the candidates that a plan's budget affords."""

from collections.abc import Callable

from gumflow.arrays import Floats
from gumflow.inference.families import bnn, gp
from gumflow.inference.families.family import Candidate, Effort
from gumflow.plan import Model

_Proposer = Callable[[Floats, Effort], list[Candidate]]

FAMILIES: dict[str, _Proposer] = {"gp": gp.gp_candidates, "linear": gp.linear_candidates, "bnn": bnn.candidates}
STARTS = 3
"""The families that compete share these."""


def propose(x: Floats, settings: Model) -> list[Candidate]:
    """The candidates that suit these encoded inputs, cut to the budget: each family's first, then the rest."""
    proposers = [*FAMILIES.values(), gp.tilted_candidates] if settings.family == "auto" else [FAMILIES[settings.family]]
    effort = Effort(starts=max(STARTS // len(proposers), 1))
    ranked = [(rank, candidate) for proposer in proposers for rank, candidate in enumerate(proposer(x, effort))]
    return [candidate for _, candidate in sorted(ranked, key=lambda pair: pair[0])][: settings.budget]
