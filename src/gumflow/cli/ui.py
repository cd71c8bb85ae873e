"""`gumflow ui`. As a module, `PORT` runs the same for `gumflow up`."""

import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from gumflow.cli.console import say, set_up_logging
from gumflow.errors import InputError


def ui(port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5000) -> None:
    """Show the store in MLflow's UI, in which nothing can be changed."""
    _serve(port, lambda origin: say(f"MLflow shows the store at {origin} (read-only). Ctrl-C ends it."))


def _serve(port: int, announce: Callable[[str], None]) -> None:
    set_up_logging()
    import waitress

    from gumflow.audit.store import open_store
    from gumflow.audit.ui import read_only_app

    app = read_only_app(open_store())
    try:
        server = waitress.create_server(app, host="127.0.0.1", port=port, max_request_body_size=2**20)
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
        ) from None
    announce(f"http://127.0.0.1:{getattr(server, 'effective_port', port)}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    server.run()


if __name__ == "__main__":
    from gumflow.cli.children import answer, end_with_parent

    end_with_parent()
    _serve(int(sys.argv[1]), answer)
