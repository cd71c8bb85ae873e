"""What a result depends on beside data and plan: versions, code and machine."""

import json
import platform
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import numpy as np
import threadpoolctl

from gumflow.system import processor_name

LIBRARIES = ("gumflow", "numpy", "scipy", "pandas", "pymc", "pytensor", "numba", "nutpie", "arviz")
_TOOLS = ("prefect", "mlflow", "great-expectations", "pyarrow")
_PROCESSOR = ("processor", "simd", "blas_kernels")


def environment() -> dict[str, str]:
    kernels = {pool.get("architecture") or "" for pool in threadpoolctl.threadpool_info()}
    build = np.show_config(mode="dicts")
    simd, blas = build.get("SIMD Extensions", {}), build.get("Build Dependencies", {}).get("blas", {})
    return {
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "processor": processor_name(),
        "simd": " ".join([*simd.get("baseline", []), *simd.get("found", [])]),
        "blas": f"{blas.get('name', 'none')} {blas.get('version', '')}".strip(),
        "blas_kernels": " ".join(sorted(kernels - {""})),
        "git_commit": _own_commit(),
        **{name: metadata.version(name) for name in (*LIBRARIES, *_TOOLS)},
    }


def changes_since(then: dict[str, str], verdict: str) -> list[str]:
    """Sentences on how this environment differs from a run's, which was repeated with this verdict."""
    now = environment()
    changed = sorted(key for key in then.keys() & now.keys() if then[key] != now[key])
    sentences = [f"In the environment, {key} was changed from {then[key]!r} to {now[key]!r}." for key in changed]
    cause = "a possible cause: processors round differently."
    if verdict == "equivalent" and set(changed) & set(_PROCESSOR):
        sentences.append(f"The run was made on another kind of processor, which is {cause}")
    elif verdict == "equivalent" and "processor" not in then:
        sentences.append(f"The run does not record its processor. Another kind is {cause}")
    return sentences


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
