"""Keep the libraries' logs and warnings out of what a command or a server prints."""

import logging
import os
import warnings

_LIBRARIES = (
    "mlflow",
    "alembic",
    "pymc",
    "pytensor",
    "arviz",
    "great_expectations",
    "matplotlib",
    "urllib3",
    "distributed",
    "py.warnings",
)


def quiet_libraries() -> None:
    warnings.simplefilter("ignore")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "CRITICAL")
    for name in _LIBRARIES:
        # Several set their own level and handler on import, unless they find a handler.
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
