"""The budget flow: the three stages of the GUM, for a physical measurement."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect import flow

from gumflow.audit.environment import commit_of
from gumflow.audit.store import explained, open_store
from gumflow.budgeting.propagation import Evaluation
from gumflow.tasks.budget import document, experiment_of, formulate, propagate
from gumflow.tasks.context import documented, report_failure


@dataclass(frozen=True)
class BudgetRun:
    run_id: str
    evaluation: Evaluation
    document: dict[str, Any]
    """What results.json holds."""
    report: str | None
    """The report's path, in a local store."""


@flow(name="budget", persist_result=False, on_failure=[report_failure], on_crashed=[report_failure])
def budget(path: Path) -> BudgetRun:
    """Evaluate and document the uncertainty of a physical measurement.

    Args:
        path: The budget's YAML file.
    """
    formulation = formulate(path)
    name, store = formulation.budget.name, open_store(create=True)
    tags = {
        "gumflow.budget": name,
        "gumflow.budget_file": str(path.resolve()),
        "gumflow.budget_commit": commit_of(path.resolve()) or "none",
    }
    with documented(store, experiment_of(name), "budget", tags) as run:
        evaluation = propagate(formulation)
        found = document(run, evaluation)
    with explained():
        report = str(store.local_files(store.run(run.run_id)) / "report.html") if store.is_local else None
    return BudgetRun(run.run_id, evaluation, found, report)
