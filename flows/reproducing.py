"""The reproduce flow: the three stages again, from nothing but what a run holds."""

from dataclasses import dataclass

from prefect import flow

from gumflow.audit import runs
from gumflow.audit.seal import read_seal
from gumflow.audit.store import open_store
from gumflow.errors import CheckFailedError, InputError
from gumflow.plan.plan import NAME
from gumflow.revision import TAG, revision_of
from gumflow.tasks.budget import experiment_of, reproduce_budget
from gumflow.tasks.context import documented, report_failure
from gumflow.tasks.propagation import propagate
from gumflow.tasks.reproduction import conclude, judge, restore


@dataclass(frozen=True)
class Reproduction:
    verdict: str
    """identical, equivalent or different."""
    reasons: list[str]
    run_id: str
    original_run_id: str


@flow(name="reproduce", persist_result=False, on_failure=[report_failure], on_crashed=[report_failure])
def reproduce(run: str) -> Reproduction:
    """Refit a model from its run's snapshot, and log whether the result is the same.

    Args:
        run: A run id, a model version or the path of a bundle.
    """
    problems = runs.verify(run).problems
    with runs.files_of(run) as folder:
        seal = read_seal(folder)
        original, label = seal.manifest["run_id"], seal.tags.get("gumflow.model", "")
        is_budget = seal.tags.get("gumflow.kind") == "budget"
        label = seal.tags.get("gumflow.budget", "") if is_budget else label
        name = label.partition("/")[0]
        if not NAME.fullmatch(name):
            raise InputError(f"The run {original} holds no model to reproduce.")
        revision = revision_of(seal.tags)
        tags = {"gumflow.reproduces": original, "gumflow.reproduces_seal": seal.sha256, TAG: str(revision)}
        experiment = experiment_of(name) if is_budget else name
        with documented(open_store(create=True), experiment, "reproduction", tags) as record:
            # With problems, `restore` refuses a budget as it does a model.
            if is_budget and not problems:
                return Reproduction(*reproduce_budget(record, folder, label), record.run_id, original)
            try:
                formulation = restore(folder, seal, problems)
            except CheckFailedError as error:
                verdict, reasons = "different", [f"The run does not match its seal: {error}."]
                conclude(record, label, verdict, reasons)
            else:
                verdict, reasons = judge(record, folder, label, formulation, propagate(formulation, revision))
    return Reproduction(verdict, reasons, record.run_id, original)
