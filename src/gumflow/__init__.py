"""Virtual measurements with a GUM uncertainty."""

import os
from typing import TYPE_CHECKING

from gumflow import _telemetry
from gumflow.errors import CheckFailedError, GumflowError, InputError

if TYPE_CHECKING:
    from gumflow.line.model import Model

_telemetry.switch_off()

__all__ = ["CheckFailedError", "GumflowError", "InputError", "load"]


def load(model: str | os.PathLike[str]) -> "Model":
    """Load `NAME` (its champion), `NAME@alias` or `NAME/VERSION` from the store, or a bundle by its path."""
    from gumflow.line.model import Model

    return Model(os.fspath(model))
