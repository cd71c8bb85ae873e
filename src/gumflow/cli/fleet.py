"""`gumflow train` and `gumflow retrain` with several plans, or on a Dask cluster."""

import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from gumflow.cli.console import say, say_json, say_points, say_table, short

PlanFiles = Annotated[list[Path], typer.Argument(metavar="PLAN...", help="Plans, or folders of them.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on the Dask cluster of this scheduler.")]


def is_one(plans: list[Path]) -> bool:
    return len(plans) == 1 and not plans[0].is_dir()


def run_many(flow: str, plans: list[Path], overrides: list[str], scheduler: str | None, verbose: bool) -> list[Any]:
    from gumflow.plan.loading import plans_in
    from gumflow.servers.orchestration import prefect_server

    files = [plan.resolve() for plan in plans_in(plans, overrides)]
    with prefect_server(verbose):
        from gumflow import flows

        outcomes: list[Any] = getattr(flows, flow)(files, overrides, scheduler)
    return outcomes


def only_result(outcomes: list[Any]) -> Any:
    """With one plan, a cluster changes nothing in what the command prints."""
    [outcome] = outcomes
    if outcome.result is None:
        say(outcome.error, sys.stderr)
        raise typer.Exit(outcome.status)
    return outcome.result


def tell_many(outcomes: list[Any], as_json: bool, describe: Callable[[Any], str]) -> None:
    """Exits with the gravest status: a fault before unusable input, and that before a failed check."""
    if as_json:
        say_json(
            [
                {"plan": one.plan, "status": one.status, "error": one.error}
                | (asdict(one.result) if one.result else {})
                for one in outcomes
            ]
        )
    else:
        rows = [
            [short(one.plan), f"{one.result.name}/{one.result.version or '-'}", describe(one.result), one.result.run_id]
            if one.result
            else [short(one.plan), "", "failed", ""]
            for one in outcomes
        ]
        say("")
        say_table([["plan", "model", "outcome", "run"], *rows])
        say_points(f"{short(one.plan)}: {' '.join(one.error.split())}" for one in outcomes if one.error)
    raise typer.Exit(min((one.status for one in outcomes if one.status), default=0))
