"""A trained model version: all its gauges, and the result table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.internals import create_dataframe_from_blocks

from gumflow.arrays import Floats
from gumflow.data.parts import Parts
from gumflow.data.schema import Schema
from gumflow.gum.conformity import DECISIONS, INSPECT
from gumflow.instrument.correction import Feedback
from gumflow.instrument.gauge import NUMBERS, Gauge
from gumflow.instrument.inputs import Inputs
from gumflow.instrument.regression import CHUNK
from gumflow.instrument.sampling import REASONS, Cause, audit_sample
from gumflow.plan import Monitoring

COLUMNS = pd.Index(["part_id", "measurand", "unit", "model", *NUMBERS, "decision", "in_domain", "reason"])
CDF_PROBABILITIES = np.array([0.001, 0.005, *np.round(np.arange(0.01, 0.995, 0.01), 2), 0.025, 0.975, 0.995, 0.999])
CDF_PROBABILITIES.sort()

_TEXT = pd.api.types.pandas_dtype("str")
_AT = {name: np.array([position]) for position, name in enumerate(COLUMNS)}
_NUMBERS_AT = COLUMNS.get_indexer(NUMBERS)


@dataclass(frozen=True)
class Instrument:
    name: str
    version: int
    schema: Schema
    gauges: tuple[Gauge, ...]
    monitoring: Monitoring = field(default_factory=Monitoring)

    @property
    def label(self) -> str:
        return f"{self.name}/{self.version}"

    def measure(self, parts: Parts, feedback: Mapping[str, Feedback] = {}, first: int = 0) -> pd.DataFrame:
        """One row per part and measurand, in the order of the parts.

        `first` is the number of parts that this version has measured before, which only feedback needs.
        """
        count, each = len(parts.ids), len(self.gauges)
        numbers = np.empty((len(NUMBERS), count, each))
        decisions = np.empty((count, each), np.int8)
        objections: dict[tuple[int, int], str] = {}
        for rows, inputs in self._chunks(parts):
            for at, gauge in enumerate(self.gauges):
                own = feedback.get(gauge.measurand.column)
                numbers[:, rows, at], decisions[rows, at] = gauge.read(inputs, own, first + rows.start)
                objections |= {(rows.start + row, at): text for row, text in gauge.domain.objections(inputs).items()}
        objections |= {(row, at): text for row, text in parts.problems.items() for at in range(each)}

        causes = (decisions == INSPECT) * np.int8(Cause.UNPROVEN)
        causes[audit_sample(parts, self.name, self.gauges[0].rule.audit_share)] += np.int8(Cause.AUDIT)
        for at, gauge in enumerate(self.gauges):
            own = feedback.get(gauge.measurand.column)
            causes[:, at] += np.int8(Cause.REFUSED * bool(gauge.refusals) + Cause.INVALID * bool(own and own.invalid))
        reasons, in_domain = REASONS[causes], np.ones((count, each), bool)
        for cell, text in objections.items():
            in_domain[cell], reasons[cell] = False, "; ".join(filter(None, [text, reasons[cell]]))
        decisions[(causes > 0) | ~in_domain] = INSPECT

        which = np.tile(np.arange(each), count)
        columns = {
            "part_id": _text(np.repeat(parts.ids, each)),
            "measurand": _text([gauge.measurand.column for gauge in self.gauges], which),
            "unit": _text([gauge.measurand.unit or "" for gauge in self.gauges], which),
            "model": _text([self.label] * each, which),
            "decision": _text([*DECISIONS, ""], decisions.ravel()),
            "in_domain": in_domain.reshape(1, -1),
            "reason": _text(reasons.ravel()),
        }
        # The DataFrame constructor would copy the numbers, and take longer than measuring one part.
        blocks = [
            (numbers.reshape(len(NUMBERS), -1), _NUMBERS_AT),
            *((cells, _AT[name]) for name, cells in columns.items()),
        ]
        return create_dataframe_from_blocks(blocks, pd.RangeIndex(count * each), COLUMNS)

    def cdf(self, parts: Parts, feedback: Mapping[str, Feedback] = {}, first: int = 0) -> pd.DataFrame:
        """Each part's distribution function: the `value` at each of CDF_PROBABILITIES."""
        values = np.empty((len(parts.ids), len(self.gauges), len(CDF_PROBABILITIES)))
        for rows, inputs in self._chunks(parts):
            for column, gauge in enumerate(self.gauges):
                distribution = gauge.distribution(inputs, feedback.get(gauge.measurand.column), first + rows.start)[2]
                values[rows, column] = np.column_stack([distribution.quantile(p) for p in CDF_PROBABILITIES])
        return cdf_table(parts.ids, [gauge.measurand.column for gauge in self.gauges], CDF_PROBABILITIES, values)

    def _chunks(self, parts: Parts) -> Iterator[tuple[slice, Inputs]]:
        step = 32 * CHUNK
        for start in range(0, len(parts.ids), step):
            frame = parts.inputs if len(parts.ids) <= step else parts.inputs.iloc[start : start + step]
            inputs = Inputs.of(frame, self.schema)
            for inner in range(0, len(inputs), CHUNK):
                yield slice(start + inner, start + inner + CHUNK), inputs[inner : inner + CHUNK]


def cdf_table(ids: Any, measurands: Sequence[str], probabilities: Floats, values: Floats) -> pd.DataFrame:
    """The long form of quantiles (parts, measurands, probabilities)."""
    part, measurand, step = (axis.ravel() for axis in np.indices(values.shape, np.int32))
    return pd.DataFrame(
        {
            "part_id": _text(ids, part),
            "measurand": _text(measurands, measurand),
            "probability": probabilities[step],
            "value": values.ravel(),
        }
    )


def _text(words: Any, positions: Any = None) -> Any:
    if positions is not None and len(positions) < 100:
        words, positions = [words[position] for position in positions], None
    cells = pa.array(words, pa.large_string())
    return _TEXT.construct_array_type()(cells if positions is None else cells.take(positions % len(cells)), dtype=_TEXT)
