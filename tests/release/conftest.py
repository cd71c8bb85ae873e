import contextlib
import shutil

import pytest


@pytest.fixture(scope="session")
def observed(run, spawn, prefect_server, empty_store, tmp_path_factory):
    from .observed import Life

    folder = tmp_path_factory.mktemp("life").resolve()
    shutil.copytree(empty_store, folder / "store")
    with contextlib.chdir(folder):
        return Life(run, spawn, prefect_server).live()
