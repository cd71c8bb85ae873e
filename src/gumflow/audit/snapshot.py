"""The plan and data inside a run, from which it can be repeated without its sources."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from gumflow.audit.recording import Recording
from gumflow.dataset.dataset import Dataset, dataset_from_snapshot
from gumflow.dataset.extension import with_recorded
from gumflow.dataset.schema import Schema
from gumflow.plan import Plan, load_plan, plan_as_yaml

References = dict[str, dict[str, Any]]
"""By measurand, the physical gauge: `u_systematic`, `u`, and more where it has a budget."""

PLAN = "plan.yaml"
STATISTICS = "formulation/statistics.json"
_RECORDED, _REFERENCES = "formulation/recorded.parquet", "formulation/references.json"
_PARTS, _TRACES, _SCHEMA = (f"formulation/{name}" for name in ("parts.parquet", "traces.parquet", "schema.json"))


def write_snapshot(
    run: Recording, plan: Plan, dataset: Dataset, references: References, recorded: pd.DataFrame | None = None
) -> None:
    run.write(PLAN, plan_as_yaml(plan))
    run.write(_SCHEMA, dataset.schema.model_dump_json(indent=1))
    run.write_json(_REFERENCES, references)
    for name, table in ((_PARTS, dataset.parts), (_TRACES, dataset.traces), (_RECORDED, recorded)):
        if table is not None:
            table.to_parquet(run.path(name), index=False, compression="zstd")


def read_snapshot(folder: Path) -> tuple[Plan, Dataset, References]:
    plan, schema = load_plan(folder / PLAN), Schema.model_validate_json((folder / _SCHEMA).read_bytes())
    traces, recorded = (
        pd.read_parquet(folder / name) if (folder / name).exists() else None for name in (_TRACES, _RECORDED)
    )
    dataset = dataset_from_snapshot(plan, pd.read_parquet(folder / _PARTS), traces, schema)
    return plan, with_recorded(dataset, recorded), json.loads((folder / _REFERENCES).read_bytes())
