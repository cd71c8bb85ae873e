"""gumflow's pages and MLflow's UI for auditors: one process, in which nothing can be changed."""

import re
from collections.abc import Callable, Iterable
from http import HTTPStatus
from typing import Any

from werkzeug.wrappers import Request, Response

from gumflow.audit.store import Store, explained, open_store
from gumflow.audit.viewer import mlflow_viewer
from gumflow.portal import PATH
from gumflow.portal.routes import Portal
from gumflow.servers.listening import names_this_machine, serve_until_stopped
from gumflow.servers.schedules import Schedules

_Wsgi = Callable[[dict[str, Any], Any], Iterable[bytes]]

# The UI reads some things by POST. All else that is not a GET is refused, as are the routes that reach out.
_READS = re.compile(
    r"/graphql|/(ajax-)?api/[23]\.0/mlflow/[\w/-]*(search|search-datasets|get-latest-versions|download-url)"
)
_OUTWARD = re.compile(r"^(?!/static-files/).*(gateway|assistant|webhook|/jobs)")
# The UI keeps these choices in the browser. Left alone, it opens in its GenAI view beside a chat panel.
_OPENING = b"""<script>
localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');
localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
if (!location.hash) location.replace("#/experiments");
</script></head>"""


def read_only_app(store: Store) -> _Wsgi:
    """A WSGI application."""
    viewer, portal = mlflow_viewer(store), Portal(store, Schedules().of)

    def guarded(environment: dict[str, Any], respond: Any) -> Iterable[bytes]:
        request = Request(environment)
        reads = request.method in ("GET", "HEAD") or (request.method == "POST" and _READS.fullmatch(request.path))
        if not reads or _OUTWARD.search(request.path) or not names_this_machine(environment):
            refusal = '{"error_code": "PERMISSION_DENIED", "message": "This view of the store is read-only."}'
            return Response(refusal, HTTPStatus.FORBIDDEN, mimetype="application/json")(environment, respond)
        if request.path.startswith(PATH) or f"{request.path}/" == PATH:
            return portal.answer(request)(environment, respond)
        with portal.checker.held_up():
            response = viewer(request)
        if request.path == "/":
            response.set_data(response.get_data().replace(b"</head>", _OPENING))
        return response(environment, respond)

    return guarded


def show_store(port: int, announce: Callable[[str], None]) -> None:
    with explained():
        app = read_only_app(open_store())
    serve_until_stopped(app, "127.0.0.1", port, 2**20, announce)
