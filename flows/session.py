"""A command's time with Prefect: a server to talk to, and a quiet terminal.

Prefect reads its settings as it is imported, and sends its last logs and events as the process ends. So a session
starts before the one, and its server lasts beyond the other.
"""

import atexit
import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from ..instruments.errors import InputError
from .local_server import local_server
from .server_settings import user_setting

Warn = Callable[[list[str]], None]


@contextmanager
def prefect_session(*, warn: Warn, schedules: bool = False) -> Iterator[None]:
    """Flows called inside use the configured server, or else one on loopback that lasts as long as this process.

    With `schedules` that is a full server and Prefect's log shows; without, the embedded one, and the log only
    goes to the server. A user who has set Prefect's log level sees the log either way.
    """
    if not (user_setting("logging.level") or user_setting("debug_mode")):
        # The archive's flow reports each failed task itself, without a traceback.
        quiet = "LOGGERS_PREFECT_TASK_RUNS" if schedules else "HANDLERS_CONSOLE"
        os.environ[f"PREFECT_LOGGING_{quiet}_LEVEL"] = "CRITICAL"
        # A lost server is told of once, and not by each of the logs and events that miss it.
        os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
        logging.raiseExceptions = False
    if user_setting("client.max_retries") is None:
        os.environ["PREFECT_CLIENT_MAX_RETRIES"] = "1"  # by default, each call waits over a minute for a dead server
    if not (url := user_setting("api.url")):
        atexit.register((stack := ExitStack()).close)
        address = stack.enter_context(local_server(embedded=False) if schedules else _embedded_server(warn))
        direct = ",".join(filter(None, [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), "127.0.0.1"]))
        os.environ |= {"PREFECT_API_URL": (url := f"{address}/api"), "NO_PROXY": direct, "no_proxy": direct}
    parts = urlsplit(url)
    shown = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()  # without a password
    if cause := _trouble_with_server():
        raise InputError(
            f"{shown}: the configured Prefect server cannot be used ({cause.replace(url, shown)}). Start it, or "
            "correct PREFECT_API_URL (`prefect config view` shows where it is set); empty, it runs without."
        )
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or server_answers():
            raise
        raise InputError(
            f"{shown}: the Prefect server stopped answering. No result is half written; start it, and run again."
        ) from None


def server_answers() -> bool:
    return not _trouble_with_server()


def _trouble_with_server() -> str | None:
    try:
        from prefect import get_client
    except ValueError as error:
        raise InputError(f"Prefect's settings are faulty; correct them. {error}") from None
    try:
        with get_client(sync_client=True, httpx_settings={"timeout": 15}) as client:
            client.hello()
    except Exception as error:
        return str(error.__cause__ or error).partition("\n")[0] or type(error).__name__
    return None


@contextmanager
def _embedded_server(warn: Warn) -> Iterator[str]:
    print("Starting Prefect's embedded server, as none is configured.", file=sys.stderr)
    with ExitStack() as stack:
        try:
            address = stack.enter_context(local_server(embedded=True))
        except InputError as error:
            warn([f"{error} This run goes on, but Prefect keeps no record of it."])
            home = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            database = f"sqlite+aiosqlite:///{Path(home, 'prefect.db').as_posix()}"
            settings = {"PREFECT_HOME": home, "PREFECT_SERVER_DATABASE_CONNECTION_URL": database}
            address = stack.enter_context(local_server(embedded=True, settings=settings))
        yield address
        time.sleep(1)  # it drops the events that it has received but not yet looked at
