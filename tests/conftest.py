import os
from pathlib import Path

import pytest

import gumflow  # noqa: F401 - switches telemetry off before any test imports a library

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.shared)


@pytest.fixture(scope="session")
def shared():
    """The folder of real data sets. They are other people's, and so lie beside the project."""
    if not SHARED.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the real data sets are not in {SHARED}")
    return SHARED
