"""`gumflow up`: Prefect, MLflow and the plans' deployments, until Ctrl-C."""

from pathlib import Path
from typing import Annotated

import typer

from gumflow.cli.console import say, set_up_logging

_Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]


def up(
    plans: Annotated[
        list[Path] | None, typer.Argument(help="Plans to deploy and schedule, or folders of them.")
    ] = None,
    prefect_port: _Port = 4200,
    mlflow_port: _Port = 5000,
) -> None:
    """Run each plan's deployments and schedules, with Prefect's UI and that of `gumflow ui`."""
    set_up_logging()
    from gumflow.plan.loading import load_plan, plans_in
    from gumflow.servers.up import run_until_stopped

    files = [plan.resolve() for plan in plans_in(plans or [])]
    names = [load_plan(plan).name for plan in files]
    run_until_stopped(files, names, prefect_port, mlflow_port, say)
