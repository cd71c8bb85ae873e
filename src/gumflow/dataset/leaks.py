"""Inputs that may have been measured on the part along with the measurand, and so are unknown for a new one."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gumflow.dataset.differences import VERDICT, words
from gumflow.dataset.misleading import Suspicion
from gumflow.errors import listing
from gumflow.files.cells.numbers import is_numeric, split_numbers
from gumflow.files.names import fold

_DERIVED = words("oot|outtol|out[ _]?of[ _]?tol(?:erance)?|dev|deviation|abw|abweichung|excess")
_MOST_ROWS, _MOST_COLUMNS, _SPARE_ROWS = 2000, 200, 10


def leaks(inputs: pd.DataFrame, measurands: Mapping[str, np.ndarray]) -> Iterator[tuple[str, Suspicion]]:
    numbers = [name for name, cells in inputs.items() if is_numeric(cells)]
    verdicts = [name for name in inputs if name not in numbers and _are_verdicts(inputs[name])]
    yield from ((name, Suspicion("may be a verdict on the measured part", False)) for name in verdicts)
    for measurand, values in measurands.items():
        for name in (name for name in numbers if fold(measurand) in fold(name) and _DERIVED.search(name)):
            yield name, Suspicion(f"is named as if it were computed from {measurand!r}", False)
        rows = np.flatnonzero(np.isfinite(values))[:_MOST_ROWS]
        columns = {name: split_numbers(inputs[name].iloc[rows])[0] for name in numbers[:_MOST_COLUMNS]}
        terms = _terms_of(values[rows], pd.DataFrame(columns))
        reason = f"is a term of {measurand!r}, which is the sum, difference or mean of {listing(map(repr, terms))}"
        yield from ((name, Suspicion(reason, False)) for name in terms)


def _are_verdicts(cells: pd.Series) -> bool:
    levels = cells.dropna().drop_duplicates()
    return bool(levels.dtype == "str" and len(levels) == 2 and levels.str.fullmatch(VERDICT).all())


def _terms_of(y: np.ndarray, inputs: pd.DataFrame) -> list[str]:
    """Such as the readings of a mean, or gross and tare."""
    inputs = inputs.loc[:, np.isfinite(inputs).all()]
    if not 1 < inputs.shape[1] <= len(y) - _SPARE_ROWS or not 0 < y.std() < 1e100:
        return []
    x = np.clip(inputs.to_numpy(), -1e100, 1e100)
    slopes = np.linalg.lstsq(x - x.mean(axis=0), y - y.mean())[0]
    if (count := int((used := np.abs(slopes) * x.std(axis=0) > 0.05 * y.std()).sum())) > 1:
        for weights in (np.sign(slopes) * used, used / count):
            if np.abs(x @ weights - y).max() < 0.2 * y.std():
                return list(inputs.columns[used])
    return []
