"""Virtual measurements with a GUM uncertainty."""

from gumflow import _telemetry
from gumflow.errors import CheckFailedError, GumflowError, InputError

_telemetry.switch_off()

__all__ = ["CheckFailedError", "GumflowError", "InputError"]
