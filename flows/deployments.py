"""The deployments of a plan: its flows with their defaults, schedules and triggers."""

from pathlib import Path
from typing import Any

from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.types.entrypoint import EntrypointType

from gumflow.errors import InputError
from gumflow.flows.measuring import measure
from gumflow.flows.monitoring import monitor
from gumflow.flows.retraining import retrain
from gumflow.flows.training import train
from gumflow.plan import load_plan
from gumflow.tasks.context import resource_of


def deployments_of(path: Path) -> list[RunnerDeployment]:
    plan = load_plan(path)
    by_plan, by_model = {"plan": str(path.resolve())}, {"model": plan.name}
    when_invalid = DeploymentEventTrigger(
        name=f"retrain {plan.name} when it is invalid", expect={"gumflow.model.invalid"}, match=resource_of(plan.name)
    )

    def deployment(flow: Any, parameters: dict[str, str], cron: str | None = None, **more: Any) -> RunnerDeployment:
        try:
            schedules = [CronSchedule(cron=cron, timezone=plan.schedule.timezone)] if cron else []
        except ValueError:
            raise InputError(f"{path}: {cron!r} under schedule is no cron expression, such as '0 3 * * *'.") from None
        # By module path, so that it runs from any folder.
        return RunnerDeployment.from_flow(
            flow,
            plan.name,
            parameters=parameters,
            schedules=schedules,
            tags=["gumflow"],
            entrypoint_type=EntrypointType.MODULE_PATH,
            **more,
        )

    return [
        deployment(train, by_plan),
        deployment(measure, by_model),
        deployment(monitor, by_model, plan.schedule.monitor),
        deployment(retrain, by_plan, plan.schedule.cron, triggers=[when_invalid]),
    ]
