import gc
import os
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import certifi
import pytest
from hypothesis import settings

os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_API_URL"] = ""  # never the developer's own server
os.environ.pop("COLUMNS", None)  # it would wrap the errors and warnings
os.unsetenv("COLUMNS")  # readline sets it for child processes, unknown to os.environ

# Without bytecode, each process that a test starts would compile all that it imports.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")  # the other cores run other tests, so more threads would only spin
gc.set_threshold(100_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

pytest.register_assert_rewrite("support", "layouts", "printed_figures")

from support import SHARED, skip_or_fail  # noqa: E402


@pytest.hookimpl(tryfirst=True)  # before `-m` and xdist read the marks
def pytest_collection_modifyitems(items):
    """A test that needs the server or the browser is slow, and shares a worker with others that need the same."""
    for item in items:
        if "server" in item.fixturenames:
            group = "prefect"
        elif item.get_closest_marker("browser"):
            group = "browser"
        else:
            continue
        item.add_marker(pytest.mark.slow)
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests live to the end, and need not be searched for cycles


@pytest.fixture(scope="session", autouse=True)
def one_certificate(tmp_path_factory):
    """Prefect's clients spend a tenth of a flow's time on loading certificates, and loopback needs none."""
    first, footer, _ = certifi.contents().partition(ssl.PEM_FOOTER)
    path = tmp_path_factory.mktemp("tls") / "one.pem"
    path.write_text(f"{first}{footer}\n", encoding="utf-8")
    os.environ["SSL_CERT_FILE"] = str(path)


@pytest.fixture(scope="session", autouse=True)
def remembered_plan_trials():
    """Many tests plan the same bench. Its Monte Carlo trials are seeded and take seconds, so they run only once."""
    import numpy as np

    from friis.calibration.planning import expected_half_width_db

    remembered = cache(lambda order_m, *bench: expected_half_width_db(np.array(order_m), *bench))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "friis.pipeline.plan.expected_half_width_db", lambda order_m, *bench: remembered((*order_m,), *bench)
        )
        yield


@pytest.fixture
def no_worker_processes(monkeypatch):
    """`friis archive --no-prefect` works in a thread, which loads no library again. tests/flows has the real pool."""
    monkeypatch.setattr("friis.flows.batch.workers.ProcessPoolExecutor", lambda *how: ThreadPoolExecutor(1))


@pytest.fixture(scope="session")
def shared() -> Path:
    """The public measurements and reference values, which live beside the checkout."""
    if not (SHARED / "real").is_dir():
        skip_or_fail("the public measurements are not at ../shared")
    return SHARED


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real Prefect server on loopback, one for each xdist group. A test has it to itself while it runs."""
    from prefect_server import running_server

    with running_server(tmp_path_factory.mktemp("prefect")) as running:
        yield running
