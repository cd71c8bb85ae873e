"""The `gumflow` command. Commands import what they need when they run, so that it starts fast."""

import atexit
import errno
import gc
import sys
from typing import Annotated

import typer

from gumflow.cli import audit, budget, demo, init, line, measure, models, preview, serve, train, ui, up
from gumflow.cli.console import say
from gumflow.errors import GumflowError, InputError

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EACCES, errno.EPERM)

app = typer.Typer(
    help="Virtual measurements with a GUM uncertainty. New here? Run `gumflow demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    preview.preview,
    init.init,
    train.train,
    measure.measure,
    budget.budget,
    models.models,
    models.promote,
    line.record,
    line.event,
    line.monitor,
    line.retrain,
    line.replay,
    serve.serve,
    up.up,
    audit.trace,
    audit.verify,
    audit.reproduce,
    audit.export,
    ui.ui,
):
    app.command(short_help=(command.__doc__ or "").partition(". ")[0].rstrip(".") + ".")(command)  # never cut short


def _tell_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        say(f"gumflow {metadata.version('gumflow')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_tell_version, help="Print the version.")] = False,
) -> None:
    pass


def main() -> None:
    # The libraries make many objects that live to the end. Searching them for garbage again and again,
    # and once more on exit, would slow a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="gumflow")
    except GumflowError as error:
        say(str(error), sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        if error.errno not in _DISK_ERRORS:
            raise
        say(f"Cannot use {error.filename or 'the disk'}: {error.strerror}.", sys.stderr)
        sys.exit(InputError.exit_status)
