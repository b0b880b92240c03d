"""A real Prefect server for the tests, and commands that run against it."""

import json
import os
import shutil
import sqlite3
import ssl
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil
from examples import blocks
from support import ROOT, friis_process

from friis.flows.server import local_server

# Loopback needs no TLS, but without a context httpx would load all certificates for each call.
_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def eventually(look, patience_s=180):
    """The first true value of `look()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + patience_s
    while not (found := look()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(**variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | {
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        **variables,
    }


@contextmanager
def started(*arguments, env, program=sys.executable):
    """A process, by default Python's, which with its children does not outlive the block."""
    command = [program, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    process = psutil.Popen(command, **pipes, env=env, start_new_session=True)  # a job of its own, as in a terminal
    try:
        yield process
    finally:
        kill_tree(process)
        process.communicate()


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


@dataclass
class Server:
    url: str
    home: Path | None = None
    last_question: tuple | None = None
    process: ExitStack = field(default_factory=ExitStack)

    def launch(self, port=0):
        settings = {"PREFECT_HOME": str(self.home), "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5"}
        self.url = self.process.enter_context(local_server(embedded=False, port=port, settings=settings)) + "/api"

    @contextmanager
    def stopped(self):
        self.process.close()
        try:
            yield
        finally:
            self.launch(urlsplit(self.url).port)

    @contextmanager
    def guides_trigger(self):
        """An automation with the trigger of the manual. Yields a function that gives the events which have fired it."""
        (trigger,) = [code for kind, code in blocks((ROOT / "docs/archives.md").read_text("utf-8")) if kind == "json"]
        automation = {"name": "Failures", "trigger": json.loads(trigger), "actions": [{"type": "do-nothing"}]}
        own_id = self.ask("POST", "automations/", automation)["id"]

        def causes():
            firings = self.events("prefect.automation.triggered")
            own = [firing for firing in firings if firing["resource"]["prefect.resource.id"].endswith(own_id)]
            return [firing["payload"]["triggering_event"] for firing in own]

        try:
            yield causes
        finally:
            self.ask("DELETE", f"automations/{own_id}")

    @property
    def env(self):
        return environment(PREFECT_API_URL=self.url, PREFECT_HOME=str(self.home))

    def friis(self, *arguments, **options):
        return friis_process(*arguments, env=self.env, **options)

    def start(self, *arguments):
        return started("-m", "friis", *arguments, env=self.env)

    def archive(self, root, *arguments, exit_code=0, **options):
        """Each campaign of the JSON document, by its path."""
        done = self.friis("archive", root, "--no-report", "--json", *arguments, **options)
        assert done.returncode == exit_code, done.stderr
        assert "Traceback" not in done.stderr
        return {campaign["path"]: campaign for campaign in json.loads(done.stdout)["campaigns"]}

    def ask(self, method, path, body=None):
        """A call of Prefect's REST API. While its database is locked it answers 503, and its own client tries again."""

        def answered():
            answer = httpx.request(method, f"{self.url}/{path}", json=body, timeout=60, trust_env=False, verify=_TLS)
            return answer.status_code != httpx.codes.SERVICE_UNAVAILABLE and answer

        answer = eventually(answered)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def read(self, what, **query):
        """Asked again, it pauses first: each answer takes the server's time from the work that a test waits for."""
        if self.last_question == (what, query):
            time.sleep(0.25)
        self.last_question = (what, query)
        return self.ask("POST", f"{what}/filter", query)

    def last_run(self):
        return self.read("flow_runs", sort="START_TIME_DESC", limit=1)[0]

    def tasks(self, run, count):
        """A run's task runs, by name, once the server has recorded the end of that many."""

        def ended():
            tasks = self.read("task_runs", flow_runs={"id": {"any_": [run["id"]]}})
            return sum(task["state_type"] in ("COMPLETED", "FAILED") for task in tasks) >= count and tasks

        return {task["name"]: task for task in eventually(ended)}

    def graph(self, run, count):
        """The name of each of a run's tasks, with those from which Prefect draws an edge to it."""
        self.tasks(run, count)
        nodes = dict(self.ask("GET", f"flow_runs/{run['id']}/graph-v2")["nodes"])
        return {node["label"]: {nodes[edge["id"]]["label"] for edge in node["parents"]} for node in nodes.values()}

    def findings(self, run, count):
        """The first line that each task logged, by the task's name, once that many have logged one of their own."""
        names = {task["id"]: name for name, task in self.tasks(run, count).items()}

        def logged():
            logs = self.read("logs", logs={"flow_run_id": {"any_": [run["id"]]}}, sort="TIMESTAMP_DESC")
            own = [log for log in logs if log["task_run_id"] in names and not log["message"].startswith("Finished")]
            lines = {names[log["task_run_id"]]: log["message"] for log in own}
            return len(lines) >= count and lines

        return eventually(logged)

    def artifact(self, run):
        found = self.read(
            "artifacts", flow_runs={"id": {"any_": [run["id"]]}}, artifacts={"type": {"any_": ["markdown"]}}
        )
        return found[0]["data"]

    def events(self, name):
        return self.read("events", filter={"event": {"name": [name]}})["events"]

    def another_home(self, folder):
        """With a copy of this server's database, as building a new one is slow."""
        folder.mkdir()
        with (
            closing(sqlite3.connect(self.home / "prefect.db")) as ours,
            closing(sqlite3.connect(folder / "prefect.db")) as copy,
        ):
            ours.backup(copy)
        with suppress(FileNotFoundError):
            shutil.copy(self.home / "memo_store.toml", folder)  # Prefect's note that the database has its block types
        return environment(PREFECT_HOME=str(folder))


@contextmanager
def running_server(home):
    server = Server("", home)
    server.launch()
    with server.process:
        yield server
