"""A command's time with Prefect: a server to talk to, a quiet terminal, and a clean end."""

import logging
import os
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from ..instruments.errors import InputError
from .local_server import local_server
from .server_settings import user_setting

_DRAIN_WAIT_S = 60


@contextmanager
def prefect_session(*, schedules: bool = False) -> Iterator[None]:
    """Flows called inside use the configured server, or else one on loopback that lasts as long as the block.

    With `schedules` that is a full server and Prefect's log shows; without, the embedded one, and the log only
    goes to the server. A user who has set Prefect's log level sees the log either way.
    """
    with ExitStack() as stack:
        settings = {}
        if not (user_setting("logging.level") or user_setting("debug_mode")):
            # The archive's flow reports each failed task itself, without a traceback.
            quiet = "LOGGERS_PREFECT_TASK_RUNS" if schedules else "HANDLERS_CONSOLE"
            settings[f"PREFECT_LOGGING_{quiet}_LEVEL"] = "CRITICAL"
        if not (url := user_setting("api.url")):
            address = stack.enter_context(local_server(embedded=False) if schedules else _embedded_server())
            direct = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
            settings |= {"PREFECT_API_URL": (url := f"{address}/api"), "NO_PROXY": direct, "no_proxy": direct}
        stack.enter_context(_settings(settings))
        stack.enter_context(_client(url))
        stack.callback(_drain)
        yield


@contextmanager
def _embedded_server() -> Iterator[str]:
    print("Starting Prefect's embedded server, as none is configured.", file=sys.stderr)
    with ExitStack() as stack:
        try:
            address = stack.enter_context(local_server(embedded=True))
        except InputError as error:
            print(f"warning: {error} This run goes on, but Prefect keeps no record of it.", file=sys.stderr)
            home = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            database = f"sqlite+aiosqlite:///{Path(home, 'prefect.db').as_posix()}"
            settings = {"PREFECT_HOME": home, "PREFECT_SERVER_DATABASE_CONNECTION_URL": database}
            address = stack.enter_context(local_server(embedded=True, settings=settings))
        yield address
        time.sleep(1)  # it drops the events that it has received but not yet looked at


@contextmanager
def _settings(variables: Mapping[str, str]) -> Iterator[None]:
    """In the environment, since Prefect's own threads and the workers look there."""
    earlier = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        if "prefect" in sys.modules:
            _reload_settings()
        else:
            _import_prefect()
        yield
    finally:
        for name, value in earlier.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        if "PREFECT_API_URL" in variables and "prefect.context" in sys.modules:
            _reload_settings()


def _import_prefect() -> None:
    try:
        import prefect.flow_engine  # noqa: F401
    except ValueError as error:
        raise InputError(f"Prefect's settings are faulty; correct them. {error}") from None


def _reload_settings() -> None:
    from prefect.context import refresh_global_settings_context
    from prefect.logging.configuration import setup_logging

    refresh_global_settings_context()
    setup_logging()


@contextmanager
def _client(url: str) -> Iterator[None]:
    import httpx
    from prefect.context import SyncClientContext

    parts = urlsplit(url)
    shown = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()  # without a password
    cure = "Start it, or correct PREFECT_API_URL (`prefect config view` shows where it is set); empty, it runs without."
    with ExitStack() as stack:
        try:
            stack.enter_context(SyncClientContext.get_or_create()).client.hello()
        except (httpx.HTTPError, httpx.InvalidURL, RuntimeError, ValueError) as error:
            cause = str(error.__cause__ or error).partition("\n")[0].replace(url, shown)
            raise InputError(f"{shown}: the configured Prefect server cannot be used ({cause}). {cure}") from None
        try:
            yield
        except httpx.HTTPError as error:
            cause = str(error).partition("\n")[0].replace(url, shown)
            raise InputError(
                f"{shown}: the Prefect server failed during the run ({cause}). No result is half written; run again."
            ) from None


def _drain() -> None:
    """Send what Prefect still holds, while there is a server to take it."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    logging.getLogger("EventsWorker").setLevel(logging.ERROR)  # it warns of any queue that is not yet empty
    APILogWorker.drain_all(timeout=_DRAIN_WAIT_S)
    EventsWorker.drain_all(timeout=_DRAIN_WAIT_S)
