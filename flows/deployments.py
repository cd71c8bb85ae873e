"""The deployments of a plan: its flows with their defaults, schedules and triggers."""

from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.events import DeploymentEventTrigger
from prefect.exceptions import ObjectNotFound
from prefect.types.entrypoint import EntrypointType

from gumflow.errors import InputError
from gumflow.flows.measuring import measure
from gumflow.flows.monitoring import monitor
from gumflow.flows.retraining import retrain
from gumflow.flows.training import train
from gumflow.plan import load_plan
from gumflow.tasks.context import resource_of

_KEEPS_PAUSES = "keeps-pauses"
"""Release 0.1.0 paused all its deployments when it stopped. Those with this tag were paused by a person."""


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
            tags=["gumflow", _KEEPS_PAUSES],
            entrypoint_type=EntrypointType.MODULE_PATH,
            **more,
        )

    return [
        deployment(train, by_plan),
        deployment(measure, by_model),
        deployment(monitor, by_model, plan.schedule.monitor),
        deployment(retrain, by_plan, plan.schedule.cron, triggers=[when_invalid]),
    ]


async def take_over(deployments: list[RunnerDeployment]) -> list[RunnerDeployment]:
    """One plan's deployments, with what a person has paused on the server left paused.

    Scheduled runs that fell due while nothing served them are dropped, or they would all start at once.
    """
    async with get_client() as client:
        known = []
        for deployment in deployments:
            with suppress(ObjectNotFound):
                known.append((deployment, await client.read_deployment_by_name(deployment.full_name)))
        by_shutdown = all(old.paused and _KEEPS_PAUSES not in old.tags for _, old in known)
        for deployment, old in known:
            deployment.paused = old.paused and not by_shutdown
            for schedule in deployment.schedules or []:
                assert isinstance(schedule, DeploymentScheduleCreate)
                schedule.active = all(one.active for one in old.schedules)
            automations = await client.read_resource_related_automations(f"prefect.deployment.{old.id}")
            for trigger in deployment.triggers:
                assert isinstance(trigger, DeploymentEventTrigger)
                trigger.enabled = all(one.enabled for one in automations if one.name == trigger.name)
            await _drop_scheduled_runs(client, old.id)
    return deployments


async def _drop_scheduled_runs(client: PrefectClient, deployment_id: UUID) -> None:
    waiting = FlowRunFilter.model_validate(
        {"deployment_id": {"any_": [deployment_id]}, "state": {"type": {"any_": ["SCHEDULED"]}}}
    )
    while runs := [run for run in await client.read_flow_runs(flow_run_filter=waiting) if run.auto_scheduled]:
        for run in runs:
            with suppress(ObjectNotFound):
                await client.delete_flow_run(run.id)
