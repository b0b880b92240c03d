import errno
import subprocess
import sys
from types import SimpleNamespace

import pytest
from markdown_it import MarkdownIt
from prefect_server import environment

import friis
from friis.flows.artifacts import task_options
from friis.flows.server_settings import server_is_configured, user_setting

PROFILES = """
active = "lab"
[profiles.lab]
PREFECT_API_URL = "http://127.0.0.1:1/profile"
[profiles.alone]
PREFECT_LOGGING_LEVEL = "INFO"
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    for name in ("API_URL", "PROFILE", "PROFILES_PATH", "SERVER_ANALYTICS_ENABLED"):
        monkeypatch.delenv(f"PREFECT_{name}", raising=False)
    return tmp_path


def test_the_server_is_looked_for_where_prefect_looks_and_in_its_order(home, monkeypatch):
    from prefect.settings.models.api import APISettings

    assert not server_is_configured()
    files = {
        "profiles.toml": PROFILES,
        "pyproject.toml": '[tool.prefect]\napi.url = "http://127.0.0.1:1/pyproject"',
        "prefect.toml": '[api]\nurl = "http://127.0.0.1:1/prefect"',
        ".env": "export PREFECT_API_URL='http://127.0.0.1:1/env' # the lab's",
    }
    for name, text in files.items():
        (home / name).write_text(text)
        assert user_setting("api.url") == APISettings().url
        assert user_setting("api.url").rpartition("/")[2] in name
    monkeypatch.setenv("PREFECT_API_URL", "")
    assert not server_is_configured()


def test_another_profile_or_a_broken_file_means_no_server(home, monkeypatch):
    (home / "profiles.toml").write_text(PROFILES)
    (home / "pyproject.toml").write_text("[tool")
    assert server_is_configured()
    monkeypatch.setenv("PREFECT_PROFILE", "alone")
    assert not server_is_configured()


@pytest.mark.parametrize(("settings", "expected"), [("", "false 1"), ("server.analytics_enabled = true", "None None")])
def test_telemetry_is_off_unless_the_user_turned_it_on(home, settings, expected):
    (home / "prefect.toml").write_text(settings)
    env = environment(PREFECT_HOME=str(home))
    del env["PREFECT_SERVER_ANALYTICS_ENABLED"], env["DO_NOT_TRACK"]
    script = """
import os, sys, friis.flows.server
assert "prefect" not in sys.modules
print(os.environ.get("PREFECT_SERVER_ANALYTICS_ENABLED"), os.environ.get("DO_NOT_TRACK"))
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env).stdout.strip()
        == expected
    )


def test_prefects_form_explains_every_parameter_of_both_flows(home):
    from friis.flows.archive import archive_flow
    from friis.flows.campaign import campaign_flow

    for flow in (archive_flow, campaign_flow):
        fields = flow.parameters.properties
        assert [name for name, field in fields.items() if not field.get("description", "").endswith(".")] == []


def test_only_file_errors_that_may_pass_are_retried():
    errors = [
        PermissionError(errno.EACCES, ""),
        OSError(errno.EIO, ""),
        OSError(errno.ENOSPC, ""),
        friis.InputError(""),
    ]
    retried = [task_options("read")["retry_condition_fn"](None, None, SimpleNamespace(data=error)) for error in errors]
    assert retried == [True, True, False, False]


@pytest.mark.parametrize(
    "text",
    ["a|b", "<b>x</b> &amp;", "![x](y) [z](w)", "*a* _b_ `c` ~~d~~", "# h", "- x", "12. x", "> q", "a\\|b", "los_5cm_"],
)
def test_users_text_stays_text_in_markdown(home, text):
    from friis.flows.artifacts import bullets, table
    from friis.pipeline.output.text_table import TextTable

    for markdown, expected in ((table(TextTable(["name"], [[text]])), ["name", text]), (bullets([text]), [text])):
        tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(markdown)
        shown = [(part.type, part.content) for token in tokens for part in token.children or ()]
        assert shown == [("text", words) for words in expected]
