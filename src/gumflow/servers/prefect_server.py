"""A Prefect server on this machine, run as a child process: `PORT temporary|full`."""

import asyncio
import os
import socket
import sys
from pathlib import Path
from typing import Any

from filelock import FileLock

from gumflow.servers.children import answer, end_with_parent

_AS_THEY_ARE = ("/v2", "/api", "/docs")
_OLD_UI_CHOSEN = b"prefect_ui_version=v1"


def main(port: int, temporary: bool) -> None:
    end_with_parent()  # what it was told is in its database by then, so there is nothing to finish
    # Listening first lets the parent go on, and its first request simply waits.
    listener = socket.create_server(("127.0.0.1", port))
    origin = f"http://127.0.0.1:{listener.getsockname()[1]}"
    answer(origin)
    os.environ.update(PREFECT_API_URL=f"{origin}/api", PREFECT_SERVER_CORS_ALLOWED_ORIGINS=origin)

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=temporary, final=True)
    server = uvicorn.Server(uvicorn.Config(app if temporary else _in_new_ui(app), log_level="error"))

    async def serve() -> None:
        # Two first starts at once would both try to create the database.
        with FileLock(Path(os.environ["PREFECT_HOME"], "start.lock")):
            serving = asyncio.create_task(server.serve([listener]))
            while not (server.started or serving.done()):
                await asyncio.sleep(0.05)
        await serving

    asyncio.run(serve())


def _in_new_ui(app: Any) -> Any:
    """Prefect opens every address but its root in its old UI, which it is about to remove."""

    async def redirecting(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = dict(scope.get("headers", ()))
        is_page = scope.get("method") == "GET" and b"text/html" in headers.get(b"accept", b"")
        if not is_page or scope["path"].startswith(_AS_THEY_ARE) or _OLD_UI_CHOSEN in headers.get(b"cookie", b""):
            await app(scope, receive, send)
            return
        target = b"?".join(filter(None, [b"/v2" + scope["raw_path"], scope["query_string"]]))
        await send({"type": "http.response.start", "status": 307, "headers": [(b"location", target)]})
        await send({"type": "http.response.body"})

    return redirecting


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "temporary")
