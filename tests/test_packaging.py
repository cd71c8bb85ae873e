"""The project, installed as a user would install it, runs outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
UV = Path(sys.executable).with_name("uv")


def call(*command, **options):
    ran = subprocess.run(command, capture_output=True, text=True, **options)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_trains(origin, needs, write_plan, tmp_path):
    needs(UV.exists() and shutil.which("git") and (ROOT / ".git").exists(), "this needs uv, git and a clone")
    source = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        call("git", "clone", ROOT, tmp_path / "clone")
        call(UV, "build", "--wheel", "--python", sys.executable, "-o", tmp_path, tmp_path / "clone")
        shutil.rmtree(tmp_path / "clone")
        [source] = tmp_path.glob("*.whl")
    python = tmp_path / "venv/bin/python"
    call(UV, "venv", "--python", sys.executable, tmp_path / "venv")
    call(UV, "pip", "install", "--python", python, "-c", ROOT / "constraints.txt", source)

    own = {key: value for key, value in os.environ.items() if not key.startswith(("PREFECT_", "PYTHONPATH"))}
    (empty := tmp_path / "empty").mkdir()
    assert list((tmp_path / "venv").glob("lib/*/site-packages/gumflow/cli/demo_cmm.yaml"))
    assert "is released and is the champion" in call(
        python.with_name("gumflow"), "train", write_plan(empty), cwd=empty, env=own
    )
    [versions] = empty.glob("mlruns/artifacts/housing/*/artifacts/environment.json")
    assert (call("git", "-C", ROOT, "rev-parse", "HEAD").strip() in versions.read_text()) == (origin == "git")
