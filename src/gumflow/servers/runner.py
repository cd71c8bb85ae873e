"""Runs the deployments of some plans, as a child process of `gumflow up`: `PLAN...`."""

import asyncio
import os
import signal
import sys
from pathlib import Path

from gumflow.errors import GumflowError
from gumflow.servers.children import answer, end_group, end_with_parent

_POLL_SECONDS = 3


def main(plans: list[Path]) -> None:
    end_with_parent(lambda: os.kill(os.getpid(), signal.SIGINT))
    from prefect.runner import Runner

    from gumflow.flows.deployments import deployments_of

    # More than one at a time, so that a long training does not hold up measuring.
    runner = Runner(name="gumflow", query_seconds=_POLL_SECONDS, limit=max(os.cpu_count() or 1, 2))

    async def serve() -> None:
        for plan in plans:
            for deployment in deployments_of(plan):
                await runner.aadd_deployment(deployment)
        answer("ready")
        await runner.start()

    try:
        asyncio.run(serve())
    except GumflowError as error:
        answer(" ".join(str(error).split()))
    finally:
        end_group()  # flow runs are processes of their own


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
