"""Rounding of results as in GUM 7.2.6: two significant digits of the uncertainty, the value to match."""

import math


def _decimals(u: float) -> int:
    # From the rounded number, so that 0.0996 becomes 0.10 and not 0.100.
    return 1 - int(f"{u:.1e}".partition("e")[2])


def _fixed(number: float, decimals: int) -> str:
    return f"{round(number, decimals) + 0.0:.{max(decimals, 0)}f}"


def rounded(u: float) -> str:
    """An uncertainty to two significant digits."""
    return _fixed(u, _decimals(u)) if 0 < u < math.inf else f"{u:g}"


def statement(value: float, u: float) -> str:
    """Such as "724 ± 26"."""
    return f"{_fixed(value, _decimals(u)) if 0 < u < math.inf else repr(value)} ± {rounded(u)}"
