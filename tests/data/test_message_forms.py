"""An error names every file that has it, and Prefect's trouble is told like any other warning."""

import logging
import os
import re
from unittest import mock

import pytest
from archives import add_campaign
from support import cli

import friis
from friis.data.errors import InputError


def test_an_error_that_many_files_share_names_a_few_and_counts_the_rest(tmp_path):
    folder, names = add_campaign(tmp_path, "a"), {f"{metres}m.s2p" for metres in range(2, 14)}
    for name in names:
        (folder / name).touch()
    with pytest.raises(InputError) as raised:
        friis.process(folder)
    (problem,) = raised.value.problems
    done = cli("run", folder)
    assert (done.exit_code, done.stderr.count("error:")) == (2, 1)
    for text in (problem, done.stderr):
        assert len(set(re.findall(r"\d+m\.s2p", text)) & names) == 8
        assert "and 4 more" in text
    assert set(raised.value.records[0].files) == names


@pytest.mark.parametrize("command", [("run", "--prefect"), ("archive",)], ids=" ".join)
def test_the_warning_that_prefect_keeps_no_record_is_wrapped(tmp_path, monkeypatch, command):
    cause = "Prefect's server did not start: " + "its database is not sound, " * 4 + "it says."
    # The spare server fails too, which ends the command before Prefect is imported.
    monkeypatch.setattr("friis.flows.server.local_server", mock.Mock(side_effect=InputError(cause)))
    monkeypatch.setattr(logging, "raiseExceptions", logging.raiseExceptions)  # the session changes it
    with mock.patch.dict(os.environ, COLUMNS="80", PREFECT_HOME=str(tmp_path / "home")):
        errors = cli(*command, add_campaign(tmp_path, "a")).stderr
    assert f"warning: {cause} This run goes on, but Prefect keeps no record of it." in " ".join(errors.split())
    assert max(map(len, errors.splitlines())) <= 80
