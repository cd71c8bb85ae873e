"""A Prefect server on this machine, run as a child process: `PORT temporary|full`."""

import asyncio
import os
import socket
import sys
from pathlib import Path

from filelock import FileLock

from gumflow.servers.children import answer, end_with_parent


def main(port: int, temporary: bool) -> None:
    end_with_parent()  # what it was told is in its database by then, so there is nothing to finish
    # Listening first lets the parent go on, and its first request simply waits.
    listener = socket.create_server(("127.0.0.1", port))
    origin = f"http://127.0.0.1:{listener.getsockname()[1]}"
    answer(origin)
    os.environ.update(PREFECT_API_URL=f"{origin}/api", PREFECT_SERVER_CORS_ALLOWED_ORIGINS=origin)

    import uvicorn
    from prefect.server.api.server import create_app

    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=temporary, final=True), log_level="error"))

    async def serve() -> None:
        # Two first starts at once would both try to create the database.
        with FileLock(Path(os.environ["PREFECT_HOME"], "start.lock")):
            serving = asyncio.create_task(server.serve([listener]))
            while not (server.started or serving.done()):
                await asyncio.sleep(0.05)
        await serving

    asyncio.run(serve())


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2] == "temporary")
