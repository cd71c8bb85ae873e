"""The store: an MLflow database with its files, or an MLflow server, and the ledger."""

import os
import re
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar
from urllib.parse import unquote

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Run, ViewType
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import DBAPIError

from gumflow import locations
from gumflow.audit.ledger import Ledger
from gumflow.errors import InputError

T = TypeVar("T")

_OWN = "gumflow.experiment"


@dataclass(frozen=True)
class Store:
    folder: Path
    uri: str
    client: MlflowClient
    ledger: Ledger

    @property
    def is_local(self) -> bool:
        return self.uri == _local_uri(self.folder)

    def experiment(self, name: str) -> str:
        """The id of a model's experiment, which is created on first use."""
        found = self.client.get_experiment_by_name(name)
        if found is None:
            # A server says where its artifacts go.
            place = None if self.uri.startswith("http") else (self.folder / "artifacts" / name).as_uri()
            tags = {_OWN: "true", "mlflow.experimentKind": "custom_model_development"}
            with self.ledger.writing():
                found = self.client.get_experiment_by_name(name)
                if found is None:
                    return str(self.client.create_experiment(name, place, tags))
        if found.lifecycle_stage != "active":
            raise InputError(f"The MLflow experiment {name!r} was deleted. Restore it: mlflow experiments restore.")
        if _OWN not in found.tags:
            raise InputError(f"The MLflow experiment {name!r} belongs to something else. Give the plan another name.")
        return str(found.experiment_id)

    def runs(self, experiment_id: str | None = None, where: str = "") -> list[Run]:
        """Of one experiment or of all of gumflow's, deleted ones included, oldest first."""
        ids = (
            [experiment_id]
            if experiment_id
            else [
                found.experiment_id
                for found in paged(
                    self.client.search_experiments, view_type=ViewType.ALL, filter_string=f"tags.`{_OWN}` = 'true'"
                )
            ]
        )
        options = {"filter_string": where, "run_view_type": ViewType.ALL, "order_by": ["start_time"]}
        return [run for one in ids for run in paged(self.client.search_runs, experiment_ids=[one], **options)]

    def run(self, run_id: str) -> Run:
        run = found_or_none(self.client.get_run, run_id) if re.fullmatch(r"[0-9a-f]{32}", run_id) else None
        if run is None:
            raise InputError(f"There is no run {run_id!r}. `gumflow models` lists the runs of all model versions.")
        return run

    def local_files(self, run: Run) -> Path:
        """Under this folder whatever the database says, which may be a read-only copy of another."""
        return self.folder.joinpath("artifacts", *PurePosixPath(unquote(run.info.artifact_uri)).parts[-3:])

    @contextmanager
    def files(self, run: Run, *only: str) -> Iterator[Path]:
        """A folder with the run's artifacts, or at least with those named. It is only to be read."""
        if self.is_local:
            yield self.local_files(run)
            return
        with tempfile.TemporaryDirectory() as folder:
            present = {found.path for found in self.client.list_artifacts(run.info.run_id)}
            for name in present & {path.partition("/")[0] for path in only} if only else present:
                self.client.download_artifacts(run.info.run_id, name, folder)
            yield Path(folder)


def open_store(create: bool = False) -> Store:
    """The store that the environment names. Only commands that add a run may `create` it."""
    folder = locations.store_folder()
    uri = locations.tracking_server() or _local_uri(folder)
    is_local, database = uri == _local_uri(folder), folder / "mlflow.db"
    if not (create or store_exists()):
        raise InputError(
            f"There is no store in {folder}. Train a model first, or set GUMFLOW_STORE to the store's folder."
        )
    # MLflow's own limits would wait many minutes for a server that is down.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    with explained():
        if is_local:
            _create(database)
            _relocate(database, (folder / "artifacts").as_uri())
        return Store(folder, uri, MlflowClient(uri, uri), open_ledger())


def store_exists() -> bool:
    folder = locations.store_folder()
    return locations.tracking_server() not in (None, _local_uri(folder)) or (folder / "mlflow.db").exists()


def open_ledger() -> Ledger:
    if url := locations.ledger_server():
        return Ledger(url)
    with explained():
        locations.store_folder().mkdir(parents=True, exist_ok=True)
    return Ledger(locations.store_folder() / "ledger.db")


@contextmanager
def explained() -> Iterator[None]:
    """Turn the failures of disks and servers into a message for the user."""
    try:
        yield
    except (MlflowException, OSError, sqlite3.Error, DBAPIError) as error:
        place = locations.tracking_server() or str(locations.store_folder())
        cause = str(error).strip().splitlines()[0][:400]
        raise InputError(re.sub(r"(?<=://)[^/\s]*@", "", f"Cannot use the store {place}: {cause}")) from error


def paged(search: Callable[..., Any], **options: Any) -> Iterator[Any]:
    page = search(**options)
    yield from page
    while page.token:
        page = search(**options, page_token=page.token)
        yield from page


def found_or_none(get: Callable[..., T], *key: str) -> T | None:
    try:
        return get(*key)
    except MlflowException as error:
        if error.error_code == "RESOURCE_DOES_NOT_EXIST":
            return None
        raise


def _local_uri(folder: Path) -> str:
    return f"sqlite:///{(folder / 'mlflow.db').as_posix()}"


def _create(database: Path) -> None:
    """Under another name first, as a database whose migrations were interrupted does not open again."""
    if database.exists():
        return
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_suffix(".lock")):
        if not database.exists():
            for stale in database.parent.glob("new-*.db*"):
                stale.unlink()
            draft = database.with_name(f"new-{os.getpid()}.db")
            SqlAlchemyStore(f"sqlite:///{draft.as_posix()}", (database.parent / "artifacts").as_uri()).engine.dispose()
            draft.replace(database)


def _relocate(database: Path, artifacts: str) -> None:
    """MLflow stores absolute paths. After a move or copy, point them at this folder."""
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        query = (
            "SELECT experiment_id, artifact_location FROM experiments JOIN experiment_tags "
            "USING (experiment_id) WHERE key = ?"
        )
        for experiment, old in connection.execute(query, [_OWN]).fetchall():
            new = f"{artifacts}/{old.rpartition('/')[2]}"
            if old == new:
                continue
            # A read-only copy stays as it is; reading does not rely on these paths.
            with suppress(sqlite3.OperationalError), connection:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", [new, experiment]
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' WHERE experiment_id = ?",
                    [new, experiment],
                )
