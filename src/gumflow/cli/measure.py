"""`gumflow measure`."""

from pathlib import Path
from typing import Annotated

import typer

from gumflow.cli.console import ModelName, Verbose, say, set_up_logging


def measure(
    model: ModelName,
    files: Annotated[list[Path], typer.Argument(help="The parts' process data.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The results: .csv, .parquet, .xlsx, .jsonl or .dfq.")],
    traces: Annotated[Path | None, typer.Option(help="The parts' traces, if the model uses any.")] = None,
    cdf: Annotated[Path | None, typer.Option(help="Also write each part's distribution function here.")] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add how far each input moved each value from the typical part's.")
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Give every part a value, an uncertainty and a decision. MODEL may also be a bundle."""
    set_up_logging(verbose)
    from gumflow.line.measuring import measure_files

    say("\n".join(measure_files(model, files, output, traces, cdf, "command line", explain).sentences()))
