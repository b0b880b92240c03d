"""A command's time with Prefect: a server to talk to, and a quiet terminal.

Prefect reads its settings as it is imported, and sends its last logs and events as the process ends. So a session
starts before the one, and its server lasts beyond the other.
"""

import atexit
import logging
import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from filelock import FileLock

from ..data.errors import InputError
from .server_settings import prefect_home, user_setting

_HOST, _USUAL_PORT = "127.0.0.1", 4200
_STOP_WAIT_S = 10


@contextmanager
def local_server(*, embedded: bool, settings: Mapping[str, str] | None = None) -> Iterator[str]:
    """Yield the server's address once it answers, however long that takes. The embedded one has no UI or scheduler."""
    command = [sys.executable, "-P", "-m", __name__, *["embedded"] * embedded]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **(settings or {})},
            # Out of reach of Ctrl+C: it must hear how the run ended, and must not stop while it builds its database.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as process,
    ):
        assert process.stdin and process.stdout
        try:
            if not (address := process.stdout.readline().decode().strip()):
                log.seek(0)
                lines = log.read().decode(errors="replace").splitlines()
                cause = next((line.strip() for line in reversed(lines) if "Error" in line), "it gave no reason")
                raise InputError(
                    f"Prefect's server did not start: {cause}. Check that its folder (PREFECT_HOME, by default "
                    "~/.prefect) has room and that its database is sound, or set PREFECT_HOME to a new folder."
                )
            yield address
        finally:
            process.stdin.close()  # the block's end then waits for it


def _free_port(wanted: int) -> int:
    with suppress(OSError), socket.create_server((_HOST, wanted)) as probe:
        return probe.getsockname()[1]
    with socket.create_server((_HOST, 0)) as probe:
        return probe.getsockname()[1]


def _answers(port: int) -> bool:
    try:
        with closing(HTTPConnection(_HOST, port, timeout=5)) as connection:
            connection.request("GET", "/api/health")
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False


def _stop_with_parent(port: int, starting: FileLock, to_parent: int) -> None:
    """Not before it answers: a server that is stopped while it builds its database ruins it."""
    while not _answers(port):
        time.sleep(0.1)
    starting.release()
    with suppress(OSError):
        os.write(to_parent, f"http://{_HOST}:{port}\n".encode())
        os.read(sys.stdin.fileno(), 1)  # returns when the parent closes the pipe, or dies
    signal.raise_signal(signal.SIGTERM)
    time.sleep(_STOP_WAIT_S)
    os._exit(1)


def _serve(embedded: bool) -> None:
    to_parent = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # Two servers that build one new database at once ruin it, and two that look for a port at once may take the same.
    home = prefect_home().expanduser()
    home.mkdir(parents=True, exist_ok=True)
    starting = FileLock(home / "friis-server-start.lock", thread_local=False)
    starting.acquire()
    port = _free_port(0 if embedded else _USUAL_PORT)
    threading.Thread(target=_stop_with_parent, args=(port, starting, to_parent), daemon=True).start()
    os.environ["PREFECT_API_URL"] = f"http://{_HOST}:{port}/api"
    less = ["--no-ui", "--no-scheduler", "--no-late-runs"] * embedded
    sys.argv = ["prefect", "server", "start", "--host", _HOST, "--port", str(port), "--log-level", "ERROR", *less]
    runpy.run_module("prefect", run_name="__main__")


if __name__ == "__main__":
    _serve(embedded="embedded" in sys.argv[1:])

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
