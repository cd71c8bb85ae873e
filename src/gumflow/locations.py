"""Where gumflow keeps its state, as the environment sets it."""

import os
from pathlib import Path


def store_folder() -> Path:
    return Path(os.environ.get("GUMFLOW_STORE") or "mlruns").expanduser().resolve()


def tracking_server() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def ledger_server() -> str | None:
    return os.environ.get("GUMFLOW_LEDGER_URL") or None


def archive_folder() -> Path:
    return Path(os.environ.get("GUMFLOW_ARCHIVE") or store_folder() / "archive").expanduser().resolve()
