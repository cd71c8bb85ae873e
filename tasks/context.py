"""What a task knows of the flow run around it."""

import logging
import os
from collections.abc import Callable
from datetime import UTC, datetime

from prefect import get_run_logger
from prefect.context import FlowRunContext

from gumflow.audit.ledger import actor


def announcer(stage: str) -> Callable[[str], None]:
    """Tells progress to Prefect's log and to the `gumflow` logger, from any thread."""
    loggers = (get_run_logger(), logging.getLogger("gumflow"))

    def announce(text: str) -> None:
        for logger in loggers:
            logger.info("%s: %s", stage, text)

    return announce


def started() -> dict[str, str]:
    """Who or what started this flow run, and when."""
    context = FlowRunContext.get()
    run = context and context.flow_run
    assert run is not None
    trigger = os.environ.get("GUMFLOW_TRIGGER", "Python")
    if run.deployment_id:
        trigger = "schedule" if run.auto_scheduled else "Prefect deployment"
    return {
        "user": actor(),
        "trigger": trigger,
        "time": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "prefect_flow_run_id": str(run.id),
        "prefect_flow_run_name": run.name,
    }


def run_tags() -> dict[str, str]:
    return {f"gumflow.{key}": value for key, value in started().items() if key != "time"}
