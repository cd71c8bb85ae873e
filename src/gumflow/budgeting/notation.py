"""A result's figures as text: rounded to match an uncertainty, and with one exponent if they are far from 1."""

from dataclasses import dataclass
from decimal import Decimal

from gumflow.gum.rounding import rounded, statement


@dataclass(frozen=True)
class Notation:
    value: float
    u: float
    """What the figures are rounded to match."""

    def number(self, number: float) -> str:
        if not self.u:
            return f"{number:.15g}"
        return statement(self._scaled(number), self._scaled(self.u)).partition(" ±")[0] + self._suffix

    def interval(self, low: float, high: float) -> str:
        return f"[{self.number(low)}, {self.number(high)}]"

    def plus_minus(self, in_brackets: bool) -> str:
        plain = statement(self._scaled(self.value), self._scaled(self.u))
        return f"({plain}){self._suffix}" if in_brackets or self._suffix else plain

    def uncertainty(self, u: float) -> str:
        """To two digits of its own."""
        return f"{Decimal(u):.1e}".replace("e+", "e") if u and (self._power or u < 1e-6) else rounded(u)

    @property
    def is_plain(self) -> bool:
        """Whether an uncertainty can be read in the same decimals as the value."""
        return self.u > 1e-8 and not self._power

    @property
    def _power(self) -> int:
        """0 unless the plain figures would begin with 0.0000, or be long and end in zeros that are no digits."""
        size = max(abs(self.value), self.u)
        return Decimal(f"{size:.6e}").adjusted() if 0 < size < 1e-4 or (size >= 1e9 and self.u >= 100) else 0

    @property
    def _suffix(self) -> str:
        return f"e{self._power}" if self._power else ""

    def _scaled(self, number: float) -> float:
        return float(Decimal(number).scaleb(-self._power)) if self._power else float(number)
