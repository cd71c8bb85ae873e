"""The one way from tables to parts.

`sources` reads a plan's tables, and `dialects` later files; both name the ids and the time. `assemble` makes one
table of them. Training infers a schema from that table, and `derive` gives the inputs that a schema asks for.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gumflow.dataset.features import TraceFeatures
from gumflow.dataset.ids import part_id_of, part_ids
from gumflow.dataset.joining import Joined, join
from gumflow.dataset.lags import lagged
from gumflow.dataset.problems import Problems
from gumflow.dataset.repeats import one_row_per_part
from gumflow.dataset.rules import Extract, Keys, Rules
from gumflow.dataset.schema import Schema
from gumflow.dataset.stacking import stacked
from gumflow.dataset.timeline import ordered
from gumflow.dataset.traces import feature_inputs
from gumflow.dataset.typed import Found, input_frame, typed_cells, typed_columns
from gumflow.files.table import Table


def assemble(extracts: Sequence[Extract], keys: Keys, rules: Rules) -> Joined:
    extracts = stacked(extracts, keys, rules)
    extracts = [one_row_per_part(extract, keys) for extract in extracts]
    joined = join(extracts, keys, rules)
    return ordered(joined, rules)


def derive(
    frame: pd.DataFrame,
    found: Found,
    traces: Table | TraceFeatures | None,
    schema: Schema,
    rules: Rules,
    problems: Problems,
) -> tuple[np.ndarray, pd.DataFrame]:
    """The ids and the inputs of the parts in `frame`. What is wrong with a part is added to `problems`."""
    columns = typed_columns(frame, found, schema, rules, problems)
    ids = part_ids(frame, found.get(schema.part_id), rules, problems)
    columns |= lagged(frame, found, columns, schema, rules, problems)
    columns |= feature_inputs(traces, ids, schema, problems)
    return ids, input_frame(columns, schema, len(frame))


def derive_one(
    part: Mapping[str, Any], found: Found, schema: Schema, problems: Problems
) -> tuple[np.ndarray, pd.DataFrame]:
    """`derive` for one part to be measured without lags or traces. Plain cells skip pandas, which would cost most."""
    columns = typed_cells(part, found, schema, problems)
    ids = part_id_of(part[found[schema.part_id]] if schema.part_id in found else 1, problems)
    return ids, input_frame(columns, schema, 1)
