"""The `gumflow` command. Commands import what they need when they run, so that it starts fast."""

import sys

import typer

from gumflow.cli.init import init
from gumflow.cli.preview import preview
from gumflow.errors import GumflowError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command()(init)
app.command()(preview)


@app.callback()
def _gumflow() -> None:
    """Virtual measurements with a GUM uncertainty."""


def main() -> None:
    try:
        app()
    except GumflowError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
