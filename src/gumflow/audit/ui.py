"""MLflow's UI for auditors: one process, in which nothing can be changed."""

import os
import re
from collections.abc import Callable, Iterable
from typing import Any
from urllib.parse import quote

from gumflow.audit.store import Store
from gumflow.errors import InputError

_Wsgi = Callable[[dict[str, Any], Any], Iterable[bytes]]

_START = "/?view=runs#/experiments?workflowType=machine_learning"
# The UI reads some things by POST. All else that is not a GET is refused, as are the routes that reach out.
_READS = re.compile(r"/graphql|/(ajax-)?api/[23]\.0/mlflow/[\w/-]*(search|search-datasets|get-latest-versions)")
_OUTWARD = re.compile(r"gateway|assistant|webhook|/jobs")


def read_only_app(store: Store) -> _Wsgi:
    """A WSGI application. MLflow reads its settings on import, so there is one for each process."""
    if not store.is_local:
        raise InputError("MLFLOW_TRACKING_URI names a server, which has its own UI. `gumflow ui` shows a local store.")
    if any(not run.info.artifact_uri.startswith(store.folder.as_uri() + "/") for run in store.runs()):
        raise InputError(f"The store was moved to {store.folder} and is read-only there. Show a writable copy.")
    database = f"sqlite:///file:{quote(quote((store.folder / 'mlflow.db').as_posix()))}?mode=ro&uri=true"
    os.environ.update(
        _MLFLOW_SERVER_FILE_STORE=database,
        _MLFLOW_SERVER_REGISTRY_STORE=database,
        _MLFLOW_SERVER_ARTIFACT_ROOT=(store.folder / "artifacts").as_uri(),
        _MLFLOW_SERVER_SERVE_ARTIFACTS="false",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    )
    # Only the Flask half of the server: the other half holds the assistant, which can run commands.
    from mlflow.server import app

    def guarded(request: dict[str, Any], respond: Any) -> Iterable[bytes]:
        method, path = request["REQUEST_METHOD"], request["PATH_INFO"]
        if path == "/" and not request.get("QUERY_STRING"):
            respond("302 Found", [("Location", _START)])
            return []
        if not _OUTWARD.search(path) and (method in ("GET", "HEAD") or (method == "POST" and _READS.fullmatch(path))):
            response: Iterable[bytes] = app(request, respond)
            return response
        respond("403 Forbidden", [("Content-Type", "application/json")])
        return [b'{"error_code": "PERMISSION_DENIED", "message": "This view of the store is read-only."}']

    return guarded
