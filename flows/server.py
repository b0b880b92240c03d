"""A command's time with Prefect: a server to talk to, and a quiet terminal.

Prefect reads its settings as it is imported, and sends its last logs and events as the process ends. So a session
starts before the one, and its server lasts beyond the other.

Where no server is configured, this module runs `prefect server start` on loopback, in a process that ends with the one
that started it. Prefect's ephemeral server would give up after 20 s, share the terminal's Ctrl+C, and outlive a parent
that is killed.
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
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import IO
from urllib.parse import urlsplit

from filelock import FileLock

from ..data.errors import InputError, Problem
from .server_settings import prefect_home, user_setting

_HOST = "127.0.0.1"
_USUAL_PORT = 4200
_ANY_PORT = 0
_HELLO_WAIT_S = 15
_HEALTH_WAIT_S = 5
_HEALTH_POLL_S = 0.1
_RESTART_POLL_S = 2
_LAST_EVENTS_WAIT_S = 1  # a server that stops drops the events that it has received but not yet looked at
_STOP_WAIT_S = 10

Warn = Callable[[list[Problem]], None]


@contextmanager
def prefect_session(*, warn: Warn, schedules: bool = False) -> Iterator[None]:
    """Flows called inside use the configured server, or else one on loopback that lasts as long as this process.

    Parameters
    ----------
    warn : callable
        Is told if Prefect can keep no record of the run, or if the server on loopback is restarted.
    schedules : bool
        With it, the server on loopback is a full one that is restarted if it ends, and Prefect's log shows. Without, it
        is the embedded one, and the log only goes to the server. With Prefect's log level set, it shows either way.

    Raises
    ------
    InputError
        If the server cannot be used, or stops answering.
    """
    if not user_setting("logging.level") and not user_setting("debug_mode"):
        _quieten_log(schedules=schedules)
    if not schedules and user_setting("client.max_retries") is None:  # a schedule has time to wait
        os.environ["PREFECT_CLIENT_MAX_RETRIES"] = "1"  # by default, each call waits over a minute for a dead server
    url = user_setting("api.url") or _start_server(warn, schedules=schedules)

    shown_url = _without_password(url)
    if cause := _trouble_with_server():
        text = (
            f"the configured Prefect server cannot be used ({cause.replace(url, shown_url)}). Start it, or "
            "correct PREFECT_API_URL (`prefect config view` shows where it is set); empty, it runs without."
        )
        raise InputError(Problem.at(shown_url, "server_unusable", text))
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or server_answers():
            raise
        text = "the Prefect server stopped answering. No result is half written; start it, and run again."
        raise InputError(Problem.at(shown_url, "server_lost", text)) from None


def _quieten_log(*, schedules: bool) -> None:
    if not schedules:
        os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    # A lost server is told of once, and not by each of the logs and events that miss it.
    os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
    logging.raiseExceptions = False


def _start_server(warn: Warn, *, schedules: bool) -> str:
    """Start one for the rest of this process, and point Prefect to it, past any proxy. Returns the URL of its API."""
    until_exit = ExitStack()
    atexit.register(until_exit.close)
    server = _lasting_server(warn) if schedules else _embedded_server(warn)
    url = f"{until_exit.enter_context(server)}/api"

    users_hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    direct_hosts = f"{users_hosts},{_HOST}" if users_hosts else _HOST
    os.environ.update(PREFECT_API_URL=url, NO_PROXY=direct_hosts, no_proxy=direct_hosts)
    return url


def _without_password(url: str) -> str:
    parts = urlsplit(url)
    _, _, host = parts.netloc.rpartition("@")
    return parts._replace(netloc=host).geturl()


def server_answers() -> bool:
    """Whether the server that Prefect is pointed to can be used."""
    return not _trouble_with_server()


def _trouble_with_server() -> str | None:
    """Why it cannot be used, in one line."""
    try:
        from prefect import get_client
    except ValueError as error:
        text = f"Prefect's settings are faulty; correct them. {error}"
        raise InputError(Problem("faulty_prefect_settings", text)) from None
    try:
        with get_client(sync_client=True, httpx_settings={"timeout": _HELLO_WAIT_S}) as client:
            client.hello()
    except Exception as error:
        first_line, _, _ = str(error.__cause__ or error).partition("\n")
        return first_line or type(error).__name__
    return None


@contextmanager
def _embedded_server(warn: Warn) -> Iterator[str]:
    """If it does not start on the user's database, it gets a temporary one."""
    print("Starting Prefect's embedded server, as none is configured.", file=sys.stderr)
    with ExitStack() as stack:
        try:
            address = stack.enter_context(local_server(embedded=True))
        except InputError as error:
            warn([Problem("run_not_recorded", f"{error} This run goes on, but Prefect keeps no record of it.")])
            home = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            database = f"sqlite+aiosqlite:///{Path(home, 'prefect.db').as_posix()}"
            settings = {"PREFECT_HOME": home, "PREFECT_SERVER_DATABASE_CONNECTION_URL": database}
            address = stack.enter_context(local_server(embedded=True, settings=settings))
        yield address
        time.sleep(_LAST_EVENTS_WAIT_S)


