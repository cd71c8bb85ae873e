import json
import os
import sys

import pandas as pd
import psutil
import pytest

# Every Python process that the demo starts reports here the addresses that it looks up, binds or calls.
WATCH = """
import json, os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments[0] if event.startswith("socket.get") else arguments[1]
        if event.startswith("socket.get") or isinstance(address, tuple):
            host = address[0] if isinstance(address, tuple) else address
            with open(os.environ["WATCH_LOG"], "a") as log:
                print(json.dumps([os.getpid(), host.decode() if isinstance(host, bytes) else host]), file=log)

sys.addaudithook(watch)
"""
TELEMETRY = ("DO_NOT_TRACK", "MLFLOW_DISABLE_TELEMETRY", "GX_ANALYTICS_ENABLED", "CI", "PYTEST_CURRENT_TEST")


@pytest.mark.skipif(sys.platform == "win32", reason="reads other processes' environments")
def test_the_demo_stays_on_this_machine_and_leaves_no_process(spawn, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(WATCH)
    log = tmp_path / "addresses.jsonl"
    for name in TELEMETRY:  # the command has to switch it off itself, and some libraries do so under CI
        monkeypatch.delenv(name, raising=False)
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    process = spawn("demo", cwd=tmp_path, environment={"PYTHONPATH": path, "WATCH_LOG": str(log)})
    out, err = process.communicate()

    assert process.returncode == 0, err
    assert "simulated" in out
    assert all(line.split()[1] == "s" for line in err.splitlines()), err  # progress, and no library's log
    results = pd.read_csv(tmp_path / "gumflow-demo/results.csv")
    assert (len(results), set(results.decision)) == (500, {"accept", "reject", "inspect"})
    pids, hosts = zip(*map(json.loads, log.read_text().splitlines()), strict=True)
    assert len(set(pids)) >= 2  # the Prefect server was watched too
    assert set(hosts) <= {"127.0.0.1", "::1", "localhost"}
    assert [
        p.pid for p in psutil.process_iter(["environ"]) if (p.info["environ"] or {}).get("WATCH_LOG") == str(log)
    ] == []


def test_the_demo_leaves_other_peoples_files_alone(run, tmp_path, prefect_server):
    (tmp_path / "process.csv").write_text("mine")
    assert run("demo", "--folder", tmp_path).status == 2
    assert (tmp_path / "process.csv").read_text() == "mine"
