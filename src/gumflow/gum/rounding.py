"""Rounding of results as in GUM 7.2.6: two significant digits of the uncertainty, the value to match."""

import math
from decimal import Decimal

_TINY = 1e-6
"""Smaller figures get an exponent, as nobody counts so many zeros right."""


def decimals_of(u: float) -> int:
    """Those of its two digits. From the rounded number, so that 0.0996 becomes 0.10 and not 0.100."""
    return 1 - int(f"{u:.1e}".partition("e")[2])


def _written(number: float, decimals: int, is_tiny: bool) -> str:
    fixed = f"{round(number, decimals) + 0.0:.{max(decimals, 0)}f}"
    return (f"{Decimal(fixed):e}" if float(fixed) else "0") if is_tiny else fixed


def rounded(u: float) -> str:
    """An uncertainty to two significant digits."""
    return _written(u, decimals_of(u), u < _TINY) if 0 < u < math.inf else f"{u:g}"


def statement(value: float, u: float) -> str:
    """Such as "724 ± 26"."""
    if not 0 < u < math.inf:
        return f"{value!r} ± {u:g}"
    return " ± ".join(_written(one, decimals_of(u), abs(value) < _TINY and u < _TINY) for one in (value, u))


def rate(share: float) -> str:
    """To two digits: in per cent from 0.1 %, and below that in parts per million."""
    if share >= 0.000995:
        return f"{float(f'{100 * share:.2g}'):g} %"
    return f"{float(f'{1e6 * share:.2g}'):g} ppm" if share >= 1e-6 else "under 1 ppm"
