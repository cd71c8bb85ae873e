"""`gumflow ui`."""

from collections.abc import Callable
from typing import Annotated

import typer

from gumflow.cli.console import say, set_up_logging
from gumflow.cli.listening import serve_until_stopped


def ui(port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000) -> None:
    """Show the store in MLflow's UI, in which nothing can be changed."""
    show_store(port, lambda origin: say(f"MLflow shows the store, read-only, at {origin}\nCtrl-C ends it."))


def show_store(port: int, announce: Callable[[str], None]) -> None:
    set_up_logging()
    from gumflow.audit.store import explained, open_store
    from gumflow.audit.ui import read_only_app

    with explained():
        app = read_only_app(open_store())
    serve_until_stopped(app, "127.0.0.1", port, 2**20, announce)
