"""A simulated moulding line with its store and servers, for the benchmarks of long service."""

import io
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import sqlalchemy as sa
import yaml

from gumflow.cli import main
from gumflow.servers import orchestration
from gumflow.simulation.moulding import LOWER_LIMIT, UPPER_LIMIT, simulate

TRAINED = 300
PLAN = {
    "name": "housing",
    "data": {"sources": [{"path": "parts.csv"}], "part_id": "serial", "time": "produced_at"},
    "measurands": [{"column": "length", "unit": "mm", "lower_limit": LOWER_LIMIT, "upper_limit": UPPER_LIMIT}],
    "model": {"method": "advi", "steps": 600, "draws": 200},
    "decision": {"audit_share": 0.05},
}


@contextmanager
def trained_line(family="gp"):
    """Inside the block, the working folder has plan.yaml, the store has housing/1, and a Prefect server runs."""
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, GUMFLOW_STORE=f"{folder}/store"):
        os.chdir(folder)
        try:
            with orchestration.prefect_server(False), named_prefect():
                simulate(TRAINED).with_lengths().to_csv("parts.csv", index=False)
                Path("plan.yaml").write_text(yaml.safe_dump(PLAN | {"model": PLAN["model"] | {"family": family}}))
                command("train", "plan.yaml")
                yield Path(folder)
        finally:
            os.chdir(before)


def named_prefect():
    """Prefect reads the environment only when it is imported, which may have been before the server started."""
    from prefect import settings

    names = ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING")
    return settings.temporary_settings({getattr(settings, name): os.environ.get(name) for name in names})


def command(*arguments, statuses=(0,)):
    """Run it in this process, where the imports that take most of its time are done. Returns what it printed."""
    out, err = io.StringIO(), io.StringIO()
    with patch.object(sys, "argv", ["gumflow", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            if (stop.code or 0) not in statuses:
                raise RuntimeError(f"gumflow {arguments[0]}: {out.getvalue()}{err.getvalue()}") from None
    return out.getvalue()


def requests_for(process):
    """One for each part."""
    records = process.assign(produced_at=process.produced_at.astype(str)).to_dict("records")
    return [{"dataframe_records": [record]} for record in records]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


def postgres_programs():
    """Their folder, if PostgreSQL is installed."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or list(filter(None, [shutil.which("initdb")]))
    return Path(found[-1]).parent if found else None


@contextmanager
def postgres():
    """A server with its usual settings. Yields a function that creates a database and gives its URL."""
    programs, port = postgres_programs() or sys.exit("PostgreSQL is not installed"), free_port()
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if owner:
            shutil.chown(folder, **owner)

        def call(program, *arguments):
            subprocess.run([programs / program, "-D", "data", *arguments], cwd=folder, check=True, **quiet, **owner)

        def database(name):
            url = f"postgresql+psycopg://plant@127.0.0.1:{port}"
            engine = sa.create_engine(f"{url}/postgres", isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
            with engine.connect() as connection:
                connection.exec_driver_sql(f"CREATE DATABASE {name}")
            return f"{url}/{name}"

        quiet = {"stdout": subprocess.DEVNULL}
        call("initdb", "-U", "plant", "-A", "trust", "-E", "UTF8", "--no-sync")
        call("pg_ctl", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        try:
            yield database
        finally:
            call("pg_ctl", "-m", "immediate", "stop")
