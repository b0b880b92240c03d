"""Running the examples of a page of the manual."""

import re
import shlex
import tomllib

from support import cli, friis_process

from friis.pipeline.campaign.manifest import Manifest


def blocks(text):
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def has_examples(text):
    return any(
        language in ("python", "toml") or (language == "sh" and re.search("^friis ", code, re.MULTILINE))
        for language, code in blocks(text)
    )


def run_examples(text, name):
    """In the current folder, one after the other."""
    namespace = {}
    for language, code in blocks(text):
        if language == "python":
            exec(compile(code, name, "exec"), namespace)
        elif language == "toml":
            Manifest.model_validate(tomllib.loads(code))
        elif language == "sh":
            for line in re.findall("^friis (.*)", code.replace("\\\n", " "), re.MULTILINE):
                arguments = shlex.split(line, comments=True)
                if {"archive", "--prefect"} & {*arguments}:
                    done = friis_process(*arguments)
                    assert done.returncode == 0, done.stderr
                else:
                    done = cli(*arguments)
                    assert done.exit_code == 0, done.stderr
