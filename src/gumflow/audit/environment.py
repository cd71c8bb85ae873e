"""What a result depends on beside data and plan: versions, code and machine."""

import json
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import threadpoolctl

LIBRARIES = ("gumflow", "numpy", "scipy", "pandas", "pymc", "pytensor", "numba", "nutpie", "arviz")
_TOOLS = ("prefect", "mlflow", "great-expectations", "pyarrow")


def environment() -> dict[str, str]:
    kernels = {pool.get("architecture") or "" for pool in threadpoolctl.threadpool_info()}
    return {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "blas_kernels": " ".join(sorted(kernels - {""})),
        "git_commit": _own_commit(),
        **{name: metadata.version(name) for name in (*LIBRARIES, *_TOOLS)},
    }


def installed_packages() -> str:
    """In the form of a requirements file."""
    each = (found.metadata for found in metadata.distributions())
    return "".join(sorted({f"{about['Name']}=={about['Version']}\n" for about in each}, key=str.lower))


def commit_of(file: Path) -> str | None:
    """The commit of the repository that tracks a file, marked if there are changes since."""
    with suppress(OSError, subprocess.SubprocessError):
        # A repository's configuration may name a file monitor, which is a program.
        git = ["git", "-c", "core.fsmonitor=false", "-C", str(file.parent)]
        calls = (
            ["ls-files", "--error-unmatch", "--", file.name],
            ["describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"],
        )
        return [
            subprocess.run([*git, *call], capture_output=True, text=True, check=True, timeout=10) for call in calls
        ][-1].stdout.strip()
    return None


def _own_commit() -> str:
    origin = json.loads(metadata.distribution("gumflow").read_text("direct_url.json") or "{}")
    commit: str | None = origin.get("vcs_info", {}).get("commit_id")
    return commit or commit_of(Path(__file__).resolve().parents[1] / "__init__.py") or "unknown: not installed from git"
