"""Helper processes that end with this one, however it ends.

A child holds the reading end of a pipe, which closes even when its parent is killed.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

from gumflow import system

_GRACE_SECONDS = 15


@contextmanager
def child(
    module: str, arguments: list[str], environment: Mapping[str, str], log: Path
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module that calls `end_with_parent`. Its standard output is piped, and its errors go to `log`."""
    with log.open("ab") as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | dict(environment),
            **system.apart(),  # Ctrl-C is for the parent, which still needs its servers to finish
        )
    with process:
        try:
            yield process
        finally:
            assert process.stdin is not None
            process.stdin.close()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE_SECONDS + 2)
            process.kill()


def first_line(process: subprocess.Popen[bytes]) -> str:
    """What the child gives to `answer`, or "" if it ends first."""
    assert process.stdout is not None
    return process.stdout.readline().decode().strip()


def answer(text: str) -> None:
    """Give the parent one line. Later output goes to the log, as nobody empties the pipe."""
    sys.stdout.flush()
    os.write(sys.stdout.fileno(), f"{text}\n".encode(errors="replace"))  # UTF-8, whatever the locale
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())


def end_with_parent(stop: Callable[[], None] | None = None) -> Callable[[], NoReturn]:
    """When the parent lets go, ask this process to `stop`, and after a while end it and its own children.

    Returns what ends them at once.
    """
    end = system.lead_group()

    def watch() -> None:
        system.wait_until_closed(sys.stdin.fileno())
        if stop:
            stop()
            time.sleep(_GRACE_SECONDS)
        end()

    threading.Thread(target=watch, daemon=True).start()
    return end
