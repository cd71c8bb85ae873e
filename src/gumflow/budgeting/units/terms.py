"""What is known of a part of a formula: its dimension, and what a dimension does not tell."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from gumflow.budgeting.units.reading import Unit, shown
from gumflow.budgeting.units.temperatures import Heat

_MOST_FACTORS = 8


@dataclass(frozen=True)
class Term:
    step: int
    """Its position in the model, which computes in SI units."""
    value: float
    """At the estimates, in SI units."""
    base: Any
    inputs: frozenset[str] = frozenset()
    is_bare: bool = False
    """Made only of numbers, and of inputs without a unit."""
    is_number: bool = False
    """Bare and exact."""
    loose: tuple[str, ...] = ()
    """The bare summands in it, which may have been meant in some unit."""
    has_whole: bool = False
    """Whether one of its summands is bare and about 1."""
    factors: tuple[float, ...] = ()
    """The sizes of the numbers that it was multiplied by."""
    gain: float = 1
    """The size of all that is bare among its factors, exact or not."""
    scale: float = 1
    """The factor to SI of the unit that it would have if no input were converted."""
    pure: float = 1
    """The part of `scale` that is due to angles and ratios."""
    angle: float = 0
    """The power of the radian in it."""
    cycles: float = 0
    """The power in it of frequencies that count cycles."""
    marked: Unit | None = None
    """An angle or a ratio unit that it, or a summand of it, is written in."""
    kept: Unit | None = None
    """The unit of its first input, if it is a weighted sum of inputs that are not in SI units."""
    only_added: str | None = None
    is_logarithm: bool = False
    heat: Heat = Heat()  # noqa: RUF009, as it is frozen

    @property
    def dimension(self) -> str:
        return shown(self.base) or "a pure number"

    @property
    def is_in_degrees(self) -> bool:
        """Whether a number beside it is in °C or °F. The 1 in 1 + 11.5e-6*(t − 20) is not."""
        return bool(self.heat.degrees) and bool(self.heat.count or self.gain == 1)

    @property
    def is_about_whole(self) -> bool:
        return self.has_whole or (self.is_bare and 0.5 <= abs(self.value) <= 1.5)

    @property
    def is_slight(self) -> bool:
        """Whether it is the same as an angle and as that angle's tangent, within 0.02 %."""
        return abs(self.value) <= 0.02 and not self.factors

    @property
    def half_turns(self) -> int:
        """The power of π among its factors."""
        multiples = [math.pi * n for n in (0.25, 0.5, 1, 2, 4)]
        return sum(
            power
            for factor, power in itertools.product(self.factors, (1, -1))
            if any(math.isclose(factor**power, multiple, rel_tol=6e-4) for multiple in multiples)
        )

    def has_factor(self, *sizes: float) -> bool:
        return any(self.other_factors(size) is not None for size in sizes)

    def other_factors(self, size: float) -> tuple[float, ...] | None:
        """If some of its factors multiply to `size`, the rest. Three digits pass, as 57.3 for 180/π."""
        if not 0 < size < math.inf or math.isclose(size, 1, rel_tol=0.01):
            return None
        tolerance = 1e-9 if is_round(size) or is_round(1 / size) else 5e-3
        for count in range(1, _MOST_FACTORS + 1):
            for some in itertools.combinations(self.factors[-_MOST_FACTORS:], count):
                if math.isclose(math.prod(some), size, rel_tol=tolerance):
                    return tuple((Counter(self.factors) - Counter(some)).elements())
        return None


def is_round(number: float) -> bool:
    return math.isclose(number, float(f"{number:.2g}"), rel_tol=1e-9)
