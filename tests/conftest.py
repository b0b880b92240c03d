import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_API_URL"] = ""  # never the developer's own server
os.environ.pop("COLUMNS", None)  # it would wrap the errors and warnings
os.unsetenv("COLUMNS")  # readline sets it for child processes, unknown to os.environ

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

pytest.register_assert_rewrite("support", "layouts")

from support import SHARED, skip_or_fail  # noqa: E402


@pytest.fixture(scope="session")
def shared() -> Path:
    """The public measurements and reference values, which live beside the checkout."""
    if not (SHARED / "real").is_dir():
        skip_or_fail("the public measurements are not at ../shared")
    return SHARED


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real Prefect server on loopback. Mark its tests `xdist_group("prefect")`, so that only one is started."""
    from prefect_server import running_server

    with running_server(tmp_path_factory.mktemp("prefect")) as running:
        yield running
