"""`prefect server start` on loopback, as a process that ends with the one that started it.

Prefect's ephemeral server gives up after 20 s, shares the terminal's Ctrl+C, and outlives a parent that is killed.
"""

import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException

from filelock import FileLock

from ..instruments.errors import InputError
from .server_settings import prefect_home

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