@contextmanager
def _lasting_server(warn: Warn) -> Iterator[str]:
    """A full server. Whenever it ends, another is started at the same address."""
    is_over = threading.Event()
    with local_server(embedded=False, port=_USUAL_PORT) as address:
        threading.Thread(target=_keep_restarting, args=(address, is_over, warn), daemon=True).start()
        try:
            yield address
        finally:
            is_over.set()


def _keep_restarting(address: str, is_over: threading.Event, warn: Warn) -> None:
    port = int(address.rpartition(":")[2])
    with ExitStack() as restarted:
        while not is_over.wait(_RESTART_POLL_S):
            if _free_port(port) != port:  # a server that is only slow still holds its port
                continue
            warn([Problem("server_restarted", "Prefect's server has stopped, and is started again.")])
            restarted.close()
            try:
                restarted.enter_context(local_server(embedded=False, port=port))
            except InputError as error:
                warn(list(error.records))


@contextmanager
def local_server(*, embedded: bool, port: int = _ANY_PORT, settings: Mapping[str, str] | None = None) -> Iterator[str]:
    """Run a Prefect server on loopback, until the block or this process ends.

    Parameters
    ----------
    embedded : bool
        The embedded one has no UI or scheduler.
    port : int
        It is taken if it is free. By default, and otherwise, the server takes any free port.
    settings : mapping, optional
        More variables for its environment.

    Yields
    ------
    str
        Its address, like "http://127.0.0.1:4200", once it answers, however long that takes.
    """
    command = [sys.executable, "-P", "-m", __name__, str(port)]
    if embedded:
        command.append("embedded")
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
            address = process.stdout.readline().decode().strip()
            if not address:
                text = (
                    f"Prefect's server did not start: {_last_error(log)}. Check that its folder (PREFECT_HOME, by "
                    "default ~/.prefect) has room and that its database is sound, or set PREFECT_HOME to a new folder."
                )
                raise InputError(Problem("server_not_started", text))
            yield address
        finally:
            process.stdin.close()  # the block's end then waits for it


def _last_error(log: IO[bytes]) -> str:
    log.seek(0)
    for line in reversed(log.read().decode(errors="replace").splitlines()):
        if "Error" in line:
            return line.strip()
    return "it gave no reason"


# In the server's process


def _serve(wanted_port: int, *, embedded: bool) -> None:
    # The parent reads only the address from standard output. All that Prefect prints goes to the log.
    to_parent = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    # Two servers that build one new database at once ruin it, and two that look for a port at once may take the same.
    home = prefect_home().expanduser()
    home.mkdir(parents=True, exist_ok=True)
    starting = FileLock(home / "friis-server-start.lock", thread_local=False)
    starting.acquire()
    port = _free_port(wanted_port)
    threading.Thread(target=_stop_with_parent, args=(port, starting, to_parent), daemon=True).start()

    os.environ["PREFECT_API_URL"] = f"http://{_HOST}:{port}/api"
    sys.argv = ["prefect", "server", "start", "--host", _HOST, "--port", str(port), "--log-level", "ERROR"]
    if embedded:
        sys.argv += ["--no-ui", "--no-scheduler", "--no-late-runs"]
    runpy.run_module("prefect", run_name="__main__")


def _free_port(wanted: int) -> int:
    with suppress(OSError), socket.create_server((_HOST, wanted)) as probe:
        return probe.getsockname()[1]
    with socket.create_server((_HOST, _ANY_PORT)) as probe:
        return probe.getsockname()[1]


def _stop_with_parent(port: int, starting: FileLock, to_parent: int) -> None:
    """Not before it answers: a server that is stopped while it builds its database ruins it."""
    while not _is_healthy(port):
        time.sleep(_HEALTH_POLL_S)
    starting.release()
    with suppress(OSError):
        os.write(to_parent, f"http://{_HOST}:{port}\n".encode())
        os.read(sys.stdin.fileno(), 1)  # returns when the parent closes the pipe, or dies
    signal.raise_signal(signal.SIGTERM)
    time.sleep(_STOP_WAIT_S)
    os._exit(1)


def _is_healthy(port: int) -> bool:
    try:
        with closing(HTTPConnection(_HOST, port, timeout=_HEALTH_WAIT_S)) as connection:
            connection.request("GET", "/api/health")
            return connection.getresponse().status == HTTPStatus.OK
    except (OSError, HTTPException):
        return False


if __name__ == "__main__":
    _serve(int(sys.argv[1]), embedded="embedded" in sys.argv[2:])
