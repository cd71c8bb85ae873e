"""Run the plan's checks, and any suite that it names, with Great Expectations."""

import json
import logging
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.core import ExpectationValidationResult
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations.expectation import Expectation

from gumflow.dataset.dataset import Dataset
from gumflow.errors import listing
from gumflow.expectations.own_suite import read_suite
from gumflow.expectations.suite import checked_table, plan_checks
from gumflow.plan import Plan

# Great Expectations keeps its current context, and its parser of parameters, in globals.
_LOCK = threading.Lock()
_NUMBER = "gumflow_check"


@dataclass(frozen=True)
class Validation:
    passed: bool
    failures: list[str]
    """Plain sentences that say what is wrong, where, and what to do."""
    suite: dict[str, Any]
    results: list[dict[str, Any]]
    """Per expectation of the suite: `type`, `column`, `kwargs`, `success`, `result` and `message`."""


def validate(dataset: Dataset, plan: Plan) -> Validation:
    table = checked_table(dataset)
    checks = list(plan_checks(dataset, plan, table))
    expectations = [check.expectation for check in checks]
    if plan.data.suite is not None:
        with _LOCK:
            expectations += read_suite(plan.data.suite)
    for number, expectation in enumerate(expectations):
        expectation.meta = (expectation.meta or {}) | {_NUMBER: number}
    suite, outcomes = _run(plan.name, expectations, table)
    results = []
    for number, expectation in enumerate(expectations):
        outcome, message = outcomes[number], None
        if not outcome.success:
            message = checks[number].explain() if number < len(checks) else _explain(outcome, dataset, plan)
        configuration = _plain(expectation.configuration.to_json_dict())
        results.append(
            {
                "type": configuration["type"],
                "column": configuration["kwargs"].get("column"),
                "kwargs": configuration["kwargs"],
                "success": bool(outcome.success),
                "result": _plain(outcome.to_json_dict()["result"]),
                "message": message,
            }
        )
    failures = list(dict.fromkeys(result["message"] for result in results if not result["success"]))
    if not dataset.schema.inputs and not failures:
        columns = [f"{gone.what!r} ({gone.reason})" for gone in dataset.exclusions if gone.kind == "column"]
        failures.append(f"No column is left as an input. Left out: {listing(columns) or 'none'}.")
    return Validation(not failures, failures, suite, results)


def _run(
    name: str, expectations: list[Expectation], table: pd.DataFrame
) -> tuple[dict[str, Any], dict[int, ExpectationValidationResult]]:
    with _LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logging.getLogger("great_expectations").setLevel(logging.ERROR)
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        asset = context.data_sources.add_pandas("parts").add_dataframe_asset("parts")
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
        suite = gx.ExpectationSuite(name=name, expectations=expectations)
        outcomes = batch.validate(suite, result_format="SUMMARY").results
        by_number = {o.expectation_config.meta[_NUMBER]: o for o in outcomes if o.expectation_config}
        return _plain(suite.to_json_dict()), by_number


def _explain(outcome: ExpectationValidationResult, dataset: Dataset, plan: Plan) -> str:
    assert outcome.expectation_config is not None
    assert plan.data.suite is not None
    arguments = {key: value for key, value in outcome.expectation_config.kwargs.items() if key != "batch_id"}
    column, found = arguments.get("column", ""), outcome.result
    call = f"{outcome.expectation_config.type}({', '.join(f'{k}={v!r}' for k, v in arguments.items())})"
    if rows := found.get("partial_unexpected_index_list"):
        values = listing(dict.fromkeys(map(repr, found["partial_unexpected_list"])), 4)
        detail = f"{found['unexpected_count']:,} cells, such as {dataset.where(column, rows)}: {values}"
    elif "observed_value" in found:
        detail = f"found {found['observed_value']}"
    else:
        detail = "it cannot be evaluated. Does the column exist, with that type?"
    return f"{plan.data.suite.name}: {call} fails; {detail}" + "." * (not detail.endswith("?"))


def _plain(document: Any) -> Any:
    """Strict JSON has no NaN or infinity, so those become text."""
    return json.loads(json.dumps(document, default=str), parse_constant=str)
