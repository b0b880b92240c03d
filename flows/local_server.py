"""Prefect's server on loopback, as a process that ends with the one that started it.

Prefect's own launcher gives up after 20 s, shares the terminal and its Ctrl+C, and outlives a parent that is killed.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..instruments.errors import InputError

_HOST, _USUAL_PORT = "127.0.0.1", 4200
_STOP_WAIT_S = 30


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
            process.stdin.close()
            try:
                process.wait(_STOP_WAIT_S)
            except subprocess.TimeoutExpired:
                process.kill()


def _listen(embedded: bool) -> socket.socket:
    try:
        return socket.create_server((_HOST, 0 if embedded else _USUAL_PORT))
    except OSError:
        return socket.create_server((_HOST, 0))


def _serve(embedded: bool) -> None:
    to_parent = os.fdopen(os.dup(sys.stdout.fileno()), "wb", buffering=0)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    listener = _listen(embedded)
    address = f"http://{_HOST}:{listener.getsockname()[1]}"
    os.environ |= {"PREFECT_API_URL": f"{address}/api", "PREFECT_UI_ENABLED": str(not embedded)}

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    # Two servers that build one new database at once ruin it.
    home = Path(get_current_settings().home)
    home.mkdir(parents=True, exist_ok=True)
    starting = FileLock(home / "friis-server-start.lock")

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with starting:
                await super().startup(sockets)
            if self.started:
                threading.Thread(target=self.stop_with_parent, daemon=True).start()

        def stop_with_parent(self) -> None:
            try:
                to_parent.write(f"{address}\n".encode())
                os.read(sys.stdin.fileno(), 1)  # returns when the parent closes the pipe, or dies
            finally:
                self.should_exit = True

    app = create_app(ephemeral=embedded, final=True)
    Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=5)).run([listener])


if __name__ == "__main__":
    _serve(embedded="embedded" in sys.argv[1:])
