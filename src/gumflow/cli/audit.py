"""The auditor's commands: `verify`, `reproduce`, `export` and `trace`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gumflow.cli.console import AsJson, Verbose, say, say_json, say_points, set_up_logging
from gumflow.errors import CheckFailedError, InputError

_RUN = "A run id, a model version or a bundle."


def verify(
    run: Annotated[str | None, typer.Argument(help=f"{_RUN} Without one, the whole store.")] = None,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="A head noted earlier, which the ledger must still hold.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check that nothing was changed, added, removed or deleted since it was sealed."""
    set_up_logging()
    from gumflow.audit import runs

    if run and head:
        raise InputError("--head checks the whole store, so name no run with it.")
    found = runs.verify(run) if run else runs.verify_all(head)
    if as_json:
        say_json({"intact": not found.problems} | asdict(found))
    elif found.problems:
        say("NOT INTACT:")
        say("\n".join(f"  - {problem}" for problem in found.problems))
    elif run:
        say(f"Intact: the run matches its {'signed' if found.signed else 'unsigned'} seal.\nSeal: {found.head}")
    else:
        say(f"Intact. Sealed runs: {found.runs:,} ({found.signed:,} signed). Ledger entries: {found.entries:,}.")
        if found.in_progress:
            say(f"Runs in progress, and not checked: {found.in_progress}.")
        say(
            f"Head: {found.head}\nKeep the head elsewhere; "
            "`gumflow verify --head` then shows that nothing up to it was rewritten."
        )
    if found.problems:
        raise typer.Exit(CheckFailedError.exit_status)


def reproduce(
    run: Annotated[str, typer.Argument(help=_RUN)], as_json: AsJson = False, verbose: Verbose = False
) -> None:
    """Refit a model from what its run holds, and say whether it comes out the same."""
    set_up_logging(verbose)
    from gumflow.servers.orchestration import prefect_server

    with prefect_server(verbose):
        from gumflow import flows

        found = flows.reproduce(run)
    if as_json:
        say_json(asdict(found))
    else:
        say(f"\nReproduction of run {found.original_run_id}: {found.verdict}")
        say_points(found.reasons)
        say(f"Documented in run {found.run_id}.")
    if found.verdict == "different":
        raise typer.Exit(CheckFailedError.exit_status)


def export(
    run: Annotated[str, typer.Argument(help="A run id or a model version.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The bundle to write, a zip file.")],
) -> None:
    """Write a bundle that verifies, reproduces and measures without the store."""
    set_up_logging()
    from gumflow.audit import runs

    say(f"Wrote {output}, with the seal {runs.export(run, output).head}.")


def trace(part: Annotated[str, typer.Argument(help="The part's id.")], as_json: AsJson = False) -> None:
    """Lead from a part to its results, model, run and data, and recompute each result."""
    set_up_logging()
    from gumflow.line.tracing import trace_part

    history = trace_part(part)
    if as_json:
        say_json(asdict(history))
    else:
        say("\n".join(history.lines()))
    if not history.intact:
        raise typer.Exit(CheckFailedError.exit_status)
