"""Whether two evaluations of one budget agree, as their documents give them."""

import math
from collections.abc import Iterator
from typing import Any

_STANDARD_ERRORS = 5
"""Of the difference of two Monte Carlo runs. Another version of NumPy may draw other numbers."""
_ROUND_OFF = 1e-6
"""As a share of the coverage interval."""


def compare(stored: dict[str, Any], again: dict[str, Any]) -> tuple[str, list[str]]:
    """The verdict (identical, equivalent or different) and sentences that give its reasons."""
    then, now = _by_method(stored), _by_method(again)
    if then.keys() != now.keys():
        names = ", ".join(f"{output} by {method}" for output, method in sorted(then.keys() ^ now.keys()))
        return "different", [f"Only one of the two evaluations has {names}."]
    changes = [
        f"{output}: the stored run states “{stored['outputs'][output]['statement']}”; now it is “{found['statement']}”."
        for output, found in again["outputs"].items()
        if found["statement"] != stored["outputs"][output]["statement"]
    ]
    correlations = list(_correlation_changes(stored, again))
    if then == now and _quoted(stored) == _quoted(again) and not correlations:
        return "identical", ["Every figure of every method is the same.", *changes]
    changes += correlations
    if gaps := [f"{', '.join(key)}: {gap}" for key in then for gap in _gaps(then[key], now[key])]:
        return "different", gaps + changes
    return "equivalent", ["Every figure of every method agrees within round-off or Monte Carlo error.", *changes]


def _quoted(document: dict[str, Any]) -> list[Any]:
    keys = ("value", "u", "interval_low", "interval_high")
    return [(*(one["quote"][key] for key in keys), one.get("capability")) for one in document["outputs"].values()]


def _correlation_changes(stored: dict[str, Any], again: dict[str, Any]) -> Iterator[str]:
    then, now = ({(a, b): r for a, b, r in document["output_correlations"]} for document in (stored, again))
    for pair in then | now:
        if abs(then.get(pair, 0) - now.get(pair, 0)) > 0.01:
            yield f"r({', '.join(pair)}) was {then.get(pair, 0):.3f}, and is now {now.get(pair, 0):.3f}."


def _by_method(document: dict[str, Any]) -> dict[tuple[str, str], dict[str, Any]]:
    return {
        (output, method): result
        for output, results in document["results"].items()
        for method, result in results.items()
    }


def _gaps(then: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    floor = _ROUND_OFF * (then["interval_high"] - then["interval_low"]) + 8 * math.ulp(then["value"])
    for key in ("value", "u", "interval_low", "interval_high"):
        allowed = floor + _STANDARD_ERRORS * math.hypot(_error(then, key), _error(now, key))
        if then[key] != now[key] and (None in (then[key], now[key]) or abs(then[key] - now[key]) > allowed):
            yield f"{key} was {then[key]}, and is now {now[key]}."


def _error(result: dict[str, Any], key: str) -> float:
    if "trials" not in result:
        return 0.0
    errors = {"value": result["u"] / math.sqrt(result["trials"] - result["failed"]), "u": result["u_error"]}
    return float(errors.get(key, result["interval_error"]))
