"""Lengths of time, in seconds, and how to tell them from times of day."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gumflow.files.cells.numbers import matches

_AMOUNT = r"\d+(?:[.,]\d+)?"
_COLONS = r"(?:(?P<days>\d+) ?(?:days?,?|d) )?(?P<a>\d+):(?P<b>[0-5]\d)(?::(?P<c>[0-5]\d))?(?P<part>[.,]\d+)?"
_LETTERS = (
    rf"(?:P|T#)?(?:(?P<d>\d+) ?[dD] ?)?T?(?:(?P<h>{_AMOUNT}) ?[hH] ?)?"
    rf"(?:(?P<m>{_AMOUNT}) ?(?:min|[mM]) ?)?(?:(?P<s>{_AMOUNT}) ?[sS])?"
)
# One amount with one letter is a number with a unit, and 5m may be metres.
_SPELLED = r"(?:PT|P\d+DT|T#)\d[\d.,HMSdhms]*[HMShms]|\d+ ?[dh] ?\d+ ?[hm][\d.,mins ]*|\d+ ?m(?:in)? ?[\d.,]+ ?s"
DURATION = rf"{_COLONS}|{_SPELLED}"

_LENGTH_NAME = re.compile(
    r"duration|dauer|dur[eé]e|elapsed|(?:^|[\W_])(?:cycle|takt)$|"
    r"(?:cycle|zyklus|takt|run|lauf|down|up|lead|dwell|verweil|hold|halte|cool|kühl|cur|heat|heiz|wait|warte|"
    r"process|prozess|mix|misch)(?:e|ing)?[\W_]?(?:time|zeit)",
    re.IGNORECASE,
)
_CLOCK_NAME = re.compile(
    r"^(?:time|zeit|tid|heure|hora|t)$|clock|uhr|stamp|stempel|of[\W_]?day|start|begin|stop|finish|"
    r"(?:^|[\W_])(?:end|ende|at|from|to|von|bis|utc)(?:$|[\W_])|^end[e]?(?:time|zeit)",
    re.IGNORECASE,
)
_HOUR, _DAY = 3600, 86400


def seconds_of(text: pa.Array) -> np.ndarray:
    """NaN where a cell is no duration. `2:11` is hours and minutes, as in a spreadsheet, and `2:11.5` has seconds."""
    colons, letters = (pc.extract_regex(text, f"^(?:{pattern})$") for pattern in (_COLONS, _LETTERS))
    days, a, b, c, part = (_amounts(colons, name) for name in ("days", "a", "b", "c", "part"))
    by_colons = np.where(np.isnan(c) & ~np.isnan(part), 60 * a + b, _HOUR * a + 60 * b + np.nan_to_num(c))
    by_colons += _DAY * np.nan_to_num(days) + np.nan_to_num(part)
    amounts = np.array([_amounts(letters, name) for name in "dhms"])
    by_letters = np.where(np.isnan(amounts).all(axis=0), np.nan, [_DAY, _HOUR, 60, 1] @ np.nan_to_num(amounts))
    return np.where(np.isnan(by_colons), by_letters, by_colons)


def lacks_seconds(text: pa.Array) -> np.ndarray:
    return matches(text, r"^\d+:\d\d$")


def are_durations(name: str, text: pa.Array, goes_with_date: bool) -> bool:
    """Whether a column of cells such as 00:02:11 holds lengths of time. In doubt it holds times of day."""
    if not lacks_seconds(text).any() and matches(text, rf"^(?:{_SPELLED})$|^\d+ ?d").any():
        return True
    if matches(text, r"^(?:2[5-9]|[3-9]\d|[1-9]\d\d+):\d\d:").any():
        return True
    if _CLOCK_NAME.search(name):
        return False
    if _LENGTH_NAME.search(name):
        return True
    if goes_with_date or lacks_seconds(text).any():  # 50:50 may also be a ratio.
        return False
    seconds = seconds_of(text)
    seconds = seconds[~np.isnan(seconds)]
    steps = np.diff(seconds)
    # A clock runs one way, and seldom stays in the first hours of the day.
    to_and_fro = 5 * min((steps > 0).sum(), (steps < 0).sum()) > len(steps)
    return bool(seconds.max(initial=0) < (6 * _HOUR if to_and_fro else _HOUR) and seconds.any())


def _amounts(fields: pa.Array, name: str) -> np.ndarray:
    text = pc.replace_substring(pc.struct_field(fields, name), ",", ".")
    return np.asarray(pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()))
