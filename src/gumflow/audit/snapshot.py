"""The plan and data inside a run, from which it can be repeated without its sources."""

from pathlib import Path

import pandas as pd

from gumflow.audit.recording import Recording
from gumflow.data.dataset import Dataset, dataset_from_snapshot
from gumflow.data.schema import Schema
from gumflow.plan import Plan, load_plan, plan_as_yaml

PLAN = "plan.yaml"
_PARTS, _TRACES, _SCHEMA = (
    f"formulation/{name}" for name in ("parts.parquet", "traces.parquet", "schema.json")
)


def write_snapshot(run: Recording, plan: Plan, dataset: Dataset) -> None:
    run.write(PLAN, plan_as_yaml(plan))
    run.write(_SCHEMA, dataset.schema.model_dump_json(indent=1))
    dataset.parts.to_parquet(run.path(_PARTS), index=False, compression="zstd")
    if dataset.traces is not None:
        dataset.traces.to_parquet(run.path(_TRACES), index=False, compression="zstd")


def read_snapshot(folder: Path) -> tuple[Plan, Dataset]:
    plan, schema = load_plan(folder / PLAN), Schema.model_validate_json((folder / _SCHEMA).read_bytes())
    traces = pd.read_parquet(folder / _TRACES) if (folder / _TRACES).exists() else None
    return plan, dataset_from_snapshot(plan, pd.read_parquet(folder / _PARTS), traces, schema)
