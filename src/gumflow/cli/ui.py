"""`gumflow ui`."""

from typing import Annotated

import typer

from gumflow.cli.console import say, set_up_logging


def ui(port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000) -> None:
    """Show the store in MLflow's UI, in which nothing can be changed."""
    set_up_logging()
    from gumflow.servers.ui import show_store

    show_store(port, lambda origin: say(f"MLflow shows the store, read-only, at {origin}\nCtrl-C ends it."))
