"""An archive's flow on a schedule, which outlasts any absence of the server."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import cast

from prefect import get_client, serve
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from ..data.errors import Problem, stop_if_interrupted
from .archive import archive_flow, flow_parameters
from .artifacts import folder_key
from .batch.job import ArchiveBusyError, Job, only_run, refuse_to_wait
from .batch.record import Archive
from .batch.schedule import expect_runs
from .server import Warn, server_answers

_MOST_SERVED_RUNS = 2  # one at work, and one that finds that out
_SERVER_POLL_S = 5


def serve_archive(job: Job, cron: str, zone: str, ready: Callable[[str, str], None], warn: Warn) -> None:
    """Run `archive_flow` on a schedule until stopped.

    Parameters
    ----------
    job : Job
    cron, zone : str
        The schedule, like "0 2 * * *", and the name of its time zone.
    ready : callable
        Is told the address of Prefect's UI and the deployment's name, whenever the serving starts.
    warn : callable
        Is told whenever the serving has stopped, as when the server stays away for minutes.
    """
    # The archive's own lock keeps runs apart. A limit on the server would stay taken for minutes after a kill.
    deployment = archive_flow.to_deployment(
        folder_key(job.archive.top),
        schedule=Cron(cron, timezone=zone),
        parameters=flow_parameters(job),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment = cast(RunnerDeployment, deployment)
    deployment.apply()  # here, as no waiting would mend a deployment that the server refuses
    expect_runs(job.archive, cron, zone)
    while True:
        try:
            _close_dead_runs(job.archive, deployment.name)
            ready(str(get_current_settings().ui_url), f"{archive_flow.name}/{deployment.name}")
            serve(deployment, print_starting_message=False, limit=_MOST_SERVED_RUNS)
            return
        except Exception as error:
            stop_if_interrupted()
            warn([_serving_stopped(error)])
        time.sleep(_SERVER_POLL_S)
        while not server_answers():
            time.sleep(_SERVER_POLL_S)


def _serving_stopped(error: Exception) -> Problem:
    if server_answers():
        return Problem("serving_stopped", f"The schedule has stopped ({error}), and is started again.")
    return Problem("waiting_for_server", "The Prefect server has stopped answering. Waiting for it to come back.")


def _close_dead_runs(archive: Archive, deployment: str) -> None:
    """While nobody holds the archive, a run that the server takes for running was killed."""
    of_deployment = DeploymentFilter.model_validate({"name": {"any_": [deployment]}})
    unfinished = FlowRunFilter.model_validate({"state": {"type": {"any_": ["RUNNING", "PENDING"]}}})
    with suppress(ArchiveBusyError), only_run(archive, refuse_to_wait), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(deployment_filter=of_deployment, flow_run_filter=unfinished):
            client.set_flow_run_state(run.id, Crashed(message="Its process was killed."), force=True)
