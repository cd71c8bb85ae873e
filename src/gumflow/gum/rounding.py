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


def rate(share: float) -> str:
    """To two digits: in per cent from 0.1 %, and below that in parts per million."""
    if share >= 0.000995:
        return f"{float(f'{100 * share:.2g}'):g} %"
    return f"{float(f'{1e6 * share:.2g}'):g} ppm" if share >= 1e-6 else "under 1 ppm"
