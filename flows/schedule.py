"""The archive's flow as a deployment on a schedule."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

from prefect import get_client, serve
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from ..pipeline.archive.discovery import Archive
from ..pipeline.archive.job import ArchiveBusyError, only_run, refuse_to_wait
from ..pipeline.archive.memory import expect_runs
from .archive import archive_flow
from .markdown import folder_key


def serve_archive(archive: Archive, cron: str, zone: str, ready: Callable[[str, str], None], **options: Any) -> None:
    """Run the flow on a schedule until stopped. `ready` is told the UI's address and the deployment."""
    # The archive's own lock keeps runs apart. A limit on the server would stay taken after a kill.
    deployment = archive_flow.to_deployment(
        folder_key(archive.top),
        schedule=Cron(cron, timezone=zone),
        parameters={"root": str(archive.root), "out": archive.out and str(archive.out), **options},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment = cast(RunnerDeployment, deployment)
    expect_runs(archive, cron, zone)
    _close_dead_runs(archive, deployment.name)
    ready(str(get_current_settings().ui_url), f"{archive_flow.name}/{deployment.name}")
    serve(deployment, print_starting_message=False, limit=2)  # one at work, and one that finds that out


def _close_dead_runs(archive: Archive, deployment: str) -> None:
    """While nobody holds the archive, a run that the server takes for running was killed."""
    with suppress(ArchiveBusyError), only_run(archive, refuse_to_wait), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"name": {"any_": [deployment]}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING", "PENDING"]}}}),
        ):
            client.set_flow_run_state(run.id, Crashed(message="Its process was killed."), force=True)
