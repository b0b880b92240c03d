"""Running the examples of a page of the manual."""

import io
import re
import shlex
import shutil
import tomllib
from contextlib import redirect_stdout

from support import cli, friis_process

from friis.data.settings import Manifest


def blocks(text):
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def commands(code):
    """The commands of a block for the shell. One that `&&` joins to a preparation counts too."""
    lines = code.replace("\\\n", " ").splitlines()
    return [command.strip() for line in lines for command in line.split(" && ") if command.strip()]


def is_run_here(command):
    return command.removeprefix(".venv/bin/").startswith(("friis ", "cp "))


def has_examples(text):
    return any(
        language in ("python", "toml") or (language == "sh" and any(map(is_run_here, commands(code))))
        for language, code in blocks(text)
    )


def runs_a_flow(command):
    words = {*command.split()}
    return bool({"archive", "--prefect"} & words) and "--no-prefect" not in words


def starts_a_server(text):
    """Whether an example of the page makes Friis start Prefect's embedded server."""
    shell = [command for language, code in blocks(text) if language == "sh" for command in commands(code)]
    return any(map(runs_a_flow, filter(is_run_here, shell)))


def run_command(command):
    """Its exit status, and all that it printed."""
    program, *arguments = shlex.split(command, comments=True)
    if program == "cp":
        *flags, source, target = arguments
        (shutil.copytree if flags == ["-r"] else shutil.copy)(source, target)
        return 0, ""
    if runs_a_flow(command):  # Prefect reads its settings once in a process
        done = friis_process(*arguments)
        return done.returncode, done.stdout + done.stderr
    done = cli(*arguments)
    return done.exit_code, done.stdout + done.stderr


def run_examples(text, name, *, compare=True):
    """In the current folder, one after the other. An `output` block quotes the block before it, with … for a cut."""
    namespace, found = {}, blocks(text)
    for (language, code), (following, quoted) in zip(found, [*found[1:], ("", "")], strict=True):
        quoted = quoted if compare and following == "output" else ""
        printed = ""
        if language == "python":
            with redirect_stdout(io.StringIO()) as stream:
                exec(compile(code, name, "exec"), namespace)
            printed = stream.getvalue()
        elif language == "toml":
            Manifest.model_validate(tomllib.loads(code))
        elif language == "sh":
            for command in filter(is_run_here, commands(code)):
                status, printed = run_command(command)
                assert status == (2 if quoted.startswith("error:") else 0), printed
        else:
            continue
        for part in quoted.split("…"):
            assert " ".join(part.split()) in " ".join(printed.replace("\\", "/").split())
