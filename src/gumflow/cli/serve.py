"""`gumflow serve`."""

import os
from typing import Annotated

import typer

from gumflow.cli.console import ModelName, say, set_up_logging
from gumflow.errors import InputError
from gumflow.servers.listening import LOOPBACK, serve_until_stopped

_SHORTEST_TOKEN = 16


def serve(
    model: ModelName,
    host: Annotated[str, typer.Option(help="Any other than this machine needs GUMFLOW_TOKEN.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5001,
) -> None:
    """Measure over HTTP, by MLflow's scoring protocol, and record every result."""
    set_up_logging()
    from gumflow.servers.service import MAX_BYTES, Service

    token = os.environ.get("GUMFLOW_TOKEN")
    if host not in LOOPBACK and len(token or "") < _SHORTEST_TOKEN:
        raise InputError(f"Serving on {host} needs a token of {_SHORTEST_TOKEN} characters or more in GUMFLOW_TOKEN.")
    service = Service(model, token)
    label = service.station.loaded.instrument.label
    serve_until_stopped(
        service, host, port, MAX_BYTES, lambda origin: say(f"{label} answers at {origin}/invocations\nCtrl-C ends it.")
    )
