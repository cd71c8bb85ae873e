"""Results in the Q-DAS ASCII transfer format, which SPC systems take in. Every value is marked as virtual."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gumflow.errors import InputError
from gumflow.files.writing import replacing
from gumflow.gum.rounding import decimals_of
from gumflow.plan import Measurand

SUFFIX = ".dfq"
_LONGEST = {"K0009": 255, "K0014": 40, "K1001": 30, "K1002": 80, "K2001": 20, "K2002": 80, "K2142": 20}
_LONGEST |= {"K1900": 255, "K2402": 80, "K2900": 255}
_CONTROL = re.compile("[\0-\x1f\x7f\x85\u2028\u2029]")
_NO_LIMIT, _LIMIT, _NATURAL_BOUNDARY = 0, 1, 2
_EMPTY = 255


def check_ids(ids: Iterable[str], path: Path) -> None:
    """An id that was cut or altered would name another part."""
    for part in ids:
        if len(part) > _LONGEST["K0014"] or _CONTROL.search(part):
            raise InputError(
                f"Cannot write {path}: the part id {part[:60]!r} has more than {_LONGEST['K0014']} characters or a "
                "control character, which Q-DAS does not allow. Write CSV, or use another id."
            )


def moments(seconds: np.ndarray | None, parts: int) -> list[datetime]:
    """When each part was made; or now, where its time is unknown or a count, which lies outside 1990 to 2100."""
    now, epoch = datetime.now(), datetime(1970, 1, 1)
    if seconds is None:
        return [now] * parts
    return [epoch + timedelta(seconds=second) if 6.3e8 < second < 4.1e9 else now for second in seconds.tolist()]


def write_qdas(
    results: pd.DataFrame, path: Path, model: str, measurands: Sequence[Measurand], times: Sequence[datetime]
) -> None:
    """`results` has a row per part and measurand, and `times` an entry per part.

    Each measurand gives two characteristics: its value, and its expanded uncertainty.
    """
    each = len(measurands)
    lines = [f"K0100 {2 * each}"]
    part = {"K1001": model.rpartition("/")[0] or model, "K1002": "Virtual measurements"}
    lines += _lines(1, part | {"K1900": f"Virtual measurements by the gumflow model {model}"})
    for at, measurand in enumerate(measurands):
        lines += _described(at, measurand, model, results.iloc[at::each])
    for number, row in enumerate(results.itertuples()):
        about = {"K0004": f"{times[number // each]:%d.%m.%Y/%H:%M:%S}", "K0009": _remark(row), "K0014": row.part_id}
        for index, value in enumerate((row.value, row.expanded_u), 2 * (number % each) + 1):
            known = math.isfinite(value)
            lines += _lines(index, {"K0001": value if known else 0, "K0002": 0 if known else _EMPTY} | about)
    text = "".join(f"{line}\r\n" for line in lines)
    try:
        data = text.encode("cp1252")  # What every version of the format reads.
    except UnicodeError:
        data = text.encode("utf-8-sig")
    with replacing(path) as file:
        file.write(data)


def _described(at: int, measurand: Measurand, model: str, results: pd.DataFrame) -> Iterator[str]:
    known = results.expanded_u[np.isfinite(results.expanded_u) & (results.expanded_u > 0)]
    shared = {
        "K2004": 0,
        "K2022": max(decimals_of(known.min()), 0) if len(known) else 4,
        "K2142": results.unit.fillna("").iloc[0] if len(results) else measurand.unit,
        "K2402": f"virtual: gumflow {model}",
    }
    limits: dict[str, Any] = {}
    for value_key, kind_key, limit, bound in (
        ("K2110", "K2120", measurand.lower_limit, measurand.lower_bound),
        ("K2111", "K2121", measurand.upper_limit, measurand.upper_bound),
    ):
        kind = _LIMIT if limit is not None else _NO_LIMIT if bound is None else _NATURAL_BOUNDARY
        limits |= {value_key: bound if limit is None else limit, kind_key: kind}
    name = measurand.column[:60]
    value = {
        "K2001": f"V{at + 1}",
        "K2002": f"{name} (virtual)",
        "K2900": f"A virtual measurement, computed from process data. U{at + 1} is its expanded uncertainty.",
    }
    uncertainty = {
        "K2001": f"U{at + 1}",
        "K2002": f"{name} U (virtual)",
        "K2900": f"The expanded uncertainty of the virtual measurement V{at + 1}: half its coverage interval.",
    }
    yield from _lines(2 * at + 1, value | shared | limits)
    yield from _lines(2 * at + 2, uncertainty | shared)


def _remark(row: Any) -> str:
    facts = {"u": row.u, "U": row.expanded_u, "k": row.k, "p_conform": row.p_conform}
    words = [f"{key}={value:.6g}" for key, value in facts.items() if math.isfinite(value)]
    texts = {"decision": row.decision, "part_decision": row.part_decision, "reason": row.reason}
    return "; ".join(
        ["virtual", *words, *(f"{key}={text}" for key, text in texts.items() if isinstance(text, str) and text)]
    )


def _lines(index: int, fields: dict[str, Any]) -> Iterator[str]:
    for key, content in sorted(fields.items()):
        if isinstance(content, str):
            content = _CONTROL.sub(" ", content)[: _LONGEST.get(key)]
        elif content is not None:
            content = f"{content:.15g}"
        if content:
            yield f"{key}/{index} {content}"
