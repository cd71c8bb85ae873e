"""`gumflow ui`."""

from typing import Annotated

import typer

from gumflow.cli.console import say, set_up_logging


def ui(port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000) -> None:
    """Show models, parts and runs in the browser, read-only."""
    set_up_logging()
    from gumflow.portal import PATH
    from gumflow.servers.ui import show_store

    show_store(
        port,
        lambda origin: say(
            f"Open {origin}{PATH} for models, parts and their runs in MLflow, all read-only.\nCtrl-C ends it."
        ),
    )
