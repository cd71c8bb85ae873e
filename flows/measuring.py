"""The measure flow."""

from pathlib import Path

from prefect import flow, get_run_logger

from gumflow.line.measuring import Measuring, measure_files
from gumflow.tasks.context import report_failure


@flow(name="measure", persist_result=False, on_failure=[report_failure], on_crashed=[report_failure])
def measure(
    model: str,
    files: list[Path],
    output: Path,
    traces: Path | None = None,
    cdf: Path | None = None,
    explain: bool = False,
) -> Measuring:
    """Measure every part in some files virtually, and record the results in the ledger.

    Args:
        model: NAME for its champion, NAME@alias or NAME/VERSION.
        files: The parts' process data.
        output: Where to write the results: .csv, .parquet, .xlsx or .jsonl.
        traces: The parts' traces, if the model uses any.
        cdf: Where to write each part's distribution function.
        explain: Whether to add how far each input moved each value from the typical part's.
    """
    measuring = measure_files(model, files, output, traces, cdf, "flow", explain)
    for sentence in measuring.sentences():
        get_run_logger().info("%s", sentence)
    return measuring
