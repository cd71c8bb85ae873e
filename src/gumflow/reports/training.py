"""The report of a training run."""

from collections import defaultdict
from typing import Any

from gumflow.reports.pages import render
from gumflow.reports.summary import RunSummary


def training_report(run: RunSummary, images: list[dict[str, bytes]]) -> str:
    """`images` are the plots of each measurand."""
    by_column: defaultdict[str | None, list[dict[str, Any]]] = defaultdict(list)
    for result in run.expectations:
        by_column[result["column"]].append({"success": result["success"], "label": _label(result)})
    return render("training", run=run, images=images, expectations=by_column)


def _label(result: dict[str, Any]) -> str:
    """`expect_column_values_to_be_unique` reads "values to be unique", with its arguments."""
    words = result["type"].removeprefix("expect_").removeprefix("column_").replace("_", " ")
    arguments = [
        f"{key.removesuffix('_value').replace('_', ' ')} {str(value)[:60]}"
        for key, value in result["kwargs"].items()
        if key not in ("column", "batch_id") and value is not None
    ]
    return f"{words} ({', '.join(arguments)})" if arguments else words
