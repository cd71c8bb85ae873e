"""Single-part requests to `gumflow serve`, ledger write included, beside `mlflow models serve` on a trivial model."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import mlflow
import numpy as np
import psutil

from benchmarks import cases
from benchmarks.figures import print_table
from benchmarks.plant import running, store_with
from gumflow.audit import runs
from gumflow.audit.store import open_ledger

REQUESTS, CLIENTS = 400, 8
TRIVIAL = """
import mlflow

class Total(mlflow.pyfunc.PythonModel):
    def predict(self, context, model_input, params=None):
        return model_input.sum(axis=1)

mlflow.models.set_model(Total())
"""


def main():
    split = next(cases.splits("concrete"))
    request = {"dataframe_records": split.test.drop(columns="y")[:1].to_dict("records")}
    with (
        tempfile.TemporaryDirectory() as folder,
        store_with(Path(folder), split.train),
        mlflow_serving(Path(folder)) as peer,
        running("serve", "case", "--port", 0) as told,
    ):
        own = re.search(r"http://\S+", told)[0]

        def latencies(urls):
            """In milliseconds, (requests, urls). The servers take turns."""
            found = np.empty((REQUESTS, len(urls)))
            with httpx.Client(trust_env=False, timeout=60) as web:
                for turn, number in np.ndindex(found.shape):
                    start = time.perf_counter()
                    web.post(urls[number], json=request).raise_for_status()
                    found[turn, number] = 1000 * (time.perf_counter() - start)
            return found

        alone = np.percentile(latencies([own, peer]), [50, 95], axis=0)
        with ThreadPoolExecutor(CLIENTS) as pool:
            crowded = [np.median(list(pool.map(latencies, [[url]] * CLIENTS))) for url in (own, peer)]
        rows = zip(
            ("One client, median", "One client, 95th percentile", "Eight clients, median"),
            (*alone, crowded),
            strict=True,
        )
        print_table(["Latency", "gumflow (ms)", "MLflow (ms)", "Ratio"], [(what, a, b, a / b) for what, (a, b) in rows])
        with open_ledger().reading() as pages:
            kept = sum(entry.facts["parts"] for entry in pages.entries("results"))
        print(f"Of {REQUESTS * (CLIENTS + 1):,} results, the ledger holds {kept:,}.", end=" ")
        print(f"Problems that `verify` finds: {len(runs.verify_all(None).problems)}.")


@contextmanager
def mlflow_serving(folder):
    (folder / "trivial.py").write_text(TRIVIAL)
    with warnings.catch_warnings(record=True):  # type hints would make MLflow check each request
        mlflow.pyfunc.save_model(str(folder / "trivial"), python_model=str(folder / "trivial.py"), pip_requirements=[])
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = f"mlflow models serve -m trivial --env-manager local --host 127.0.0.1 --port {port}".split()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    server = psutil.Popen(command, cwd=folder, env=environment, **quiet)
    try:
        for _ in range(240):
            with suppress(httpx.TransportError):
                httpx.get(f"http://127.0.0.1:{port}/ping", trust_env=False)
                break
            time.sleep(0.5)
        yield f"http://127.0.0.1:{port}/invocations"
    finally:
        for process in [*server.children(recursive=True), server]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
